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
