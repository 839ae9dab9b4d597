"""Runs chains of tasks behind the caller's back, with the caller helping whenever it has to wait."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future as Helper
from typing import Any, Generic, TypeVar

from .threads import idle_cores, leaving_core_idle, start_helpers

Result = TypeVar("Result")


class _Queue:
    """Tasks that must run one after another, on whichever thread is free."""

    def __init__(self) -> None:
        self.waiting: deque[Callable[[], object]] = deque()
        self.finished = 0
        self.failure: BaseException | None = None
        self._is_running = False
        self._changed = threading.Condition(threading.Lock())

    @property
    def is_ready(self) -> bool:
        return bool(self.waiting) and not self._is_running

    def run_one(self, before: float = float("inf")) -> bool:
        """Runs the next task if its number is below `before`. False if there is none, or the queue is busy."""
        with self._changed:
            if self._is_running or not self.waiting or self.finished >= before:
                return False
            self._is_running = True
            task = self.waiting.popleft()
        try:
            task()
        except BaseException as error:
            self.failure = error
            raise
        finally:
            with self._changed:
                self.finished += 1
                self._is_running = False
                self._changed.notify_all()
        return True

    def clear(self) -> None:
        with self._changed:
            self.waiting.clear()

    def wait_for_one(self, before: int) -> None:
        """Waits for the task that is running, if its number is below `before`."""
        with leaving_core_idle(), self._changed:
            if self._is_running and self.finished < before:
                self._changed.wait()


class Future(Generic[Result]):
    """A task that depends on no other. `unfinished` is locked until it has a `result` or a `failure`."""

    result: Result

    def __init__(self, work: Callable[[], Result]) -> None:
        self.failure: BaseException | None = None
        self.unfinished = threading.Lock()
        self.unfinished.acquire()
        self._work = work

    def run(self) -> None:
        try:
            self.result = self._work()
        except BaseException as error:
            self.failure = error
            if not isinstance(error, Exception):  # an interrupt is for the thread that it has met
                raise
        finally:
            del self._work  # which may hold whoever holds this task
            self.unfinished.release()


class OrderedExecutor:
    """Each job has one task for each queue. Background threads prefer the first queues, and the caller the last.

    A thread for which no queue has work runs the tasks that are submitted alone, the oldest first.

    One that `gives_way` uses only the cores that are idle.
    """

    def __init__(self, queues: int, threads: int, *, gives_way: bool = False) -> None:
        self._gives_way = gives_way
        self._queues = [_Queue() for _ in range(queues)]
        self._submitted: deque[Future[Any]] = deque()
        self._most_workers = threads - 1
        self._workers: list[Helper[None]] = []
        self._jobs = 0

    def add(self, *tasks: Callable[[], object]) -> int:
        """Starts a job, and returns the ticket to `finish` it with."""
        for queue, task in zip(self._queues, tasks, strict=True):
            queue.waiting.append(task)
        self._jobs += 1
        self._recruit()
        return self._jobs

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        task = Future(work)
        self._submitted.append(task)
        self._recruit()
        return task

    def result(self, task: Future[Result]) -> Result:
        """The result of a submitted task. Until it is there, the caller runs that task or others."""
        while task.unfinished.locked():
            if not self._run_submitted() and not self._help_elsewhere(None):
                with leaving_core_idle(), task.unfinished:
                    pass
        if task.failure is not None:
            raise task.failure
        return task.result

    def _run_submitted(self) -> bool:
        try:
            task = self._submitted.popleft()
        except IndexError:
            return False
        task.run()
        return True

    @property
    def has_workers(self) -> bool:
        return bool(self._workers)

    def _recruit(self) -> None:
        self._workers = [worker for worker in self._workers if not worker.done()]
        count = self._most_workers - len(self._workers)
        if count > 0 and (count := min(count, len(self._submitted) + sum(each.is_ready for each in self._queues))):
            self._workers += start_helpers(self._work, min(count, idle_cores()) if self._gives_way else count)

    def finish(self, ticket: int) -> None:
        """Returns when that job and all before it are done."""
        for queue in reversed(self._queues):
            while queue.finished < ticket:
                if not queue.run_one(before=ticket) and not self._help_elsewhere(queue) and not self._run_submitted():
                    queue.wait_for_one(before=ticket)
            if queue.failure is not None:
                raise queue.failure
        self._recruit()  # a worker leaves if the caller has taken the only task that could run

    def drop_waiting(self) -> None:
        """Forgets the jobs that have not started. No ticket may be finished afterwards."""
        for queue in self._queues:
            queue.clear()

    def _help_elsewhere(self, busy: _Queue | None) -> bool:
        return any(queue.run_one() for queue in reversed(self._queues) if queue is not busy)

    def _work(self) -> None:
        while any(queue.run_one() for queue in self._queues) or self._run_submitted():
            pass
