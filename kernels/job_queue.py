"""Runs the jobs of one stream in their order, while the caller makes the next ones."""

import threading
from collections.abc import Callable
from typing import TypeVar

from .ordered_executor import OrderedExecutor

Result = TypeVar("Result")

_AHEAD = 3  # Fewer leave a thread idle whenever a frame is slow to decode.


class JobQueue:
    """Each job builds on the last, so none starts after a failure or an `abort`.

    Attributes:
        ahead: How many jobs the caller should leave waiting. Without `overlaps` it runs each one itself, at once.
    """

    def __init__(self, *, overlaps: bool) -> None:
        self.ahead = _AHEAD if overlaps else 0
        self._executor = OrderedExecutor(queues=1, threads=2 if overlaps else 1)
        self._running = threading.Lock()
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
                raise self._failure or RuntimeError("the stream was ended while it was at work")
            return results.pop()

        ticket = self._executor.add(run)
        return result

    def abort(self) -> None:
        """Cancels the jobs that wait, and waits for the one that is running."""
        self._is_aborted = True
        with self._running:
            self._failure = None  # whose traceback holds the stream's frames
        self._executor.drop_waiting()
