"""Intra prediction of 4×4 and 8×8 luma blocks (clauses 8.3.1.2 and 8.3.2.2).

A block's *edge* is its neighbouring samples in one line: up the left side, through the corner, and along the
top. Every directional mode only picks from the edge, its two-tap means and its three-tap means.
"""

import numpy as np

from ....bitstream.h264.intra_modes import BlockMode
from ....bitstream.h264.macroblock import ABOVE, ABOVE_LEFT, ABOVE_RIGHT, LEFT
from ....kernels import Array, inline
from ....kernels.simd import Vector, load, load_block, narrow, select, shuffler, splat_like, tile, total, widen
from ....kernels.simd.tables import look_up


def _pick(mode: BlockMode, size: int, x: int, y: int) -> int:
    """The value that predicts sample (x, y). Two-tap value n lies between edge samples n and n + 1."""
    two_tap, three_tap = 4 * size, 8 * size  # where those start in `_values`
    corner = size
    above = size + 1
    match mode:
        case BlockMode.HORIZONTAL:
            return corner - 1 - y
        case BlockMode.DIAGONAL_DOWN_LEFT:
            return three_tap + above + x + y + 1
        case BlockMode.DIAGONAL_DOWN_RIGHT:
            return three_tap + corner + x - y
        case BlockMode.VERTICAL_RIGHT if 2 * x - y < -1:
            return three_tap + corner + 1 + 2 * x - y
        case BlockMode.VERTICAL_RIGHT:
            return (three_tap if y % 2 else two_tap) + corner + x - y // 2
        case BlockMode.HORIZONTAL_DOWN if 2 * y - x < -1:
            return three_tap + corner - 1 - 2 * y + x
        case BlockMode.HORIZONTAL_DOWN:
            return (three_tap if x % 2 else two_tap - 1) + corner - y + x // 2
        case BlockMode.VERTICAL_LEFT:
            return (three_tap + 1 if y % 2 else two_tap) + above + x + y // 2
        case BlockMode.HORIZONTAL_UP if x + 2 * y > 2 * size - 3:
            return 0
        case BlockMode.HORIZONTAL_UP:
            return (three_tap if x % 2 else two_tap) + corner - 2 - y - x // 2
    return above + x


def _picks(size: int) -> Array:
    return np.array([[_pick(mode, size, x, y) for y, x in np.ndindex(size, size)] for mode in BlockMode], np.uint8)


_PICKS_4X4, _PICKS_8X8 = _picks(4), _picks(8)
# From the left side (lanes 0 to 3) and the row above, corner first (from lane 16). The last sample repeats.
_edge_4x4 = shuffler([*range(4), *range(16, 25), 24, 24, 24])
_edge_4x4_without_right = shuffler([*range(4), *range(16, 21), *[20] * 7])
_edge_8x8 = shuffler([*range(8), *range(32, 49), *[48] * 7])
_edge_8x8_without_right = shuffler([*range(8), *range(32, 41), *[40] * 15])
_before_32 = shuffler([0, *range(31)])
_after_32 = shuffler([*range(1, 25), *[24] * 8])
_LANES = np.arange(32, dtype=np.int16)
_before_16 = shuffler([0, *range(15)])
_after_16 = shuffler([*range(1, 16), 15])


@inline
def mean_of_sides(left: int, above: int, sides: int, log2_size: int, peak: int) -> int:
    """The DC prediction, given the sum of each side and which of them are available."""
    if sides & LEFT and sides & ABOVE:
        return (left + above + (1 << log2_size)) >> (log2_size + 1)
    if sides & (LEFT | ABOVE):
        return ((left if sides & LEFT else above) + (1 << (log2_size - 1))) >> log2_size
    return (peak + 1) >> 1


@inline
def _values(before: Vector, edge: Vector, after: Vector) -> tuple[Vector, Vector, Vector]:
    return narrow(edge), narrow((edge + after + 1) >> 1), narrow((before + edge + edge + after + 2) >> 2)


@inline
def predict_4x4(samples: Array, at: int, stride: int, mode: int, sides: int, peak: int) -> Vector:
    """The prediction for the block at `samples[at]`, as 16 samples."""
    left = load_block(samples, at - 1 + 3 * stride, -stride, 4, 1)
    if mode == BlockMode.DC:
        mean = mean_of_sides(total(widen(left)), total(widen(load(samples, at - stride, 4))), sides, 2, peak)
        return splat_like(samples, mean, 16)
    column = tile(left, 4)
    row = load(samples, at - stride - 1, 16)
    edge = _edge_4x4(column, row) if sides & ABOVE_RIGHT else _edge_4x4_without_right(column, row)
    values = _values(widen(_before_16(edge, edge)), widen(edge), widen(_after_16(edge, edge)))
    return look_up(values, load(_PICKS_4X4, 16 * mode, 16))


@inline
def predict_8x8(samples: Array, at: int, stride: int, mode: int, sides: int, peak: int) -> Vector:
    """The prediction for the block at `samples[at]`, as 64 samples, from its smoothed edge (clause 8.3.2.2.1)."""
    column = tile(load_block(samples, at - 1 + 7 * stride, -stride, 8, 1), 4)
    row = load(samples, at - stride - 1, 32)
    lanes = load(_LANES, 0, 32)
    edge = widen(_edge_8x8(column, row) if sides & ABOVE_RIGHT else _edge_8x8_without_right(column, row))
    before = _before_32(edge, edge)
    after = _after_32(edge, edge)
    if not sides & ABOVE_LEFT:
        before = select(lanes == 9, edge, before)
        after = select(lanes == 7, edge, after)
    edge = (before + edge + edge + after + 2) >> 2
    if mode == BlockMode.DC:
        left = total(select(lanes < 8, edge, 0))
        above = total(select((lanes > 8) & (lanes < 17), edge, 0))
        return splat_like(samples, mean_of_sides(left, above, sides, 3, peak), 64)
    return look_up(_values(_before_32(edge, edge), edge, _after_32(edge, edge)), load(_PICKS_8X8, 64 * mode, 64))
