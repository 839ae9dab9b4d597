"""An interlaced frame's fields, and their order in FFmpeg's codes."""

import numpy as np

from ..kernels import Array

PROGRESSIVE, TOP_FIRST, BOTTOM_FIRST = 0, 2, 3
_TOP_FIRST_INTERLEAVED = 4  # FFmpeg's TB, which its muxers and filters take for top first


def is_top_first(field_order: int) -> bool:
    return field_order in (TOP_FIRST, _TOP_FIRST_INTERLEAVED)


def parities_in(field_order: int) -> tuple[int, int]:
    """Those of the rows of the first field and of the second."""
    return (0, 1) if is_top_first(field_order) else (1, 0)


def opposite(field_order: int) -> int:
    """The order once the rows have moved by one."""
    return field_order and (BOTTOM_FIRST if is_top_first(field_order) else TOP_FIRST)


def woven(top: Array, bottom: Array) -> Array:
    """The rows of two arrays of one shape, in turn."""
    return np.stack([top, bottom], axis=1).reshape(2 * len(top), *top.shape[1:])
