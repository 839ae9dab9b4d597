"""The residual of a macroblock (clause 7.3.5.3). `entropy` is the module that reads the elements."""

from typing import Any

import numpy as np

from ...kernels import Record, checked
from ...kernels.primitives import prefetch, trailing_zeros
from ...kernels.simd import splat_like, store
from ..bits import top, window
from .macroblock import (
    CHROMA_AC,
    CHROMA_DC,
    DECODING_ORDER,
    TILE_CHROMA,
    TILE_WIDTH,
    TOTAL_COEFF_OUTSIDE,
    MacroblockType,
)
from .neighbours import SliceParser, total_coeffs_beside
from .parser_state import BlockKind

_PCM_TOTAL_COEFF = 16
# For each pattern of coded quadrants, the part of a tile that they lie in.
_LUMA_STARTS = np.array([0 if each & 3 else TILE_CHROMA // 2 if each else TILE_CHROMA for each in range(16)])
_LUMA_ENDS = np.array([TILE_CHROMA if each & 12 else TILE_CHROMA // 2 for each in range(16)])


@checked.helper
def parse_residual(entropy: Any, parser: SliceParser, mb: Record) -> None:
    state = parser.state
    _begin_tile(parser, mb)
    left = parser.macroblocks[state.left]
    above = parser.macroblocks[state.above]
    _parse_luma(entropy, parser, mb, left, above)
    if mb.cbp >= CHROMA_DC:
        _parse_chroma(entropy, parser, mb, left, above)


@checked.inline
def _begin_tile(parser: SliceParser, mb: Record) -> None:
    """A tile overlaps its neighbours with the rows above its first levels and below its last, which nothing reads."""
    state = parser.state
    size = TILE_CHROMA + (TILE_CHROMA >> state.chroma_shift)
    for ahead in range(0, TILE_CHROMA, 32):
        prefetch(parser.levels, state.corner + size + ahead)
    for at in range(state.corner, state.corner + size, 128):
        store(parser.levels, at, splat_like(parser.levels, 0, 128))
    quadrants = 15 if mb.type == MacroblockType.I_16X16 else mb.cbp & 15
    mb.corner = state.corner - _LUMA_STARTS[quadrants]
    state.corner = mb.corner + (size if mb.cbp >= CHROMA_DC else _LUMA_ENDS[quadrants])


@checked.inline
def _dc_count(neighbour: Record, plane: int) -> int:
    return TOTAL_COEFF_OUTSIDE if neighbour.type == MacroblockType.MISSING else (neighbour.coded_dc >> plane) & 1


@checked.inline
def _parse_luma(entropy: Any, parser: SliceParser, mb: Record, left: Record, above: Record) -> None:
    corner, stride = mb.corner, TILE_WIDTH
    kind = BlockKind.LUMA_4X4.value
    if mb.type == MacroblockType.I_16X16:
        kind = BlockKind.LUMA_AC.value
        # CAVLC goes by the neighbouring blocks' counts, and CABAC by the neighbouring macroblocks' DC levels.
        is_cabac = len(parser.contexts) > 0
        before, over = (_dc_count(left, 0), _dc_count(above, 0)) if is_cabac else total_coeffs_beside(parser, mb, 0)
        mb.coded_dc = entropy.residual_block(parser, mb, BlockKind.LUMA_DC, before, over, corner) > 0
    quadrants = mb.cbp & 15
    while quadrants:
        quadrant = trailing_zeros(quadrants)
        quadrants &= quadrants - 1
        if mb.transform_8x8:
            at = corner + 8 * ((quadrant >> 1) * stride + (quadrant & 1))
            entropy.residual_8x8(parser, mb, quadrant, at)
            continue
        for part in range(4):
            block = DECODING_ORDER[4 * quadrant + part]
            before, over = total_coeffs_beside(parser, mb, block)
            at = corner + (block & 12) * stride + 4 * (block & 3)
            count = entropy.residual_block(parser, mb, kind, before, over, at)
            mb.total_coeff[block] = count
            mb.coded |= (count > 0) << block


@checked.inline
def _parse_chroma(entropy: Any, parser: SliceParser, mb: Record, left: Record, above: Record) -> None:
    cb, stride = mb.corner + TILE_CHROMA, TILE_WIDTH
    shift = parser.state.chroma_shift
    dc_kind = BlockKind.CHROMA_DC.value if shift else BlockKind.CHROMA_DC_2X4.value
    for plane in range(1, 3):
        before = _dc_count(left, plane)
        over = _dc_count(above, plane)
        corner = cb + (plane - 1) * (stride >> 1)
        count = entropy.residual_block(parser, mb, dc_kind, before, over, corner)
        mb.coded_dc |= (count > 0) << plane
    blocks = 8 >> shift
    for is_cr in range(2 if mb.cbp >= CHROMA_AC else 0):
        first = 16 + 8 * is_cr
        for block in range(blocks):
            x, y = block & 1, block >> 1
            index, row = (parser.state.index, y << shift) if x else parser.to_left(y << shift)
            before = parser.macroblocks[index].total_coeff[first + 2 * (row >> shift) + 1 - x]
            over = (mb if y else above).total_coeff[first + ((block - 2) & (blocks - 1))]
            at = cb + is_cr * (stride >> 1) + 4 * (y * stride + x)
            mb.total_coeff[first + block] = entropy.residual_block(parser, mb, BlockKind.CHROMA_AC, before, over, at)


@checked.helper
def parse_pcm(entropy: Any, parser: SliceParser, mb: Record) -> None:
    """Reads the samples of an I_PCM macroblock, which are kept as its levels."""
    state = parser.state
    # The neighbours' contexts take every block of it to have levels.
    mb.cbp = CHROMA_AC | 15
    mb.coded_dc = 7
    _begin_tile(parser, mb)
    position = 8 * entropy.begin_pcm(parser)
    for plane in range(3 if state.has_chroma else 1):
        corner = mb.corner + min(plane, 1) * TILE_CHROMA + (plane >> 1) * (TILE_WIDTH >> 1)
        for y in range(16 >> state.chroma_shift if plane else 16):
            for x in range(8 if plane else 16):
                parser.levels[corner + y * TILE_WIDTH + x] = top(window(parser.data, position), state.bit_depth)
                position += state.bit_depth
    entropy.end_pcm(parser, position >> 3)
    for block in range(32):
        mb.total_coeff[block] = _PCM_TOTAL_COEFF
