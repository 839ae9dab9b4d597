"""Which part of an input an output holds."""

from typing import NamedTuple


class Excerpt(NamedTuple):
    starts_late: bool = False
    """The frames start after a seek, so the output's clock starts at the first of them."""
    frames: int | None = None
