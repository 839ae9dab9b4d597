"""The fusion of Nguyen, Chen and Tan (2010): the centroid of the intersection of the copies' quantisation intervals.

The paper has only 4×4 transforms and no empty intersections. Here each macroblock is worked in the transform of its
finest copy, another copy takes part in the coefficients that it coded the same way, and an empty intersection gives the
middle of the gap.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...decoder.side import Transform
from ...kernels import Array
from ..image.planes import TILE, inside
from ..model.codecs import H264, STEPS_ONLY
from ..model.observation import ObservedPlane
from ..model.quantisation import transform_plane

_LOG_RANGE = -7.0, 9.0
_HALVINGS = 12  # to within 0.2%
_INTRA_ROUNDING = 1 / 3
_INTER_ROUNDING = 1 / 6
_JPEG_ROUNDING = 1 / 2
_HADAMARD = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]]) / 2
_MOST_BLOCKS = 600  # to fit a density on
_NARROWEST = 1e-3
_SIZES = {Transform.INTEGER_4X4: 4, Transform.INTEGER_8X8: 8, Transform.DCT_8X8: 8}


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


class Constraints(NamedTuple):
    """One copy's quantisation constraint sets, each an (H, W) array."""

    low: Array
    high: Array
    domain: Array
    """The `Transform` that each coefficient belongs to. Under a second DC stage, the AC ones are plain 4×4."""


def _spread(tiles: Array) -> Array:
    return tiles.repeat(TILE, 0).repeat(TILE, 1)


def _blocks(plane: Array, size: int) -> Array:
    """(rows, columns, size, size), as a view."""
    return plane.reshape(len(plane) // size, size, -1, size).swapaxes(1, 2)


def _second_stage(coefficients: Array, transforms: Array) -> Array:
    """The Hadamard transform of the DCs of Intra 16×16 macroblocks, in place. It is its own inverse."""
    is_staged = transforms[::2, ::2] == Transform.INTEGER_4X4_DC_4X4
    if is_staged.any():
        dcs = coefficients[::4, ::4].copy()
        _blocks(dcs, 4)[is_staged] = _HADAMARD @ _blocks(dcs, 4)[is_staged] @ _HADAMARD
        coefficients[::4, ::4] = dcs
    return coefficients


def _domains(transforms: Array) -> Array:
    own = _spread(transforms)
    has_stage = np.isin(own, [Transform.INTEGER_4X4_DC_4X4, Transform.INTEGER_4X4_DC_2X2])
    domain = np.where(has_stage, np.uint8(Transform.INTEGER_4X4), own)
    domain[::4, ::4] = own[::4, ::4]
    return domain


def constraints(plane: ObservedPlane) -> Constraints:
    """Equation 10. A damaged tile constrains nothing."""
    levels, _, _, prediction, transforms, is_intact, extra_width, _ = intervals = plane.intervals[0]
    steps = intervals.steps
    rounding: Array | float = _JPEG_ROUNDING
    if plane.codec == H264:
        rounding = _spread(np.where(plane.is_predicted, _INTER_ROUNDING, _INTRA_ROUNDING))
    centre = _second_stage(transform_plane(prediction, transforms), transforms) + levels * steps.astype(float)
    extra_width = np.where(_spread(is_intact), np.tile(extra_width, is_intact.shape), np.inf)
    below, above = (
        (np.where(side, rounding, 1 - rounding) + extra_width) * np.maximum(steps, _NARROWEST)
        for side in (levels > 0, levels < 0)
    )
    return Constraints(centre - below, centre + above, _domains(transforms))


def fuse_plane(planes: Sequence[ObservedPlane], density: Density) -> Array:
    """The picture, as a 2-D array at the coded size."""
    coded = [plane for plane in planes if plane.intervals and plane.codec != STEPS_ONLY]
    if not coded:
        return inside(planes[0].decoded)
    leads = _finest(coded)
    transforms = np.take_along_axis(np.array([plane.intervals[0].transforms for plane in coded]), leads[None], 0)[0]
    sets = [constraints(plane) for plane in coded]
    domain = _domains(transforms)
    low = np.max([np.where(each.domain == domain, each.low, -np.inf) for each in sets], axis=0)
    high = np.min([np.where(each.domain == domain, each.high, np.inf) for each in sets], axis=0)
    is_known = np.isfinite(low)
    low, high = np.where(is_known, low, 0), np.where(is_known, high, 0)
    widths = _widths(sets, domain, density)
    has_centroid = (high - low > _NARROWEST) & (widths > 0)
    result = (low + high) / 2
    result[has_centroid] = density.centroid(low[has_centroid], high[has_centroid], widths[has_centroid])
    picture = transform_plane(_second_stage(result, transforms), transforms, inverse=True)
    return np.where(is_known, picture, inside(planes[0].decoded))


def _finest(planes: Sequence[ObservedPlane]) -> Array:
    """For each tile, the number of the intact copy with the smallest steps in its macroblock."""
    steps = np.array([np.where(plane.intervals[0].is_intact, plane.steps, 1e9) for plane in planes])
    if planes[0].is_chroma or steps.shape[1] % 2 or steps.shape[2] % 2:
        return steps.argmin(axis=0)
    return np.array([_blocks(each, 2).sum(axis=(2, 3)) for each in steps]).argmin(axis=0).repeat(2, 0).repeat(2, 1)


def _widths(sets: Sequence[Constraints], domain: Array, density: Density) -> Array:
    """The density's width for each coefficient, from all copies' intervals at its frequency. 0 for a uniform one."""
    widths = np.zeros(domain.shape)
    for transform, size in _SIZES.items():
        is_used = _blocks(domain, size)[..., 0, 1] == transform
        if is_used.any():
            chosen = [_blocks(each.domain, size)[..., 0, 1] == transform for each in sets]
            low, high = (
                np.concatenate(
                    [_blocks(each[end], size)[mask] for each, mask in zip(sets, chosen, strict=True)]
                ).reshape(-1, size**2)
                for end in (0, 1)
            )
            sample = slice(None, None, len(low) // _MOST_BLOCKS + 1)
            fitted = density.fit(*(np.where(np.isfinite(ends[sample]), ends[sample], np.nan) for ends in (low, high)))
            fitted[0] = 0
            _blocks(widths, size)[is_used] = fitted.reshape(size, size)
    return widths
