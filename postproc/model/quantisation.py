"""The quantisation constraint set: the interval in which each coded coefficient lay, and the projection onto it."""

from typing import NamedTuple

import numpy as np

from ...decoder.side import Transform
from ...kernels import Array, by_reference, helper, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import Vector, bitmask, clip, f32, load, load_block, select, splat, store_block, total
from ..image.block_transforms import DC_PLACES, from_coded, to_coded
from ..image.planes import TILE, Workspace, offset, size

_UNBOUNDED = 1e6
_AHEAD = 32


class Bounds(NamedTuple):
    """How far from its level a coefficient may lie, in steps, and how much of an excess is removed.

    Real encoders break the quantiser's own intervals, and a narrower interval than the true one gives a smaller
    error, so these are fitted.
    """

    zero: float
    """The reach either way from a level of zero."""
    inward: float
    """The reach from any other level towards zero."""
    outward: float
    """The reach from such a level away from zero."""
    relaxation: float
    """The share of an excess that is removed, in a tile that has levels."""
    empty_relaxation: float
    """The same in a tile without any, which an encoder may have skipped unseen."""

    def widened(self, factor: float) -> "Bounds":
        return self._replace(zero=self.zero * factor, inward=self.inward * factor, outward=self.outward * factor)


class Intervals(NamedTuple):
    """One plane's side information, C-contiguous at the coded size."""

    levels: Array
    steps: Array
    prediction: Array
    transforms: Array
    """One `Transform` for each tile."""
    is_intact: Array
    """One bool for each tile. A damaged tile constrains nothing."""
    extra_width: Array
    """(8, 8) float32: by how many steps each frequency's interval is wider, for bits that never arrived."""
    plain_bounds: Bounds
    """Its codec's bounds, for where no fitted ones apply."""


@inline
def coded_residual(intervals: Intervals, tile: Vector, y: int, x: int) -> tuple[Vector, Vector]:
    """The tile at (`y`, `x`) as its encoder would have had it before quantising, and each interval's extra width."""
    width = intervals.levels.shape[1]
    transform = intervals.transforms[y // TILE, x // TILE]
    residual = to_coded(tile - f32(load_block(intervals.prediction, y * width + x, width, 8, 8)), transform)
    if transform == Transform.INTEGER_4X4_DC_4X4:
        return residual, load(DC_PLACES, 0, 64) * _UNBOUNDED
    return residual, load(intervals.extra_width, 0, 64)


@inline
def _excess(intervals: Intervals, bounds: Bounds, tile: Vector, y: int, x: int) -> tuple[Vector, float]:
    """By how much each coefficient of the tile at (`y`, `x`) lies outside its interval, and the relaxation."""
    width = intervals.levels.shape[1]
    coded = load_block(intervals.levels, y * width + x, width, 8, 8)
    steps = load_block(intervals.steps, y * width + x, width, 8, 8)
    residual, extra_width = coded_residual(intervals, tile, y, x)
    if not bitmask(coded != 0):
        reach = (extra_width + bounds.zero) * steps
        return residual - clip(residual, -reach, reach), bounds.empty_relaxation
    levels = f32(coded)
    zero = splat(np.float32(bounds.zero), 64)
    below = select(levels > 0, bounds.inward, select(levels < 0, bounds.outward, zero)) + extra_width
    above = select(levels > 0, bounds.outward, select(levels < 0, bounds.inward, zero)) + extra_width
    excess = residual - clip(residual, (levels - below) * steps, (levels + above) * steps)
    return excess, bounds.relaxation


@helper
def _project_tile(intervals: Intervals, bounds: Bounds, plane: Array, y: int, x: int) -> float:
    """Projects one tile onto its intervals, in place. Returns its mean square excess."""
    at = offset(plane, y, x)
    stride = plane.shape[1]
    tile = load_block(plane, at, stride, 8, 8)
    excess, relaxation = _excess(intervals, bounds, tile, y, x)
    energy = total(excess * excess)
    if energy > 0:
        correction = from_coded(excess, intervals.transforms[y // TILE, x // TILE])
        store_block(plane, at, stride, 8, tile - correction * relaxation)
    return energy / 64


@inline
def _fetch_ahead(intervals: Intervals, plane: Array, y: int, x: int) -> None:
    """A row of tiles walks along 32 rows at once, more than the processor's own prefetcher can follow."""
    width = intervals.levels.shape[1]
    turn = x // TILE
    for row in range(4 * (turn & 1), 4 * (turn & 1) + 4):
        prefetch(plane, offset(plane, y + row, x + _AHEAD))
        prefetch(intervals.steps, (y + row) * width + x + _AHEAD)
    for row in range(2 * (turn & 3), 2 * (turn & 3) + 2):
        prefetch(intervals.levels, (y + row) * width + x + 2 * _AHEAD)
    prefetch(intervals.prediction, (y + (turn & 7)) * width + x + 4 * _AHEAD)


@kernel
def _project(top: int, bottom: int, arrays: Intervals, bounds: Bounds, plane: Array, excess: Array) -> None:
    intervals = by_reference(arrays)
    for y in range(top, bottom, TILE):
        for x in range(0, size(plane)[1], TILE):
            _fetch_ahead(intervals, plane, y, x)
            is_intact = intervals.is_intact[y // TILE, x // TILE]
            excess[y // TILE, x // TILE] = _project_tile(intervals, bounds, plane, y, x) if is_intact else 0


def project(workspace: Workspace, intervals: Intervals, bounds: Bounds, plane: Array) -> Array:
    """Projects a working plane onto the intervals, in place. Returns each tile's mean square excess over them."""
    excess = np.empty(intervals.is_intact.shape, np.float32)
    workspace.in_bands(_project, len(intervals.levels), intervals, bounds, plane, excess)
    return excess


@kernel
def _transform_plane(values: Array, transforms: Array, inverse: bool, result: Array) -> None:
    height, width = values.shape
    for y in range(0, height, TILE):
        for x in range(0, width, TILE):
            tile = load_block(values, y * width + x, width, 8, 8)
            transform = transforms[y // TILE, x // TILE]
            store_block(
                result, y * width + x, width, 8, from_coded(tile, transform) if inverse else to_coded(tile, transform)
            )


def transform_plane(values: Array, transforms: Array, *, inverse: bool = False) -> Array:
    """A 2-D array with no margin, taken to each tile's coded transform or back."""
    result = np.empty(values.shape, np.float32)
    _transform_plane(np.array(values, np.float32, order="C"), transforms, inverse, result)
    return result
