"""Orthonormal transforms of one 8×8 tile, held as a vector of 64 float32, or of two side by side as 128."""

import math

import numpy as np

from ...decoder.side import Transform
from ...kernels import inline
from ...kernels.simd import Vector, load, select, shuffler, split, stack, swap, tile_like, transpose_tiles
from ...kernels.simd.lanes import tile_rows_like

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
_ROOT_HALF = math.sqrt(0.5)


_SCALES = _C4, _C1, _C2, _C3, _C4, _C3, _C2, _C1
DCT_SCALES = np.outer(_SCALES, _SCALES).astype(np.float32)
"""What `scaled_dct` leaves out."""
_ROW_SCALES = np.repeat(_SCALES, 8).astype(np.float32)
_TAN_1, _TAN_2, _TAN_3 = _C7 / _C1, _C6 / _C2, _C5 / _C3
PAIR = 16
_twice = shuffler(lane // PAIR * 8 + lane % 8 for lane in range(8 * PAIR))
side_by_side = shuffler(lane // PAIR * 8 + lane % 8 + 64 * (lane % PAIR // 8) for lane in range(8 * PAIR))
"""Two tiles' 64 values as a pair."""


@inline
def _forward_columns(tile: Vector) -> Vector:
    x0, x1, x2, x3, x4, x5, x6, x7 = split(tile, 8)
    s0, s1, s2, s3, d0, d1, d2, d3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4, x0 - x7, x1 - x6, x2 - x5, x3 - x4
    outer, inner, outer_step, inner_step = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    middle_sum, middle_step = d1 + d2, d1 - d2
    a, b = d0 + middle_sum * _ROOT_HALF, d0 + middle_sum * -_ROOT_HALF
    c, d = d3 + middle_step * _ROOT_HALF, d3 + middle_step * -_ROOT_HALF
    return stack((
        outer + inner, a + c * _TAN_1, outer_step + inner_step * _TAN_2, b - d * _TAN_3,
        outer - inner, b * _TAN_3 + d, outer_step * _TAN_2 - inner_step, a * _TAN_1 - c,
    ))  # fmt: skip


@inline
def _inverse_columns(tile: Vector) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(tile, 8)
    outer, inner, outer_step, inner_step = f0 + f4, f0 - f4, f2 + f6 * _TAN_2, f2 * _TAN_2 - f6
    a, b, c, d = f1 + f7 * _TAN_1, f3 + f5 * _TAN_3, f1 * _TAN_1 - f7, f5 - f3 * _TAN_3
    s0, s1, s2, s3 = outer + outer_step, inner + inner_step, inner - inner_step, outer - outer_step
    d0, d1, d2, d3 = a + b, (a - b) + (c - d), (a - b) - (c - d), c + d
    return stack((
        s0 + d0, s1 + d1 * _ROOT_HALF, s2 + d2 * _ROOT_HALF, s3 + d3,
        s3 - d3, s2 + d2 * -_ROOT_HALF, s1 + d1 * -_ROOT_HALF, s0 - d0,
    ))  # fmt: skip


@inline
def dct_columns(tile: Vector) -> Vector:
    """Transforms only the columns of a single tile."""
    return _forward_columns(tile) * load(_ROW_SCALES, 0, 64)


@inline
def idct_columns(tile: Vector) -> Vector:
    return _inverse_columns(tile * load(_ROW_SCALES, 0, 64))


@inline
def scaled_dct(tile: Vector) -> Vector:
    """`dct` over `DCT_SCALES`, which takes fewer multiplications."""
    return _forward_columns(transpose_tiles(_forward_columns(tile), 8))


@inline
def scaled_idct(coefficients: Vector) -> Vector:
    """`idct` of coefficients that have been multiplied by `DCT_SCALES`."""
    return _inverse_columns(transpose_tiles(_inverse_columns(coefficients), 8))


@inline
def dct(tile: Vector) -> Vector:
    """The DCT, left transposed to save time: row = horizontal frequency."""
    return scaled_dct(tile) * tile_rows_like(tile, load(DCT_SCALES, 0, 64))


@inline
def idct(coefficients: Vector) -> Vector:
    """The inverse of `dct`."""
    return scaled_idct(coefficients * tile_rows_like(coefficients, load(DCT_SCALES, 0, 64)))


# What gives the rows of H.264's transforms a length of 1.
_FLAT_8, _EVEN_8, _ODD_8 = 1 / math.sqrt(8), 1 / math.sqrt(5), 8 / math.sqrt(578)
_ODD_4 = 1 / math.sqrt(10)
DC_PLACES = np.array([row % 4 == 0 and column % 4 == 0 for row, column in np.ndindex(8, 8)], np.float32)
"""1 at the DC coefficients of a tile's four 4×4 blocks."""
_SIGNS = np.array([1, 1, 1, 1, -1, -1, -1, -1], np.float32)


@inline
def _odd_half_of_8(d0: Vector, d1: Vector, d2: Vector, d3: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """The matrix with the rows (12, 10, 6, 3), (10, −3, −12, −6), (6, −12, 3, 10) and (3, −6, 10, −12), normalised."""
    a, b, c, d = d1 + d2 + d0 * 1.5, d0 - d3 - d2 * 1.5, d0 + d3 - d1 * 1.5, d1 - d2 + d3 * 1.5
    return (a + d * 0.25) * _ODD_8, (b + c * 0.25) * _ODD_8, (c - b * 0.25) * _ODD_8, (a * 0.25 - d) * _ODD_8


@inline
def _integer_8_columns(tile: Vector) -> Vector:
    x0, x1, x2, x3, x4, x5, x6, x7 = split(tile, 8)
    s0, s1, s2, s3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4
    outer, inner, wide, narrow = (s0 + s3) * _FLAT_8, (s1 + s2) * _FLAT_8, (s0 - s3) * _EVEN_8, (s1 - s2) * _EVEN_8
    f1, f3, f5, f7 = _odd_half_of_8(x0 - x7, x1 - x6, x2 - x5, x3 - x4)
    return stack((outer + inner, f1, wide + narrow * 0.5, f3, outer - inner, f5, wide * 0.5 - narrow, f7))


@inline
def _inverse_integer_8_columns(tile: Vector) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(tile, 8)
    outer, inner = (f0 + f4) * _FLAT_8, (f0 - f4) * _FLAT_8
    wide, narrow = (f2 + f6 * 0.5) * _EVEN_8, (f2 * 0.5 - f6) * _EVEN_8
    s0, s1, s2, s3 = outer + wide, inner + narrow, inner - narrow, outer - wide
    d0, d1, d2, d3 = _odd_half_of_8(f1, f3, f5, f7)  # it is symmetric
    return stack((s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0))


@inline
def _mix_dcs(tile: Vector) -> Vector:
    """The 2×2 Hadamard transform of the four DC coefficients. It is its own inverse."""
    r0, r1, r2, r3, r4, r5, r6, r7 = split(tile, 8)
    signs = tile_like(r0, load(_SIGNS, 0, 8))
    upper, lower = r0 * signs + swap(r0, 4), r4 * signs + swap(r4, 4)
    is_dc = tile_like(r0, load(DC_PLACES, 0, 8)) > 0
    return stack(
        (select(is_dc, (upper + lower) * 0.5, r0), r1, r2, r3, select(is_dc, (upper - lower) * 0.5, r4), r5, r6, r7)
    )


@inline
def _integer_columns(tile: Vector) -> Vector:
    """Two 4-point transforms, one above the other."""
    x0, x1, x2, x3, x4, x5, x6, x7 = split(tile, 8)
    return stack((_forward_4(x0, x1, x2, x3), _forward_4(x4, x5, x6, x7)))


@inline
def _forward_4(x0: Vector, x1: Vector, x2: Vector, x3: Vector) -> Vector:
    outer, inner, wide, narrow = (x0 + x3) * 0.5, (x1 + x2) * 0.5, (x0 - x3) * _ODD_4, (x1 - x2) * _ODD_4
    return stack((outer + inner, wide + wide + narrow, outer - inner, wide - narrow - narrow))


@inline
def _inverse_integer_columns(tile: Vector) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(tile, 8)
    return stack((_inverse_4(f0, f1, f2, f3), _inverse_4(f4, f5, f6, f7)))


@inline
def _inverse_4(f0: Vector, f1: Vector, f2: Vector, f3: Vector) -> Vector:
    outer, inner, wide, narrow = (f0 + f2) * 0.5, (f0 - f2) * 0.5, (f1 + f1 + f3) * _ODD_4, (f1 - f3 - f3) * _ODD_4
    return stack((outer + wide, inner + narrow, inner - narrow, outer - wide))


@inline
def to_coded(tile: Vector, transform: int) -> Vector:
    """The tile in a codec's transform, laid out as its levels are.

    The second stage of Intra 16×16 spans four tiles, and is left out.
    """
    return transpose_tiles(to_transposed(tile, transform), 8)


@inline
def from_coded(tile: Vector, transform: int) -> Vector:
    """The inverse of `to_coded`."""
    return from_transposed(transpose_tiles(tile, 8), transform)


@inline
def to_transposed(tile: Vector, transform: int) -> Vector:
    """As `to_coded`, but left transposed to save time."""
    if transform == Transform.DCT_8X8:
        return dct(tile)
    if transform == Transform.INTEGER_8X8:
        return _integer_8_columns(transpose_tiles(_integer_8_columns(tile), 8))
    if transform == Transform.IDENTITY:
        return transpose_tiles(tile, 8)
    tile = _integer_columns(transpose_tiles(_integer_columns(tile), 8))
    return _mix_dcs(tile) if transform == Transform.INTEGER_4X4_DC_2X2 else tile


@inline
def from_transposed(tile: Vector, transform: int) -> Vector:
    """The inverse of `to_transposed`."""
    if transform == Transform.DCT_8X8:
        return idct(tile)
    if transform == Transform.INTEGER_8X8:
        return _inverse_integer_8_columns(transpose_tiles(_inverse_integer_8_columns(tile), 8))
    if transform == Transform.IDENTITY:
        return transpose_tiles(tile, 8)
    tile = _mix_dcs(tile) if transform == Transform.INTEGER_4X4_DC_2X2 else tile
    return _inverse_integer_columns(transpose_tiles(_inverse_integer_columns(tile), 8))


@inline
def for_both(values: Vector) -> Vector:
    """One tile's 64 values, in each of two."""
    return _twice(values, values)


@inline
def sums_by_tile(pair: Vector) -> Vector:
    """One row, in which each tile's lanes all hold its sum."""
    r0, r1, r2, r3, r4, r5, r6, r7 = split(pair, 8)
    sums = (r0 + r1) + (r2 + r3) + ((r4 + r5) + (r6 + r7))
    sums += swap(sums, 4)
    sums += swap(sums, 2)
    return sums + swap(sums, 1)
