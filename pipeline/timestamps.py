"""Gives every frame a time."""

import dataclasses
from fractions import Fraction

from ..decoder.frame import Frame

DEFAULT_RATE = Fraction(25)
"""Frames a second where nothing states a rate, as in FFmpeg."""
_FASTEST_RATE = 480  # above this, a stream's tick is a clock's resolution and no frame rate


def first_plausible(*rates: Fraction | None) -> Fraction | None:
    """The first of the rates that can be one."""
    return next((rate for rate in rates if rate and 0 < rate <= _FASTEST_RATE), None)


def plausible_rate(*rates: Fraction | None) -> Fraction:
    return first_plausible(*rates) or DEFAULT_RATE


def own_rate(frame: Frame) -> Fraction | None:
    """The rate that a frame's duration implies."""
    return 1 / (frame.duration * frame.time_base) if frame.duration and frame.time_base else None


class Clock:
    """Keeps the timestamps that frames have, and continues from the last one for those that have none."""

    def __init__(self, stated_rate: Fraction | None) -> None:
        self._stated_rate = stated_rate
        self._time_base: Fraction | None = None
        self._next_pts = 0

    @property
    def is_unused(self) -> bool:
        """Whether no frame has passed yet."""
        return self._time_base is None

    def with_timestamp(self, frame: Frame) -> Frame:
        if frame.pts is not None and frame.time_base is not None:
            self._next_pts = frame.pts + (frame.duration or self._ticks(frame))
            self._time_base = frame.time_base
            return frame
        if self._time_base is None:
            self._time_base = frame.time_base if self._stated_rate else 1 / plausible_rate(own_rate(frame))
        pts = self._next_pts
        duration = self._ticks(frame)
        self._next_pts += duration
        return dataclasses.replace(frame, pts=pts, duration=duration, time_base=self._time_base)

    def _ticks(self, frame: Frame) -> int:
        rate = plausible_rate(self._stated_rate, own_rate(frame))
        self._time_base = self._time_base or frame.time_base or 1 / rate
        return max(1, round(1 / (rate * self._time_base)))
