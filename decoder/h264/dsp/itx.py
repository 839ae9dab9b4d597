"""Dequantisation and the inverse transforms (clause 8.5).

4×4 blocks are taken a *strip* at a time: four of them side by side, as 4 rows of 16. In chroma, a strip has
two blocks of Cb and then two of Cr. Conforming streams keep every intermediate value within the working type,
which is that of the levels.
"""

from collections.abc import Callable

import numpy as np

from ....bitstream.h264.macroblock import CHROMA_AC, TILE_WIDTH, is_intra, strips_of
from ....kernels import Record, helper, inline
from ....kernels.primitives import trailing_zeros
from ....kernels.simd import (
    Vector,
    bitmask,
    convert_like,
    i32,
    load,
    load_block,
    repeat,
    select,
    shuffler,
    splat,
    split,
    stack,
    store,
    tile,
    transpose_tiles,
)
from ..recon_context import ReconContext

_IS_FIRST_COLUMN = np.array([1, 0, 0, 0] * 4, np.int16)
_scales_of_strip = shuffler(lane // 16 * 4 + lane % 4 + 16 * (lane % 16 >= 8) for lane in range(64))
_every_fourth_of_64 = shuffler(range(0, 64, 4))
_every_fourth_of_32 = shuffler(range(0, 32, 4))
_side_by_side = shuffler(lane // 16 * 8 + lane % 8 for lane in range(128))
_swap_neighbours = shuffler(lane ^ 1 for lane in range(8))
_ALTERNATING = np.array([1, -1] * 4, np.int32)
_WAITING_DCS = 240  # in the last row of the residual, which is the last to be written
CHROMA_422_DC_QP_CHANGE = 3


@inline
def scaling_list(mb: Record, plane: int) -> int:
    return plane if is_intra(mb.type) else 3 + plane


@inline
def _scales_4x4(context: ReconContext, mb: Record, plane: int) -> Vector:
    """Returns the 16 int32 dequantisation factors of a 4×4 block, in sixteenths."""
    qp = mb.qp[plane] + context.slices[mb.slice].qp_offset
    table = context.slices[mb.slice].scales_4x4
    return i32(load(table, (6 * scaling_list(mb, plane) + qp % 6) * 16, 16)) << (qp // 6)


@inline
def _dc_scale(context: ReconContext, mb: Record, plane: int, qp_change: int) -> int:
    qp = mb.qp[plane] + context.slices[mb.slice].qp_offset + qp_change
    return context.slices[mb.slice].scales_4x4[scaling_list(mb, plane), qp % 6, 0] << (qp // 6)


def _dequantiser(fraction_bits: int, spread: Callable[[Vector, Vector], Vector]) -> Callable[[Vector, Vector], Vector]:
    """`spread` takes the scales, twice, to the places of the levels."""
    fraction, half = (1 << fraction_bits) - 1, 1 << (fraction_bits - 1)

    @inline
    def dequantised(levels: Vector, scales: Vector) -> Vector:
        if bitmask((scales & fraction) != 0):
            return convert_like(levels, (i32(levels) * spread(scales, scales) + half) >> fraction_bits)
        whole = convert_like(levels, scales >> fraction_bits)  # as nearly always without scaling lists
        return levels * spread(whole, whole)

    return dequantised


_dequantised_strip, _dequantised_8x8s = _dequantiser(4, _scales_of_strip), _dequantiser(6, _side_by_side)


@inline
def _butterflies_4(block: Vector) -> Vector:
    d0, d1, d2, d3 = split(block, 4)
    e0, e1, e2, e3 = d0 + d2, d0 - d2, (d1 >> 1) - d3, d1 + (d3 >> 1)
    return stack((e0 + e3, e1 + e2, e1 - e2, e0 - e3))


@inline
def _inverse_strip(levels: Vector, scales: Vector, has_dcs: bool, dcs: Vector) -> Vector:
    """The residual of a strip. `scales` are for its left and its right half. With `has_dcs`, its DCs are `dcs`."""
    first, second, third, fourth = split(_dequantised_strip(levels, scales), 4)
    if has_dcs:
        first = select(load(_IS_FIRST_COLUMN, 0, 16) != 0, repeat(dcs, 4), first)
    rows_done = _butterflies_4(transpose_tiles(stack((first, second, third, fourth)), 4))
    return (_butterflies_4(transpose_tiles(rows_done, 4)) + 32) >> 6


@inline
def _butterflies_8(block: Vector) -> Vector:
    d0, d1, d2, d3, d4, d5, d6, d7 = split(block, 8)
    e0, e2, e4, e6 = d0 + d4, d0 - d4, (d2 >> 1) - d6, d2 + (d6 >> 1)
    e1 = d5 - d3 - d7 - (d7 >> 1)
    e3 = d1 + d7 - d3 - (d3 >> 1)
    e5 = d7 - d1 + d5 + (d5 >> 1)
    e7 = d3 + d5 + d1 + (d1 >> 1)
    f0, f2, f4, f6 = e0 + e6, e2 + e4, e2 - e4, e0 - e6
    f1, f3, f5, f7 = e1 + (e7 >> 2), e3 + (e5 >> 2), (e3 >> 2) - e5, e7 - (e1 >> 2)
    return stack((f0 + f7, f2 + f5, f4 + f3, f6 + f1, f6 - f1, f4 - f3, f2 - f5, f0 - f7))


@helper
def luma_residual_8x8(context: ReconContext, mb: Record, corner: int) -> int:
    """Fills `context.residual` from 8×8 blocks, two side by side. Returns a bit for each 4×4 block with levels."""
    qp = mb.qp[0] + context.slices[mb.slice].qp_offset
    table = context.slices[mb.slice].scales_8x8
    scales = i32(load(table, ((0 if is_intra(mb.type) else 6) + qp % 6) * 64, 64)) << (qp // 6)
    for top in range(0, 16, 8):
        if (mb.coded >> top) & 15:
            coefficients = _dequantised_8x8s(load(context.levels, corner + top * TILE_WIDTH, 128), scales)
            rows_done = _butterflies_8(transpose_tiles(coefficients, 8))
            store(context.residual, 16 * top, (_butterflies_8(transpose_tiles(rows_done, 8)) + 32) >> 6)
    return mb.coded


@inline
def _hadamard_columns(block: Vector) -> Vector:
    c0, c1, c2, c3 = split(block, 4)
    return stack((c0 + c1 + (c2 + c3), c0 + c1 - (c2 + c3), c0 - c1 - (c2 - c3), c0 - c1 + (c2 - c3)))


@inline
def _luma_dcs(context: ReconContext, mb: Record, corner: int) -> Vector:
    """Returns the 16 DC coefficients of an Intra 16×16 macroblock (clause 8.5.10)."""
    rows = load_block(context.levels, corner, 4 * TILE_WIDTH, 4, 16)
    levels = i32(_every_fourth_of_64(rows, rows))
    transformed = transpose_tiles(_hadamard_columns(transpose_tiles(_hadamard_columns(levels), 4)), 4)
    return convert_like(rows, (transformed * _dc_scale(context, mb, 0, 0) + 32) >> 6)


@helper
def luma_residual(context: ReconContext, mb: Record, corner: int) -> int:
    """Fills `context.residual` from the levels at `corner`. Returns a bit for each block that may be non-zero.

    Only the strips that hold such a block are written.
    """
    factors = _scales_4x4(context, mb, 0)
    scales = tile(factors, 2)
    has_dcs = (mb.coded_dc & 1) != 0
    coded = 0xFFFF if has_dcs else mb.coded
    if has_dcs:
        store(context.residual, _WAITING_DCS, _luma_dcs(context, mb, corner))
    strips = strips_of(coded)
    while strips:
        y = trailing_zeros(strips)
        strips &= strips - 1
        levels = load(context.levels, corner + TILE_WIDTH * y, 64)
        dcs = load(context.residual, _WAITING_DCS + y, 4)
        store(context.residual, 16 * y, _inverse_strip(levels, scales, has_dcs, dcs))
    return coded


@inline
def _paired_dcs(context: ReconContext, corner: int) -> Vector:
    """The DC levels of two strips, with the sum and the difference of each two side by side."""
    rows = load_block(context.levels, corner, 4 * TILE_WIDTH, 2, 16)
    levels = i32(_every_fourth_of_32(rows, rows))
    return levels * load(_ALTERNATING, 0, 8) + _swap_neighbours(levels, levels)


@inline
def _store_chroma_dcs(context: ReconContext, mb: Record, corner: int) -> None:
    """Leaves the four DC coefficients of each strip in the last row of `context.residual` (clause 8.5.11)."""
    qp_change = 0 if context.layout.chroma_shift else CHROMA_422_DC_QP_CHANGE
    cb, cr = np.int32(_dc_scale(context, mb, 1, qp_change)), np.int32(_dc_scale(context, mb, 2, qp_change))
    scales = stack((splat(cb, 2), splat(cr, 2)))
    first = _paired_dcs(context, corner)
    if context.layout.chroma_shift:
        upper, lower = split(first, 2)
        dcs = (stack((upper + lower, upper - lower)) * tile(scales, 2)) >> 5
        store(context.residual, _WAITING_DCS, convert_like(context.residual, dcs))
    else:
        transformed = _hadamard_columns(stack((first, _paired_dcs(context, corner + 8 * TILE_WIDTH))))
        store(context.residual, _WAITING_DCS, convert_like(context.residual, (transformed * tile(scales, 4) + 32) >> 6))


@helper
def chroma_residual(context: ReconContext, mb: Record, corner: int) -> None:
    """Fills the first 8 or 16 rows of `context.residual`, each with Cb and then Cr."""
    strips = 4 >> context.layout.chroma_shift
    _store_chroma_dcs(context, mb, corner)
    if mb.cbp < CHROMA_AC:
        for strip in range(strips):
            flat = repeat((load(context.residual, _WAITING_DCS + 4 * strip, 4) + 32) >> 6, 4)
            store(context.residual, 64 * strip, stack((flat, flat, flat, flat)))
        return
    scales = stack((_scales_4x4(context, mb, 1), _scales_4x4(context, mb, 2)))
    for strip in range(strips):
        levels = load(context.levels, corner + 64 * strip, 64)
        dcs = load(context.residual, _WAITING_DCS + 4 * strip, 4)
        store(context.residual, 64 * strip, _inverse_strip(levels, scales, True, dcs))
