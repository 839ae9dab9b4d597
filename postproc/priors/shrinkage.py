"""The shrinkage rule that the transform-domain priors share, and the variance that it is given."""

from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline
from ...kernels.simd import Vector
from ..image.planes import TILE

IS_AC = (np.arange(TILE * TILE) > 0).astype(np.float32)
PROFILE = np.sin(np.pi * (np.arange(TILE) + 1) / (TILE + 1)).astype(np.float32)
"""A block counts for less towards its border."""
_TINY = 1e-12


class Pilot(NamedTuple):
    """An earlier estimate, which helps to tell signal from noise."""

    plane: Array
    share: float
    """How far it decides, from 0 to 1. The noisy plane decides the rest."""


@inline
def map_at(values: Array, y: int, x: int) -> float:
    """The mean of a tile map over the block at (`y`, `x`)."""
    rows, columns = values.shape
    upper = min(max(y >> 3, 0), rows - 1)
    lower = min(max((y >> 3) + 1, 0), rows - 1)
    left = min(max(x >> 3, 0), columns - 1)
    right = min(max((x >> 3) + 1, 0), columns - 1)
    across, down = np.float32((x & 7) / 8), np.float32((y & 7) / 8)
    above = values[upper, left] + across * (values[upper, right] - values[upper, left])
    below = values[lower, left] + across * (values[lower, right] - values[lower, left])
    return above + down * (below - above)


@inline
def gains(power: Vector, variances: Vector) -> Vector:
    """A smooth threshold, c⁴ / (c⁴ + σ⁴), which does better than a hard one."""
    return gains_by_squares(power, variances * variances)


@inline
def gains_by_squares(power: Vector, squared_variances: Vector) -> Vector:
    return 1 - squared_variances / (power * power + _TINY + squared_variances)
