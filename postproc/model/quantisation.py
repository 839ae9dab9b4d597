"""The quantisation constraint set: the interval in which each coded coefficient lay, and the projection onto it."""

from typing import Any, NamedTuple

import numpy as np

from ...decoder.side import Transform, read_only
from ...decoder.step_tables import StepTables
from ...kernels import Array, by_reference, helper, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import (
    Vector,
    bitmask,
    clip,
    f32,
    load,
    load_block,
    select,
    splat,
    split,
    stack,
    store_block,
    tile,
    transpose_tiles,
)
from ..image.block_transforms import (
    DC_PLACES,
    PAIR,
    for_both,
    from_coded,
    from_transposed,
    side_by_side,
    sums_by_tile,
    to_coded,
    to_transposed,
)
from ..image.planes import TILE, Workspace, offset

_UNBOUNDED = 1e6
_AHEAD = 32
_SIDES = np.repeat(np.array([1, 2], np.int32), TILE)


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
    margin: float = 0.0
    """What is added to every reach, in levels, where the intervals hold a noisy picture and not the wanted one."""


class Intervals(NamedTuple):
    """One plane's side information, C-contiguous at the coded size."""

    levels: Array
    step_tables: Array
    table_choices: Array
    """These two are the fields of `StepTables`."""
    prediction: Array
    transforms: Array
    """One `Transform` for each tile."""
    is_intact: Array
    """One bool for each tile. A damaged tile constrains nothing."""
    extra_width: Array
    """(8, 8) float32: by how many steps each frequency's interval is wider, for bits that never arrived."""
    plain_bounds: Bounds
    """Its codec's bounds, for where no fitted ones apply."""

    @property
    def steps(self) -> Array:
        """One for each coefficient."""
        return StepTables(self.step_tables, self.table_choices).dense()


@inline
def steps_of_tile(intervals: Intervals, row: int, column: int) -> Vector:
    return load(intervals.step_tables, 64 * intervals.table_choices[row, column], 64)


