"""What a caller may say about how an input is to be read."""

import functools
import os
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING

from .network import RetryPolicy
from .trust import Trust

if TYPE_CHECKING:
    from http.cookiejar import CookieJar

_SLOWEST_RATE, _FASTEST_RATE = Fraction(1, 3600), 100_000
_NTSC_RATES = [Fraction(1000 * rate, 1001) for rate in (24, 30, 48, 60, 120, 240)]


def as_rate(fps: float | str | Fraction) -> Fraction:
    """Frames a second, from a number or from text such as "30000/1001". 29.97 and its like mean the NTSC rates."""
    try:
        rate = Fraction(fps).limit_denominator(10_000)
    except (ValueError, ZeroDivisionError, OverflowError):
        rate = Fraction(0)
    if not _SLOWEST_RATE <= rate <= _FASTEST_RATE:
        raise ValueError(f"a frame rate must be a number above 0 and up to {_FASTEST_RATE:,}, as in 25 or 30000/1001")
    return next((each for each in _NTSC_RATES if abs(rate - each) < 0.005), rate)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """`open()` describes them."""

    fps: Fraction | None = None
    track: int | None = None
    like: str | os.PathLike[str] | None = None
    capture_size: tuple[int, int] | None = None
    trust: Trust = field(default_factory=Trust)
    retry_policy: RetryPolicy = field(default_factory=RetryPolicy)

    @functools.cached_property
    def cookies(self) -> "CookieJar":
        """Those that servers set while this input is read."""
        from http.cookiejar import CookieJar

        return CookieJar()

    def __post_init__(self) -> None:
        if self.track is not None and self.track < 0:
            raise ValueError(f"tracks count from 0, so there is no track {self.track}")
        if self.capture_size is not None and (len(self.capture_size) != 2 or min(self.capture_size) < 1):
            raise ValueError(f"capture_size must be a width and a height, not {self.capture_size}")
