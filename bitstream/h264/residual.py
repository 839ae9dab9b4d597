"""The residual of a macroblock (clause 7.3.5.3). `entropy` is the module that reads the elements."""

from typing import Any

from ...kernels import Record, checked
from .macroblock import CHROMA_AC, CHROMA_DC, DECODING_ORDER, MacroblockType
from .parser_state import BlockKind, SliceParser

_PCM_COUNT = 16


@checked.helper
def parse_residual(entropy: Any, parser: SliceParser, mb: Record) -> None:
    state = parser.state
    left, above = parser.macroblocks[state.left], parser.macroblocks[state.above]
    _parse_luma(entropy, parser, mb, left, above)
    if mb.pattern >= CHROMA_DC:
        _parse_chroma(entropy, parser, mb, left, above)


@checked.inline
def _parse_luma(entropy: Any, parser: SliceParser, mb: Record, left: Record, above: Record) -> None:
    corner, stride = parser.corners[parser.state.index, 0], parser.state.level_stride
    kind = BlockKind.LUMA_4X4.value
    if mb.type == MacroblockType.I_16X16:
        kind = BlockKind.LUMA_AC.value
        count = entropy.residual_block(parser, mb, BlockKind.LUMA_DC, 0, left.counts[3], above.counts[12], corner)
        mb.coded_dc = count > 0
    for quadrant in range(4):
        if mb.pattern >> quadrant & 1:
            for part in range(4):
                block = DECODING_ORDER[4 * quadrant + part]
                x, y = block & 3, block >> 2
                before = (mb if x else left).counts[4 * y + (x - 1 & 3)]
                over = (mb if y else above).counts[block - 4 & 15]
                count = entropy.residual_block(parser, mb, kind, 0, before, over, corner + 4 * (y * stride + x))
                mb.counts[block] = count
                mb.coded |= (count > 0) << block


@checked.inline
def _parse_chroma(entropy: Any, parser: SliceParser, mb: Record, left: Record, above: Record) -> None:
    cb, stride = parser.corners[parser.state.index, 1], parser.state.level_stride
    for plane in range(1, 3):
        corner = cb + (plane - 1) * (stride >> 1)
        mb.coded_dc |= (entropy.residual_block(parser, mb, BlockKind.CHROMA_DC, plane, 0, 0, corner) > 0) << plane
    if mb.pattern >= CHROMA_AC:
        for block in range(16, 24):
            is_cr, x, y = block >> 2 & 1, block & 1, block >> 1 & 1
            before, over = (mb if x else left).counts[block ^ 1], (mb if y else above).counts[block ^ 2]
            at = cb + is_cr * (stride >> 1) + 4 * (y * stride + x)
            mb.counts[block] = entropy.residual_block(parser, mb, BlockKind.CHROMA_AC, 1 + is_cr, before, over, at)


@checked.helper
def parse_pcm(entropy: Any, parser: SliceParser, mb: Record) -> None:
    """I_PCM samples are kept as levels."""
    state = parser.state
    byte = entropy.begin_pcm(parser)
    for plane in range(3 if state.has_chroma else 1):
        corner = parser.corners[state.index, min(plane, 1)] + (plane >> 1) * (state.level_stride >> 1)
        size = 8 if plane else 16
        for y in range(size):
            for x in range(size):
                parser.levels[corner + y * state.level_stride + x] = parser.data[byte]
                byte += 1
    entropy.end_pcm(parser, byte)
    for block in range(24):
        mb.counts[block] = _PCM_COUNT
    mb.pattern, mb.coded_dc = CHROMA_AC | 15, 7  # what the neighbours' contexts take it for
