"""Laplace and Cauchy models of a coefficient, seen only through intervals (Nguyen et al., equations 14 to 24)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....kernels import Array

_LOG_RANGE = -7.0, 9.0
_HALVINGS = 12  # to within 0.2%


class Density(NamedTuple):
    """Each function takes the ends of intervals and the width b, and is 0-centred. Laplace's own parameter is 1/b."""

    centroid: Callable[[Array, Array, Array], Array]
    score: Callable[[Array, Array, Array], Array]
    """The derivative by b of the logarithm of an interval's probability, times any positive function of b."""

    def fit(self, low: Array, high: Array) -> Array:
        """The maximum-likelihood width for each column of intervals. NaN marks an interval that is not there."""
        bounds = np.tile(np.array(_LOG_RANGE)[:, None], low.shape[1])
        for _ in range(_HALVINGS):
            middle = bounds.mean(axis=0)
            rises = np.nansum(self.score(low, high, np.exp(middle)), axis=0) > 0
            bounds = np.where(rises, [middle, bounds[1]], [bounds[0], middle])
        return np.exp(bounds.mean(axis=0))


def _laplace_means(low: Array, high: Array, width: Array) -> tuple[Array, Array]:
    """E[x] and E|x| within the intervals, in a form that neither underflows nor cancels far out in the tails."""
    masses = []
    sizes = []
    nearest = np.maximum(np.maximum(low, -high), 0)
    for start, end in (np.maximum(low, 0), np.maximum(high, 0)), (np.maximum(-high, 0), np.maximum(-low, 0)):
        length = (end - start) / width
        inner = -np.expm1(-length)
        masses.append(np.exp(-np.maximum(start - nearest, 0) / width) * inner)
        sizes.append(start + width * (1 - length * np.exp(-length) / np.maximum(inner, 1e-300)))
    total = masses[0] + masses[1]
    positive, negative = (mass * size / total for mass, size in zip(masses, sizes, strict=True))
    return positive - negative, positive + negative


def _cauchy_mass(low: Array, high: Array, width: Array) -> Array:
    return np.arctan2(width * (high - low), width**2 + low * high)


def _cauchy_centroid(low: Array, high: Array, width: Array) -> Array:
    return width / 2 * np.log1p((high**2 - low**2) / (width**2 + low**2)) / _cauchy_mass(low, high, width)


def _cauchy_score(low: Array, high: Array, width: Array) -> Array:
    return (low / (width**2 + low**2) - high / (width**2 + high**2)) / _cauchy_mass(low, high, width)


LAPLACE = Density(
    centroid=lambda low, high, width: _laplace_means(low, high, width)[0],
    score=lambda low, high, width: _laplace_means(low, high, width)[1] - width,
)
CAUCHY = Density(_cauchy_centroid, _cauchy_score)
