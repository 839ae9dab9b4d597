"""Runs an iterator on a thread of its own, behind a bounded queue."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class ReadAhead(Generic[Item]):
    """Iterating gives each item with the `time.monotonic()` at which it arrived, and then the producer's error, if any.

    When `depth` items wait, the producer waits too; or, given `on_overflow`, the oldest item makes room.
    """

    def __init__(self, items: Iterable[Item], depth: int, on_overflow: Callable[[], object] | None = None) -> None:
        self._depth = depth
        self._on_overflow = on_overflow
        self._waiting: deque[tuple[Item, float]] = deque()
        self._changed = threading.Condition()
        self._is_stopped = self._has_ended = False
        self._failure: BaseException | None = None
        self._afterwards: Callable[[], object] | None = None
        # A daemon, as a source may be silent for ever.
        self._thread = threading.Thread(target=self._produce, args=(items,), name="deadzone-read-ahead", daemon=True)
        self._thread.start()

    def _produce(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                if not self._put(item):
                    break
        except BaseException as error:
            self._failure = error
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()
        if self._afterwards:
            self._afterwards()

    def _put(self, item: Item) -> bool:
        with self._changed:
            if self._on_overflow and len(self._waiting) >= self._depth:
                self._waiting.popleft()
                self._on_overflow()
            self._changed.wait_for(lambda: self._is_stopped or len(self._waiting) < self._depth)
            if not self._is_stopped:
                self._waiting.append((item, time.monotonic()))
                self._changed.notify_all()
            return not self._is_stopped

    def __iter__(self) -> Iterator[tuple[Item, float]]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._has_ended or self._is_stopped)
                if not self._waiting:
                    break
                entry = self._waiting.popleft()
                self._changed.notify_all()
            yield entry
        if self._failure is not None and not self._is_stopped:
            raise self._failure

    def stop(self) -> None:
        """Ends the iteration after the items that already wait. Any thread may call it."""
        with self._changed:
            self._is_stopped = True
            self._changed.notify_all()

    def close(self, afterwards: Callable[[], object] = lambda: None, *, wait: float | None = None) -> None:
        """Stops, and has `afterwards` called once the producer is done: here, if that is within `wait` seconds."""
        self.stop()
        self._thread.join(wait)
        with self._changed:
            if not self._has_ended:
                self._afterwards = afterwards
                return
        afterwards()
