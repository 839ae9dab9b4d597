"""Orthonormal transforms of one 8×8 tile, held as a vector of 64 float32, or of two side by side as 128."""

import math

import numpy as np

from ...decoder.side import Transform
from ...kernels import Array, inline
from ...kernels.simd import Vector, load, select, split, stack, swap, tile_like, transpose_tiles

_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))
_ROOT_HALF = math.sqrt(0.5)


@inline
def dct_columns(tile: Vector) -> Vector:
    x0, x1, x2, x3, x4, x5, x6, x7 = split(tile, 8)
    s0, s1, s2, s3, d0, d1, d2, d3 = x0 + x7, x1 + x6, x2 + x5, x3 + x4, x0 - x7, x1 - x6, x2 - x5, x3 - x4
    outer, inner, outer_step, inner_step = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    middle_sum, middle_step = (d1 + d2) * _ROOT_HALF, (d1 - d2) * _ROOT_HALF
    a, b, c, d = d0 + middle_sum, d0 - middle_sum, d3 + middle_step, d3 - middle_step
    return stack((
        (outer + inner) * _C4, a * _C1 + c * _C7, outer_step * _C2 + inner_step * _C6, b * _C3 - d * _C5,
        (outer - inner) * _C4, b * _C5 + d * _C3, outer_step * _C6 - inner_step * _C2, a * _C7 - c * _C1,
    ))  # fmt: skip


@inline
def idct_columns(tile: Vector) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(tile, 8)
    outer, inner = (f0 + f4) * _C4, (f0 - f4) * _C4
    outer_step, inner_step = f2 * _C2 + f6 * _C6, f2 * _C6 - f6 * _C2
    a, b, c, d = f1 * _C1 + f7 * _C7, f3 * _C3 + f5 * _C5, f1 * _C7 - f7 * _C1, f5 * _C3 - f3 * _C5
    middle_sum, middle_step = (a - b) * _ROOT_HALF, (c - d) * _ROOT_HALF
    s0, s1, s2, s3 = outer + outer_step, inner + inner_step, inner - inner_step, outer - outer_step
    d0, d1, d2, d3 = a + b, middle_sum + middle_step, middle_sum - middle_step, c + d
    return stack((s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0))


@inline
def dct(tile: Vector) -> Vector:
    """The DCT, left transposed to save time: row = horizontal frequency."""
    return dct_columns(transpose_tiles(dct_columns(tile), 8))


@inline
def idct(coefficients: Vector) -> Vector:
    """The inverse of `dct`."""
    return idct_columns(transpose_tiles(idct_columns(coefficients), 8))


def _integer_basis() -> Array:
    """H.264's 8×8 transform, one unit vector in each row."""
    left = np.array([
        [8, 8, 8, 8], [12, 10, 6, 3], [8, 4, -4, -8], [10, -3, -12, -6],
        [8, -8, -8, 8], [6, -12, 3, 10], [4, -8, 8, -4], [3, -6, 10, -12],
    ])  # fmt: skip
    rows = np.hstack([left, left[:, ::-1] * (-1) ** np.arange(8)[:, None]])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


_BASES = np.array([_integer_basis(), _integer_basis().T], np.float32)
"""The forward and the inverse matrix."""
_ODD_4 = 1 / math.sqrt(10)
DC_PLACES = np.array([row % 4 == 0 and column % 4 == 0 for row, column in np.ndindex(8, 8)], np.float32)
"""1 at the DC coefficients of a tile's four 4×4 blocks."""
_SIGNS = np.array([1, 1, 1, 1, -1, -1, -1, -1], np.float32)


@inline
def _row_of_product(at: int, rows: tuple[Vector, ...]) -> Vector:
    weights = load(_BASES, at, 8)
    return (
        rows[0] * weights[0] + rows[1] * weights[1] + rows[2] * weights[2] + rows[3] * weights[3]
        + rows[4] * weights[4] + rows[5] * weights[5] + rows[6] * weights[6] + rows[7] * weights[7]
    )  # fmt: skip


@inline
def _multiply(at: int, tile: Vector) -> Vector:
    """The matrix at `_BASES.flat[at]` times the tile, transposed."""
    rows = split(tile, 8)
    return transpose_tiles(stack((
        _row_of_product(at, rows), _row_of_product(at + 8, rows), _row_of_product(at + 16, rows),
        _row_of_product(at + 24, rows), _row_of_product(at + 32, rows), _row_of_product(at + 40, rows),
        _row_of_product(at + 48, rows), _row_of_product(at + 56, rows),
    )), 8)  # fmt: skip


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
    if transform == Transform.DCT_8X8:
        return transpose_tiles(dct(tile), 8)
    if transform == Transform.INTEGER_8X8:
        return _multiply(0, _multiply(0, tile))
    if transform == Transform.IDENTITY:
        return tile
    tile = transpose_tiles(_integer_columns(transpose_tiles(_integer_columns(tile), 8)), 8)
    return _mix_dcs(tile) if transform == Transform.INTEGER_4X4_DC_2X2 else tile


@inline
def from_coded(tile: Vector, transform: int) -> Vector:
    """The inverse of `to_coded`."""
    if transform == Transform.DCT_8X8:
        return idct(transpose_tiles(tile, 8))
    if transform == Transform.INTEGER_8X8:
        return _multiply(64, _multiply(64, tile))
    if transform == Transform.IDENTITY:
        return tile
    tile = _mix_dcs(tile) if transform == Transform.INTEGER_4X4_DC_2X2 else tile
    return transpose_tiles(_inverse_integer_columns(transpose_tiles(_inverse_integer_columns(tile), 8)), 8)
