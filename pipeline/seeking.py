"""Finds the key frame from which to decode, in order to reach a given frame exactly."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from ..decoder.frame import Frame

# Pictures are scanned in decoding order, from which their place on screen may differ by this many.
_REORDERING = 16
_TOLERANCE = 1e-6  # seconds


class Target(NamedTuple):
    """The first frame at or after a time, or the frame at a place in display order."""

    time: float | None = None
    place: int | None = None

    def is_reached(self, index: int, frame: Frame) -> bool:
        if self.time is None:
            return index >= (self.place or 0)
        return frame.time is not None and frame.time >= self.time - _TOLERANCE


def find_entry(placeholders: Iterable[Frame], target: Target) -> int:
    """The `number` of the last key frame that is safely before the target."""
    entry = 0
    recent = deque[Frame]()
    for index, frame in enumerate(placeholders):
        if target.is_reached(index, frame):
            break
        recent.append(frame)
        if len(recent) > _REORDERING and (passed := recent.popleft()).key_frame:
            entry = passed.number
    return entry
