"""Walks a picture's macroblocks, predicting each and adding its residual. The result is not yet deblocked."""

from collections.abc import Callable

from ...bitstream.h264.intra_modes import block_neighbours
from ...bitstream.h264.macroblock import (
    CHROMA_DC,
    DECODING_ORDER,
    TILE_CHROMA,
    TILE_WIDTH,
    MacroblockType,
    is_intra,
    strips_of,
    tile_size,
)
from ...kernels import Record, helper, inline
from ...kernels.primitives import prefetch, trailing_zeros
from ...kernels.simd import Vector, load, load_block, splat_like, store, store_block, to_samples, widen
from .dsp import intra
from .dsp.intra_block import predict_4x4, predict_8x8
from .dsp.itx import chroma_residual, luma_residual, luma_residual_8x8
from .inter import fetch_rare_references, predict_inter
from .layout import CHROMA, LUMA, fetch_ahead
from .recon_context import ReconContext
from .still_runs import copy_still_run

_TILE = tile_size(1)


@helper
def reconstruct_row(context: ReconContext, y: int, planes: int) -> None:
    """Fills the macroblocks that start at row `y`, in the planes of `context.samples` that `planes` flags."""
    layout = context.layout
    index = (y // 16 + 1) * (layout.width // 16 + 1) + 1
    x = 0
    while x < layout.width:
        count = copy_still_run(context, index, x, y, planes)
        if not count:
            fetch_ahead(context.samples, layout, x, y, x >> 4, planes)
            prefetch(context.motion, index + 6)
            prefetch(context.macroblocks, index + 6)
            if x + 32 < layout.width:
                fetch_rare_references(context, index + 2, x + 32, y, planes)
            reconstruct_macroblock(context, index, x, y, planes)
            count = 1
        index += count
        x += 16 * count


@inline
def reconstruct_macroblock(context: ReconContext, index: int, x: int, y: int, planes: int) -> None:
    """Makes the samples from (`x`, `y`) on."""
    layout = context.layout
    mb = context.macroblocks[index]
    if mb.cbp:  # the tiles lie in a row
        for ahead in range(2 * _TILE, 2 * _TILE + TILE_CHROMA, 32):
            prefetch(context.levels, mb.corner + ahead)
    if not is_intra(mb.type):
        predict_inter(context, mb, context.motion[index], x, y, planes)
    if planes & LUMA and (mb.coded or is_intra(mb.type)):
        _finish_luma(context, mb, layout.luma + y * layout.stride + x, mb.corner)
    if planes & CHROMA and (mb.cbp >= CHROMA_DC or is_intra(mb.type)):
        _finish_chroma(
            context, mb, layout.chroma + (y >> layout.chroma_shift) * layout.stride + (x >> 1), mb.corner + TILE_CHROMA
        )


@helper
def _finish_luma(context: ReconContext, mb: Record, at: int, corner: int) -> None:
    """Does everything but inter prediction for the luma samples at `at`, whose levels are at `corner`."""
    samples = context.samples
    stride = context.layout.stride
    if mb.type == MacroblockType.I_PCM:
        coded = 0xFFFF
        for y in range(16):
            store(samples, at + y * stride, splat_like(samples, 0, 16))
            store(context.residual, 16 * y, load(context.levels, corner + y * TILE_WIDTH, 16))
    else:
        coded = luma_residual_8x8(context, mb, corner) if mb.transform_8x8 else luma_residual(context, mb, corner)
    if mb.type == MacroblockType.I_8X8:
        _build_8x8_blocks(context, mb, at)
        return
    if mb.type == MacroblockType.I_4X4:
        _build_4x4_blocks(context, mb, at)
        return
    if mb.type == MacroblockType.I_16X16:
        intra.predict_luma(samples, at, stride, mb.luma_mode, mb.neighbours, context.layout.peak)
    strips = strips_of(coded)
    while strips:
        y = trailing_zeros(strips)
        strips &= strips - 1
        here = at + y * stride
        _add_4_rows(context, here, stride, load_block(samples, here, stride, 4, 16), load(context.residual, 16 * y, 64))


@inline
def _build_4x4_blocks(context: ReconContext, mb: Record, at: int) -> None:
    samples = context.samples
    stride = context.layout.stride
    for place in range(16):
        block = DECODING_ORDER[place]
        x, y = 4 * (block & 3), block & 12
        here = at + y * stride + x
        sides = block_neighbours(mb, block)
        value = predict_4x4(samples, here, stride, mb.modes[block], sides, context.layout.peak)
        if (mb.coded >> y) & 15:
            _add_4_rows(context, here, stride, value, load_block(context.residual, 16 * y + x, 16, 4, 4))
        else:
            store_block(samples, here, stride, 4, value)


@inline
def _build_8x8_blocks(context: ReconContext, mb: Record, at: int) -> None:
    samples = context.samples
    stride = context.layout.stride
    for place in range(0, 16, 4):
        block = DECODING_ORDER[place]
        x, y = 4 * (block & 3), block & 12
        here = at + y * stride + x
        sides = block_neighbours(mb, block)
        value = predict_8x8(samples, here, stride, mb.modes[block], sides, context.layout.peak)
        if (mb.coded >> y) & 15:
            _add_8_rows(context, here, stride, value, load_block(context.residual, 16 * y + x, 16, 8, 8))
        else:
            store_block(samples, here, stride, 8, value)


@helper
def _finish_chroma(context: ReconContext, mb: Record, at: int, corner: int) -> None:
    samples = context.samples
    half_stride = context.layout.stride >> 1  # rows of Cb and Cr alternate at half a stride
    height = 16 >> context.layout.chroma_shift
    if mb.type == MacroblockType.I_PCM:
        for row in range(2 * height):
            store(samples, at + row * half_stride, splat_like(samples, 0, 8))
            store(context.residual, 8 * row, load(context.levels, corner + 8 * row, 8))
    else:
        if is_intra(mb.type):
            mode, peak = mb.chroma_mode, context.layout.peak
            for here in at, at + half_stride:
                intra.predict_chroma(samples, here, 2 * half_stride, height, mode, mb.neighbours, peak)
        if mb.cbp < CHROMA_DC:
            return
        chroma_residual(context, mb, corner)
    for strip in range(height >> 2):
        here = at + 8 * strip * half_stride
        prediction = load_block(samples, here, half_stride, 8, 8)
        _add_8_rows(context, here, half_stride, prediction, load(context.residual, 64 * strip, 64))


def _adder(rows: int) -> Callable[[ReconContext, int, int, Vector, Vector], None]:
    @inline
    def add(context: ReconContext, at: int, stride: int, prediction: Vector, residual: Vector) -> None:
        samples = to_samples(widen(prediction) + residual, context.layout.peak)
        store_block(context.samples, at, stride, rows, samples)
        if len(context.traced_prediction):
            store_block(context.traced_prediction, at, stride, rows, samples - prediction)
            if len(context.traced_residual):
                store_block(context.traced_residual, at, stride, rows, residual)

    return add


_add_4_rows, _add_8_rows = _adder(4), _adder(8)
