"""Keeps up with a source in real time: first by spending less effort, and then by dropping frames."""

import logging
import math
import time
from collections.abc import Iterable, Iterator
from typing import Protocol, runtime_checkable

from ...decoder.frame import Frame
from ...decoder.processor import Step
from ..timestamps import DEFAULT_RATE

log = logging.getLogger(__name__)

BACKLOG = 32
"""Frames that may wait to be admitted, whatever happens."""
_LATE = 0.15  # seconds; networks jitter by less
_FAR_BEHIND = 1.0  # seconds
_LONGEST_GAP = 0.5  # between frames that are let through, even if decoding alone cannot keep up
_CALM_SECONDS = 3.0  # before effort is raised again. It doubles each time, so that the picture does not keep changing.
_IDLE_SHARE = 0.75  # each preset takes about four times as long as the one below
_LONGEST_PAUSE = 10.0  # a greater step in a file's clock is a jump, and is not waited out


@runtime_checkable
class Adjustable(Protocol):
    @property
    def lower_presets(self) -> int:
        """How many presets there are below its own."""

    def lower_preset(self, count: int) -> str:
        """From the next frame on, works up to `count` presets below its own. Gives that preset."""


def paced(frames: Iterable[Frame]) -> Iterator[tuple[Frame, float]]:
    """Each frame no earlier than its own clock says, with the `time.monotonic()` at which it was due."""
    due = None
    last = 0.0
    step = float(1 / DEFAULT_RATE)
    for frame in frames:
        now = time.monotonic()
        gap = (frame.time or 0.0) - last
        step = gap if due is not None and 0 < gap < _LONGEST_PAUSE else step
        due = now if due is None else max(due + step, now - 2 * _FAR_BEHIND)
        last = frame.time or 0.0
        time.sleep(max(due - now, 0))
        yield frame, due


class LoadShedder:
    """Decides which frames are processed, and with how much effort.

    Attributes:
        dropped: How many frames were left out.
        due: When the frame that was admitted last had arrived.
    """

    def __init__(self, processors: Iterable[object]) -> None:
        self.dropped = 0
        self.due = 0.0
        workers = (each.inner if isinstance(each, Step) else each for each in processors)
        self._processors = [each for each in workers if isinstance(each, Adjustable)]
        self._presets_down = 0
        self._ages = [math.inf] * 3
        self._admitted_at = self._calm_since = time.monotonic()
        self._calm_needed = _CALM_SECONDS
        self._idle = 0.0

    def restore_effort(self) -> None:
        """Takes the processors back to their own presets."""
        self._set(0)
        self._calm_needed = _CALM_SECONDS

    def note_drop(self) -> None:
        if not self.dropped:
            log.warning("the source is too fast, so frames are dropped")
        self.dropped += 1

    def admit(self, arrivals: Iterable[tuple[Frame, float]]) -> Iterator[Frame]:
        """The frames that there is time for. The time between two of them is taken for the cost of the first."""
        asked_at = time.monotonic()
        for frame, due in arrivals:
            now = time.monotonic()
            self._idle += max(due - asked_at, 0)
            if self._has_time(now, now - due):
                self._admitted_at = now
                self.due = due
                yield frame
            else:
                self.note_drop()
            asked_at = time.monotonic()

    def _has_time(self, now: float, age: float) -> bool:
        self._ages = [*self._ages[1:], age]
        if age <= _LATE:
            self._raise_if_calm(now)
            return True
        self._calm_since = now
        self._idle = 0.0
        if not self._can_lower():
            return now - self._admitted_at > _LONGEST_GAP
        if age > _FAR_BEHIND or self._ages == sorted(self._ages):  # else it is catching up
            presets = self._set(self._presets_down + 1)
            log.warning("the source is too fast, so the effort is lowered to %s", presets)
            self._ages = [math.inf] * len(self._ages)
        return True

    def _can_lower(self) -> bool:
        return any(each.lower_presets > self._presets_down for each in self._processors)

    def _raise_if_calm(self, now: float) -> None:
        if now - self._calm_since > self._calm_needed:
            if self._presets_down and self._idle > _IDLE_SHARE * (now - self._calm_since):
                presets = self._set(self._presets_down - 1)
                log.info("there is time to spare, so the effort is raised to %s", presets)
                self._calm_needed *= 2
            self._calm_since = now
            self._idle = 0.0

    def _set(self, presets_down: int) -> str:
        self._presets_down = presets_down
        return ", ".join(each.lower_preset(presets_down) for each in self._processors)
