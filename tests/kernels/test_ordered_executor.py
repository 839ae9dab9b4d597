import threading
from functools import partial

import pytest

from deadzone.kernels.ordered_executor import OrderedExecutor


@pytest.mark.parametrize("threads", [1, 3])
def test_each_queue_runs_its_tasks_in_order(threads):
    executor = OrderedExecutor(2, threads)
    first, second = [], []
    tickets = [executor.add(partial(first.append, n), partial(second.append, n)) for n in range(50)]
    executor.finish(tickets[9])
    assert first[:10] == second[:10] == list(range(10))
    executor.finish(tickets[-1])
    assert first == second == list(range(50))


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_reaches_the_caller(threads):
    executor = OrderedExecutor(1, threads)
    ticket = executor.add(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        executor.finish(ticket)


def test_the_caller_goes_on_once_its_own_job_is_done():
    """It must not wait for the later jobs that the worker has gone on to."""
    executor = OrderedExecutor(queues=1, threads=2)
    has_started, may_end = threading.Event(), threading.Event()
    outcomes = []
    first = executor.add(has_started.set)
    assert has_started.wait(20)
    second = executor.add(lambda: outcomes.append(may_end.wait(20)))
    executor.finish(first)
    may_end.set()
    executor.finish(second)
    assert outcomes == [True]


@pytest.mark.parametrize("threads", [1, 3])
def test_each_submitted_task_runs_once_and_gives_its_result(threads):
    executor, runs = OrderedExecutor(0, threads), []
    tasks = [executor.submit(lambda n=n: runs.append(n) or n * n) for n in range(50)]
    assert [executor.result(task) for task in reversed(tasks)] == [n * n for n in reversed(range(50))]
    assert sorted(runs) == list(range(50))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_submitted_task_fails_only_for_the_one_who_asks_for_its_result(threads):
    executor = OrderedExecutor(0, threads)
    failing, later = executor.submit(lambda: 1 / 0), executor.submit(lambda: 5)
    assert executor.result(later) == 5
    with pytest.raises(ZeroDivisionError):
        executor.result(failing)
