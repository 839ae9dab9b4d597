"""Reading bits in compiled code.

A reader is a byte array and a bit position. A *window* is an int64 whose top 57 bits or more are the
next bits of the stream, so one load serves a code and the bits that follow it.
"""

import numpy as np

from ..kernels import Array, checked
from ..kernels.primitives import load_big_endian, requirement, shift_right_unsigned
from .errors import DamagedError

PADDING = 16
"""Zero bytes that follow the data, so that a window can be loaded at its very end."""
_ZEROS = bytes(PADDING)

require = requirement(DamagedError)


def padded(data: bytes) -> Array:
    """`data` as a uint8 array that is ready for `window`."""
    return np.frombuffer(data + _ZEROS, np.uint8)


@checked.inline
def window(data: Array, position: int) -> int:
    """The bits from `position` on, the first of them highest."""
    return load_big_endian(data, position >> 3) << (position & 7)


@checked.inline
def top(bits: int, count: int) -> int:
    """The first `count` bits of a window, 1 to 57 of them, as an unsigned number."""
    return shift_right_unsigned(bits, 64 - count)


@checked.inline
def top_or_none(bits: int, count: int) -> int:
    """The first `count` bits of a window, 0 to 57 of them, as an unsigned number."""
    return shift_right_unsigned(shift_right_unsigned(bits, 1), 63 - count)
