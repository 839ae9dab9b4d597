"""What passes between a batch and its workers, wherever they are, and the queue in which tasks wait."""

import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from ....pipeline.error_text import describe

log = logging.getLogger(__name__)

CRASHED = "it crashed its worker repeatedly; if memory ran out, run fewer jobs at once"


class Task(NamedTuple):
    name: Path
    """That of the input, with which its warnings start."""
    run: Callable[[int], Any]
    """It can be pickled, and is given the number of threads that it may use."""


class Outcome(NamedTuple):
    value: Any = None
    failure: str | None = None


class Workers(Protocol):
    @property
    def room(self) -> int:
        """How many tasks to have under way."""

    def submit(self, ticket: int, task: Task, outstanding: int) -> None:
        """Starts one of the `outstanding` tasks that wait or run."""

    def next_outcome(self) -> tuple[int, Outcome]:
        """Waits for any task to end, and gives its ticket too."""


class WorkerLogRecord(NamedTuple):
    """A worker's log message."""

    level: int
    kind: str
    text: str

    def emit(self) -> None:
        """Logs it in this process, still under its own kind, so that each kind can be shown once."""
        if log.isEnabledFor(self.level):
            log.handle(_RelayedRecord(self))


class _RelayedRecord(logging.LogRecord):
    def __init__(self, record: WorkerLogRecord) -> None:
        super().__init__(log.name, record.level, "", 0, record.kind, None, None)
        self._text = record.text

    def getMessage(self) -> str:
        return self._text


class _Forwarder(logging.Handler):
    """Each file's warnings are kinds of their own, as one file's loss says nothing of another's."""

    def __init__(self, name: Path, on_record: Callable[[WorkerLogRecord], object], thread: int | None) -> None:
        super().__init__()
        self._name_of_input = name
        self._on_record = on_record
        self._thread = thread

    def emit(self, record: logging.LogRecord) -> None:
        if self._thread in (None, record.thread) and not isinstance(record, _RelayedRecord):
            start = f"{self._name_of_input}: " if record.levelno >= logging.WARNING else ""
            self._on_record(WorkerLogRecord(record.levelno, start + str(record.msg), start + record.getMessage()))


def attempt(task: Task, threads: int, on_record: Callable[[WorkerLogRecord], object]) -> Outcome:
    """Runs a task in a worker. One with a single thread may share its process, so it hears only that thread."""
    logger = logging.getLogger("deadzone")
    handler = _Forwarder(task.name, on_record, None if threads > 1 else threading.get_ident())
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        return Outcome(task.run(threads))
    except Exception as error:
        return Outcome(failure=describe(error, to_debug="run deadzone enhance --debug on it"))
    finally:
        logger.removeHandler(handler)


Callback: TypeAlias = Callable[[Outcome], object]


class TaskQueue:
    """Tasks wait here, and not with the workers, so that an urgent one can go first."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._waiting: deque[tuple[Task, Callback]] = deque()

    def add(self, task: Task, on_end: Callback, *, is_urgent: bool = False) -> None:
        if is_urgent:
            self._waiting.appendleft((task, on_end))
        else:
            self._waiting.append((task, on_end))

    def run_all(self, advance: Callable[[], object]) -> None:
        """Runs all tasks, and those that their callbacks add."""
        tickets = itertools.count()
        running: dict[int, Callback] = {}
        while self._waiting or running:
            for _ in range(min(self._workers.room - len(running), len(self._waiting))):
                ticket = next(tickets)
                task, on_end = self._waiting.popleft()
                running[ticket] = on_end
                self._workers.submit(ticket, task, len(running) + len(self._waiting))
            ticket, outcome = self._workers.next_outcome()
            running.pop(ticket)(outcome)
            advance()
