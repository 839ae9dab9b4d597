"""Runs the jobs of one stream in their order, while the caller makes the next ones."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .ordered_executor import Future, OrderedExecutor

Result = TypeVar("Result")

_AHEAD = 3  # Fewer leave a thread idle whenever a frame is slow to decode.
_ENDED = "the stream was ended while it was at work"


class JobQueue:
    """Each job builds on the last, so none starts after a failure or an `abort`.

    Attributes:
        ahead: How many jobs the caller should leave waiting. Without `overlaps` it runs each one itself, at once.
    """

    def __init__(self, *, overlaps: bool) -> None:
        self.ahead = _AHEAD if overlaps else 0
        self._executor = OrderedExecutor(queues=1, threads=2 if overlaps else 1)
        self._running = threading.Lock()
        self._beside: set[Future[Any]] = set()
        self._is_aborted = False
        self._failure: BaseException | None = None

    def submit(self, job: Callable[[], Result]) -> Callable[[], Result]:
        """Returns a function that waits for the result, or raises the failure of this job or an earlier one."""
        results: list[Result] = []

        def run() -> None:
            with self._running:
                if self._failure is None and not self._is_aborted:
                    try:
                        results.append(job())
                    except BaseException as error:
                        self._failure = error

        def result() -> Result:
            self._executor.finish(ticket)
            if not results:
                raise self._failure or RuntimeError(_ENDED)
            return results.pop()

        ticket = self._executor.add(run)
        return result

    def beside(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """For a part of a job that the next jobs do not need. A thread with nothing else to do runs it.

        Returns a function that waits for the result.
        """

        def run() -> list[Result]:
            return [] if self._is_aborted else [work()]  # an exception's traceback would keep the work alive

        def result() -> Result:
            try:
                results = self._executor.result(task)
            finally:
                self._beside.discard(task)
            if not results:
                raise RuntimeError(_ENDED)
            return results[0]

        task = self._executor.submit(run)
        self._beside.add(task)
        return result

    def abort(self) -> None:
        """Cancels the work that waits, and waits for what is running."""
        self._is_aborted = True
        with self._running:
            self._failure = None  # whose traceback holds the stream's frames
        self._executor.drop_waiting()
        while self._beside:
            with contextlib.suppress(Exception):  # it would be about a stream that nobody wants any more
                self._executor.result(self._beside.pop())