@inline
def coded_residual(intervals: Intervals, values: Vector, y: int, x: int) -> tuple[Vector, Vector]:
    """The tile at (`y`, `x`) as its encoder would have had it before quantising, and each interval's extra width."""
    width = intervals.levels.shape[1]
    transform = intervals.transforms[y // TILE, x // TILE]
    residual = to_coded(values - f32(load_block(intervals.prediction, y * width + x, width, 8, 8)), transform)
    if transform == Transform.INTEGER_4X4_DC_4X4:
        return residual, load(DC_PLACES, 0, 64) * _UNBOUNDED
    return residual, load(intervals.extra_width, 0, 64)


@inline
def _excess(
    intervals: Intervals, bounds: Bounds, residual: Vector, transform: int, row: int, column: int
) -> tuple[Vector, Vector]:
    """By how much each coefficient of a pair of tiles lies outside its interval, and a row with their relaxations.

    All is transposed but the levels.
    """
    width = intervals.levels.shape[1]
    coded = load_block(intervals.levels, TILE * (row * width + column), width, 8, PAIR)
    steps = side_by_side(steps_of_tile(intervals, row, column), steps_of_tile(intervals, row, column + 1))
    has_dc_stage = transform == Transform.INTEGER_4X4_DC_4X4
    extra_width = for_both(load(DC_PLACES, 0, 64) * _UNBOUNDED if has_dc_stage else load(intervals.extra_width, 0, 64))
    r0, r1, r2, r3, r4, r5, r6, r7 = split(coded, 8)
    columns = bitmask((r0 | r1 | r2 | r3 | r4 | r5 | r6 | r7) != 0)
    left, right = (
        np.float32(bounds.relaxation if columns & 255 else bounds.empty_relaxation),
        np.float32(bounds.relaxation if columns >> 8 else bounds.empty_relaxation),
    )
    relaxations = stack((splat(left, 8), splat(right, 8)))
    if not columns:
        reach = (extra_width + bounds.zero) * steps + bounds.margin
        return residual - clip(residual, -reach, reach), relaxations
    levels = f32(transpose_tiles(coded, 8))
    zero = splat(np.float32(bounds.zero), 128)
    below = select(levels > 0, bounds.inward, select(levels < 0, bounds.outward, zero)) + extra_width
    above = select(levels > 0, bounds.outward, select(levels < 0, bounds.inward, zero)) + extra_width
    lowest, highest = (levels - below) * steps - bounds.margin, (levels + above) * steps + bounds.margin
    return residual - clip(residual, lowest, highest), relaxations


@helper
def _project_pair(
    intervals: Intervals, bounds: Bounds, plane: Array, y: int, x: int, sides: int, excess: Array
) -> None:
    """Projects the left tile, the right one or both, as bits 0 and 1 of `sides` say. They have one transform."""
    at, stride, width = offset(plane, y, x), plane.shape[1], intervals.levels.shape[1]
    row, column = y // TILE, x // TILE
    transform = intervals.transforms[row, column + (sides == 2)]
    pair = load_block(plane, at, stride, 8, PAIR)
    residual = to_transposed(pair - f32(load_block(intervals.prediction, y * width + x, width, 8, PAIR)), transform)
    outside, relaxations = _excess(intervals, bounds, residual, transform, row, column)
    is_chosen = (load(_SIDES, 0, PAIR) & sides) != 0
    energies = select(is_chosen, sums_by_tile(outside * outside), 0)
    for side in range(2):
        if (sides >> side) & 1:
            excess[row, column + side] = energies[TILE * side] / 64
    if bitmask(energies > 0):
        correction = from_transposed(outside, transform) * tile(select(is_chosen, relaxations, 0), 8)
        store_block(plane, at, stride, 8, pair - correction)


@inline
def _fetch_ahead(intervals: Intervals, plane: Array, y: int, x: int) -> None:
    """A row of tiles walks along 24 rows at once, more than the processor's own prefetcher can follow."""
    width = intervals.levels.shape[1]
    turn = x // PAIR
    for row in range(y, y + TILE):
        prefetch(plane, offset(plane, row, x + _AHEAD))
    for row in range(4):
        prefetch(intervals.levels, (y + 4 * (turn & 1) + row) * width + x + 2 * _AHEAD)
    for row in range(2):
        prefetch(intervals.prediction, (y + 2 * (turn & 3) + row) * width + x + 4 * _AHEAD)


@kernel
def _project(top: int, bottom: int, arrays: Intervals, bounds: Bounds, plane: Array, excess: Array) -> None:
    intervals = by_reference(arrays)
    columns = excess.shape[1]
    for row in range(top // TILE, bottom // TILE):
        for start in range(0, columns, 2):
            column = min(start, columns - 2)  # the last of an odd number is the right one of its pair
            sides = (intervals.is_intact[row, column] and column == start) + 2 * intervals.is_intact[row, column + 1]
            if sides:
                _fetch_ahead(intervals, plane, TILE * row, TILE * column)
            is_alike = intervals.transforms[row, column] == intervals.transforms[row, column + 1]
            while sides:
                chosen = sides if is_alike else sides & -sides
                _project_pair(intervals, bounds, plane, TILE * row, TILE * column, chosen, excess)
                sides -= chosen


def project(workspace: Workspace, intervals: Intervals, bounds: Bounds, plane: Array) -> Array:
    """Projects a working plane onto the intervals, in place. Returns each tile's mean square excess over them."""
    columns = intervals.is_intact.shape[1]
    if columns == 1:  # its partner constrains nothing
        names = "levels", "table_choices", "prediction", "transforms"
        wider: dict[str, Any] = {name: read_only(np.tile(getattr(intervals, name), 2)) for name in names}
        intervals = intervals._replace(is_intact=intervals.is_intact & (True, False), **wider)
    excess = np.zeros(intervals.is_intact.shape, np.float32)
    tables = intervals.step_tables.reshape(-1, TILE, TILE).swapaxes(1, 2).copy().reshape(-1, TILE * TILE)
    intervals = intervals._replace(step_tables=tables, extra_width=intervals.extra_width.T.copy())
    workspace.in_bands(_project, len(intervals.levels), intervals, bounds, plane, excess)
    return excess[:, :columns]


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
