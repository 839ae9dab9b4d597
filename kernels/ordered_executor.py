"""Runs chains of tasks behind the caller's back, with the caller helping whenever it has to wait."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from .threads import start_helpers


class _Queue:
    """Tasks that must run one after another, on whichever thread is free."""

    def __init__(self) -> None:
        self.waiting: deque[Callable[[], object]] = deque()
        self.finished = 0
        self.failure: BaseException | None = None
        self._running = threading.Lock()

    def run_one(self, *, wait: bool, before: float = float("inf")) -> bool:
        """Runs the next task if its number is below `before`. False if there is none, or the queue is busy."""
        if not self._running.acquire(blocking=wait):
            return False
        try:
            if not self.waiting or self.finished >= before:
                return False
            try:
                self.waiting.popleft()()
            except BaseException as error:
                self.failure = error
                raise
            finally:
                self.finished += 1
            return True
        finally:
            self._running.release()


class OrderedExecutor:
    """Each job has one task for each queue. Background threads prefer the first queues, and the caller the last."""

    def __init__(self, queues: int, threads: int) -> None:
        self._queues = [_Queue() for _ in range(queues)]
        self._most_workers = min(threads - 1, queues)
        self._workers: list[Future[None]] = []
        self._jobs = 0

    def add(self, *tasks: Callable[[], object]) -> int:
        """Starts a job, and returns the ticket to `finish` it with."""
        for queue, task in zip(self._queues, tasks, strict=True):
            queue.waiting.append(task)
        self._jobs += 1
        self._workers = [worker for worker in self._workers if not worker.done()]
        self._workers += start_helpers(self._work, self._most_workers - len(self._workers))
        return self._jobs

    def finish(self, ticket: int) -> None:
        """Returns when that job and all before it are done."""
        for queue in reversed(self._queues):
            while queue.finished < ticket:
                if not queue.run_one(wait=False, before=ticket) and not self._help_elsewhere(queue):
                    queue.run_one(wait=True, before=ticket)
            if queue.failure is not None:
                raise queue.failure

    def _help_elsewhere(self, busy: _Queue) -> bool:
        return any(queue.run_one(wait=False) for queue in reversed(self._queues) if queue is not busy)

    def _work(self) -> None:
        while any(queue.run_one(wait=False) for queue in self._queues):
            pass
