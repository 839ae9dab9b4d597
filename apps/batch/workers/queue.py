"""Feeds tasks to workers."""

import itertools
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

from .protocol import Outcome, Task, Workers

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
