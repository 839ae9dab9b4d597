import functools
import multiprocessing
import threading

import pytest

from deadzone.kernels import threads


@pytest.fixture(autouse=True)
def pool_of_two(monkeypatch):
    """On one core no helper would start."""
    monkeypatch.setattr(threads, "cores", lambda: 2)
    threads._pool.cache_clear()
    yield
    threads._pool.cache_clear()


def two_at_once():
    barrier = threading.Barrier(2, timeout=20)
    threads.run_all([barrier.wait] * 2, 2)


def test_every_task_runs_once():
    done = []
    threads.run_all([functools.partial(done.append, n) for n in range(100)], 3)
    assert sorted(done) == list(range(100))


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.run_all([lambda: None, lambda: 1 / 0], 2)


def test_a_forked_child_gets_a_working_pool():
    two_at_once()
    child = multiprocessing.get_context("fork").Process(target=two_at_once)
    child.start()
    child.join()
    assert child.exitcode == 0


def test_a_core_that_falls_idle_joins_a_run_that_has_begun(monkeypatch):
    monkeypatch.setattr(threads._pool(), "idle_cores", 0)
    has_begun, has_helped = threading.Event(), threading.Event()

    def first():
        has_begun.set()
        return has_helped.wait(20)

    results = []
    caller = threading.Thread(target=threads.run_all, args=([lambda: results.append(first()), has_helped.set], 2))
    caller.start()
    has_begun.wait()
    with threads.leaving_core_idle():
        caller.join()
    assert results == [True]
