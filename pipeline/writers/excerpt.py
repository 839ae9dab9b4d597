"""Which part of an input an output holds."""

from typing import NamedTuple


class Excerpt(NamedTuple):
    starts_late: bool = False
    """The frames start after a seek, so the output's clock starts at the first of them."""
    frames: int | None = None


class Span(NamedTuple):
    """An output's stretch of the input's clock, in seconds."""

    origin: float
    """What becomes the time 0."""
    start: float
    """Nothing before it is wanted."""
    end: float
    """About where it will end."""
