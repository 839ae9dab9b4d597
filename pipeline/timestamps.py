"""Gives every frame a time."""

from fractions import Fraction

from ..decoder.frame import Frame

DEFAULT_RATE = Fraction(25)
"""Frames a second where nothing states a rate, as in FFmpeg."""
_FASTEST_RATE = 8000  # the fastest phones reach 7,680
_CLOCK_RATES = 600, 1000  # QuickTime's and milliseconds, which streams of a varying rate state as their tick


def first_plausible(*rates: Fraction | None) -> Fraction | None:
    """The first of the rates that can be a frame rate, and is not just the resolution of a clock."""
    return next((rate for rate in rates if rate and 0 < rate < _FASTEST_RATE and rate not in _CLOCK_RATES), None)


def plausible_rate(*rates: Fraction | None) -> Fraction:
    return first_plausible(*rates) or DEFAULT_RATE


def own_rate(frame: Frame) -> Fraction | None:
    """The rate that a frame's duration implies."""
    return 1 / (frame.duration * frame.time_base) if frame.duration and frame.time_base else None


def output_rate(stated: Fraction | None, first: Frame) -> Fraction:
    """The nominal rate of frames that come from a source which states that one."""
    stated = first.carried.rate or stated
    return stated * (1 + first.is_at_field_rate) if stated else plausible_rate(own_rate(first))


class Clock:
    """Keeps the timestamps that frames have, and continues from the last one for those that have none."""

    def __init__(self, stated_rate: Fraction | None, *, has_clock: bool) -> None:
        self._has_clock = has_clock
        self._stated_rate = stated_rate
        self._time_base: Fraction | None = None
        self._next_pts = self._last_ticks = 0
        self._last: object = None

    @property
    def is_unused(self) -> bool:
        """Whether no frame has passed yet."""
        return self._time_base is None

    def start_at(self, pts: int, time_base: Fraction) -> None:
        """Gives the next frame that time, if it has none."""
        self._next_pts, self._time_base = pts, time_base

    def with_timestamp(self, frame: Frame) -> Frame:
        if frame.pts is not None and frame.time_base is not None:
            self._next_pts = frame.pts + (frame.duration or self._ticks(frame))
            self._time_base = frame.time_base
            return frame
        if self._time_base is None:
            self._time_base = frame.time_base if self._has_clock and self._stated_rate else None
        pts = self._next_pts
        duration = self._ticks(frame)
        self._next_pts += duration
        return frame.replace(pts=pts, duration=duration, time_base=self._time_base)

    def _ticks(self, frame: Frame) -> int:
        """Fractions are slow, and nearly every frame is like the last."""
        stated = frame.pts is None, frame.duration, frame.time_base
        if self._last != (stated, self._time_base):
            self._last_ticks = self._count_ticks(frame)
            self._last = stated, self._time_base
        return self._last_ticks

    def _count_ticks(self, frame: Frame) -> int:
        rate = frame.carried.rate or self._stated_rate or plausible_rate(own_rate(frame))
        has_own_ticks = frame.pts is not None or (not self._stated_rate and rate == own_rate(frame))
        self._time_base = self._time_base or (frame.time_base if has_own_ticks else None) or 1 / rate
        return max(1, round(1 / (rate * self._time_base)))
