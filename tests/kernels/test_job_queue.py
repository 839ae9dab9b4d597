import threading
import time

import pytest

from deadzone.kernels.job_queue import JobQueue


@pytest.mark.parametrize("overlaps", [False, True])
def test_results_before_a_failure_are_given_and_no_later_job_starts(overlaps):
    queue, started = JobQueue(overlaps=overlaps), []
    first, failing, later = (queue.submit(lambda n=n: started.append(n) or 1 / (n - 1)) for n in range(3))
    assert first() == -1
    for result in failing, later:
        with pytest.raises(ZeroDivisionError):
            result()
    assert started == [0, 1]


def test_abort_waits_for_the_running_job_and_cancels_the_rest():
    queue, done = JobQueue(overlaps=True), []
    is_running, may_end = threading.Event(), threading.Event()
    queue.submit(lambda: (is_running.set(), may_end.wait(60), done.append("running")))
    queue.submit(lambda: done.append("waiting"))
    assert is_running.wait(60)
    aborting = threading.Thread(target=lambda: (queue.abort(), done.append("aborted")))
    aborting.start()
    while not queue._is_aborted:
        aborting.join(0.001)
    may_end.set()
    aborting.join()
    assert done == ["running", "aborted"]


def test_work_beside_a_job_does_not_hold_up_the_next_job():
    queue, next_job_ran = JobQueue(overlaps=True), threading.Event()
    first = queue.submit(lambda: queue.beside(lambda: next_job_ran.wait(30)))
    second = queue.submit(next_job_ran.set)
    assert first()()
    second()


def test_a_failure_beside_a_job_reaches_whoever_waits_for_it():
    with pytest.raises(ZeroDivisionError):
        JobQueue(overlaps=True).beside(lambda: 1 / 0)()


def test_abort_waits_for_the_work_beside_that_runs_and_drops_the_rest():
    queue, started, done = JobQueue(overlaps=True), threading.Event(), []

    def slow():
        started.set()
        time.sleep(0.2)
        done.append("running")

    queue.beside(slow)
    assert started.wait(30)
    queue.beside(lambda: done.append("waiting"))
    queue.abort()
    assert done == ["running"]
