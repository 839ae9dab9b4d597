"""The order in which JPEG and H.264 send a block's coefficients."""

import functools

import numpy as np

from ..kernels import Array

# H.264's tables 8-13 and 8-14: the row and column of each place.
_FIELD_SCANS = {
    4: "00 10 01 20 30 11 21 31 02 12 22 32 03 13 23 33",
    8: """00 10 20 01 11 30 40 21 02 31 50 60 70 41 12 03 22 51 61 71 32 13 04 23 42 52 62 72 33 14 05 24
          43 53 63 73 34 15 06 25 44 54 64 74 35 16 26 45 55 65 75 36 07 17 46 56 66 76 27 37 47 57 67 77""",
}


@functools.cache
def zigzag(size: int) -> Array:
    """For each place in the scan, the coefficient's index in a block of `size` × `size`, row by row."""
    rows, columns = np.divmod(np.arange(size * size), size)
    diagonals = rows + columns
    return np.lexsort((np.where(diagonals % 2, rows, columns), diagonals))


def field_scan(size: int) -> Array:
    """The same for H.264's field macroblocks, whose rows are twice as far apart."""
    return np.array([int(place[0]) * size + int(place[1]) for place in _FIELD_SCANS[size].split()])


def scan_offsets(size: int, stride: int, *, is_field: bool = False) -> Array:
    """Returns a scan as int32 offsets into a plane whose rows are `stride` apart."""
    rows, columns = np.divmod(field_scan(size) if is_field else zigzag(size), size)
    return (rows * stride + columns).astype(np.int32)
