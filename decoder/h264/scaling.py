"""Dequantisation factors (clause 8.5.9), and the step sizes that they amount to."""

import functools
from typing import NamedTuple

import numpy as np

from ...bitstream.h264.scaling_lists import ScalingLists
from ...bitstream.scans import zigzag
from ...kernels import Array

# normAdjust: for each QP mod 6, the factor of each class of position (equations 8-315 and 8-318).
_FACTORS_4X4 = np.array([[10, 16, 13], [11, 18, 14], [13, 20, 16], [14, 23, 18], [16, 25, 20], [18, 29, 23]])
_CLASSES_4X4 = np.tile([[0, 2], [2, 1]], (2, 2)).ravel()
_FACTORS_8X8 = np.array([
    [20, 18, 32, 19, 25, 24], [22, 19, 35, 21, 28, 26], [26, 23, 42, 24, 33, 31],
    [28, 25, 45, 26, 35, 33], [32, 28, 51, 30, 40, 38], [36, 32, 58, 34, 46, 43],
])  # fmt: skip
_CLASSES_8X8 = np.tile([[0, 3, 4, 3], [3, 1, 5, 1], [4, 5, 2, 5], [3, 1, 5, 1]], (2, 2)).ravel()

# The lengths of the inverse transforms' basis vectors.
_NORMS_4 = np.sqrt([4, 5 / 2] * 2)
_NORMS_8 = np.sqrt([8, 289 / 32, 5, 289 / 32] * 2)
STEP_PER_SCALE_4X4 = (np.outer(_NORMS_4, _NORMS_4) / 2**10).astype(np.float32)
"""LevelScale << QP/6, times this, is the step in the orthonormal transform."""
STEP_PER_SCALE_8X8 = (np.outer(_NORMS_8, _NORMS_8) / 2**12).astype(np.float32)


class LevelScales(NamedTuple):
    small: Array
    """(6, 6, 16) int16: LevelScale4x4 by list (intra Y, Cb, Cr, inter Y, Cb, Cr), QP mod 6 and position."""
    large: Array
    """(2, 6, 64) int16: LevelScale8x8 by list (intra, inter), QP mod 6 and position."""


@functools.lru_cache(maxsize=16)
def level_scales(lists: ScalingLists) -> LevelScales:
    def scales(weights: ScalingLists, size: int, factors: Array) -> Array:
        in_rows = np.array(weights)[:, np.argsort(zigzag(size))]
        return (in_rows[:, None] * factors).astype(np.int16)

    small = scales(lists[:6], 4, _FACTORS_4X4[:, _CLASSES_4X4])
    large = scales(lists[6:], 8, _FACTORS_8X8[:, _CLASSES_8X8])
    return LevelScales(small, large)
