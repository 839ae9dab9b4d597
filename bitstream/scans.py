"""The order in which JPEG and H.264 frames send a block's coefficients."""

import functools

import numpy as np

from ..kernels import Array


@functools.cache
def zigzag(size: int) -> Array:
    """For each place in the scan, the coefficient's index in a block of `size` × `size`, row by row."""
    rows, columns = np.divmod(np.arange(size * size), size)
    diagonals = rows + columns
    return np.lexsort((np.where(diagonals % 2, rows, columns), diagonals))


def scan_offsets(size: int, stride: int) -> Array:
    """Returns the zigzag scan as int32 offsets into a plane whose rows are `stride` apart."""
    rows, columns = np.divmod(zigzag(size), size)
    return (rows * stride + columns).astype(np.int32)
