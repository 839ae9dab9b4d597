"""Finds where one copy shows something that another does not: a logo, a subtitle, or damage that left no trace."""

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load_block, total
from ..image.filters import dilate, over_tiles
from ..image.planes import TILE, offset
from ..model.observation import ObservedPlane

# A tile is in dispute where the mean square difference is above all three of these. They leave the gains of honest
# copies as they were. A copy that differs everywhere is poorer than its steps claim, and `CopySelector` judges that.
_CONSPICUOUS, _GLARING = 16.0**2, 32.0**2
_BEYOND_CODING = 5.0  # times the two quantisers' variances
_BEYOND_THE_REST = 12.0  # times the median
_USUAL, _TELLING = 0.2, 0.03  # times the variances


def differing_tiles(reference: ObservedPlane, other: ObservedPlane, times: float = _USUAL) -> Array:
    """The tiles that differ by more than is usual for two codings."""
    differences, variances = _differences(reference, other)
    return differences > times * variances


def pulls(reference: ObservedPlane, other: ObservedPlane, excess: Array) -> Array:
    """For each tile, the share of the squared difference that lies beyond the other's intervals."""
    return excess / (_differences(reference, other)[0] + 0.1)


def telling_tiles(reference: ObservedPlane, other: ObservedPlane) -> Array:
    """From 0 for a tile that is the same in both, and so tells nothing, to 1."""
    differences, variances = _differences(reference, other)
    return np.minimum(differences / (_TELLING * variances + 0.1), 1)


def _differences(reference: ObservedPlane, other: ObservedPlane) -> tuple[Array, Array]:
    """For each tile, the mean square difference where both are intact, and the two quantisers' variances."""
    differences = np.empty_like(reference.steps)
    _mean_square_differences(reference.decoded, other.decoded, differences)
    return differences * (reference.is_intact & other.is_intact), reference.variances + other.variances


def disputed_tiles(reference: ObservedPlane, other: ObservedPlane, *, only_glaring: bool = False) -> Array:
    """One bool for each tile of luma. It takes in the tiles around, which hold an overlay's fringe."""
    differences, variances = _differences(reference, other)
    least = max(_GLARING if only_glaring else _CONSPICUOUS, _BEYOND_THE_REST * float(np.median(differences)))
    is_disputed = differences > np.maximum(_BEYOND_CODING * variances, least)
    if is_disputed.any():
        is_disputed = dilate(is_disputed, 1) & reference.is_intact
    return is_disputed


def without(plane: ObservedPlane, tiles: Array) -> ObservedPlane:
    """The plane with no say where those tiles of luma are."""
    if not tiles.any():
        return plane
    is_kept = np.ascontiguousarray(~over_tiles(np.logical_or, tiles, plane.is_intact.shape, plane.ratio[::-1]))
    intervals = tuple(each._replace(is_intact=each.is_intact & is_kept) for each in plane.intervals)
    return plane._replace(is_intact=plane.is_intact & is_kept, intervals=intervals)


@kernel
def _mean_square_differences(first: Array, second: Array, means: Array) -> None:
    stride = first.shape[1]
    for row in range(means.shape[0]):
        for column in range(means.shape[1]):
            at = offset(first, TILE * row, TILE * column)
            difference = load_block(first, at, stride, 8, 8) - load_block(second, at, stride, 8, 8)
            means[row, column] = total(difference * difference) / (TILE * TILE)
