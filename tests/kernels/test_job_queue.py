import threading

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
