"""Keeps up with a source in real time: first by spending less effort, and then by dropping frames."""

import logging
import math
import time
from collections.abc import Iterable, Iterator

from ...decoder.frame import Frame
from ..timestamps import DEFAULT_RATE
from .governor import Governor

log = logging.getLogger(__name__)

BACKLOG = 32
"""Frames that may wait to be admitted, whatever happens."""
_LATE = 0.15  # seconds; networks jitter by less
_FAR_BEHIND = 1.0  # seconds
_LONGEST_GAP = 0.5  # between frames that are let through, even if decoding alone cannot keep up
_WARM_UP_FRAMES = 3  # which load the kernels, so that a file's clock waits for them
_LONGEST_PAUSE = 10.0  # a greater step in a file's clock is a jump, and is not waited out


def paced(frames: Iterable[Frame]) -> Iterator[tuple[Frame, float]]:
    """Each frame no earlier than its own clock says, with the `time.monotonic()` at which it was due."""
    due = None
    last = 0.0
    step = float(1 / DEFAULT_RATE)
    for number, frame in enumerate(frames):
        now = time.monotonic()
        gap = (frame.time or 0.0) - last
        step = gap if due is not None and 0 < gap < _LONGEST_PAUSE else step
        most_behind = 0 if number <= _WARM_UP_FRAMES else 2 * _FAR_BEHIND
        due = now if due is None else max(due + step, now - most_behind)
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
        self._ages = [math.inf] * 3
        self._admitted_at = time.monotonic()
        self._admitted_last = False
        self._governor = Governor(processors, self._admitted_at)

    def restore_effort(self) -> None:
        """Takes the processors back to the effort with which they start."""
        self._governor.start(time.monotonic())

    def note_drop(self) -> None:
        if not self.dropped:
            log.warning("the source is too fast, so frames are dropped")
        self.dropped += 1

    def admit(self, arrivals: Iterable[tuple[Frame, float]], *, is_live: bool = False) -> Iterator[Frame]:
        """The frames that there is time for. The time between two of them is taken for the cost of the first."""
        asked_at = time.monotonic()
        for frame, due in arrivals:
            now = time.monotonic()
            self._ages = [*self._ages[1:], now - due]
            is_on_time = now - due <= _LATE
            if is_on_time:
                self._governor.note_on_time(now, max(due - asked_at, 0), is_live=is_live)
            self._admitted_last = is_on_time or self._takes_late_frame(now)
            if self._admitted_last:
                self._admitted_at = now
                self.due = due
                yield frame
            else:
                self.note_drop()
            asked_at = time.monotonic()

    def _takes_late_frame(self, now: float) -> bool:
        self._governor.note_late(now)
        oldest, before, age = self._ages
        if not self._governor.can_lower:
            is_catching_up = self._admitted_last and age < min(before, _FAR_BEHIND)
            return is_catching_up or now - self._admitted_at > _LONGEST_GAP
        is_falling_behind = _LATE < oldest <= age
        if is_falling_behind or age > _FAR_BEHIND:
            self._governor.lower(now, is_stall=not is_falling_behind and before <= _LATE)
            self._ages = [math.inf, math.inf, age]
        return True
