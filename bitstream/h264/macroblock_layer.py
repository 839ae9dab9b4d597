"""One macroblock (clause 7.3.5). `entropy` is the module that reads the elements."""

from typing import Any

import numpy as np

from ...kernels import Record, checked
from ...kernels.primitives import prefetch
from ..bits import require
from .intra_modes import parse_intra_modes
from .macroblock import CHROMA_DC, NO_SLICE, OUTSIDE, WHOLE_MACROBLOCK, MacroblockType
from .neighbours import SliceParser
from .partitions import make_direct, parse_inter_prediction
from .residual import parse_pcm, parse_residual
from .slice_header import SliceType

_INTER_TYPES = np.array([5, 23, 0], np.int8)  # by slice type: how many mb_type values come before the intra ones
_I_PCM = 25


@checked.inline
def begin_macroblock(parser: SliceParser) -> Record:
    """Claims the next macroblock for this slice, and finds its neighbours."""
    state = parser.state
    require(state.index != OUTSIDE, "slice_data runs past the end of the picture")
    mb = parser.macroblocks[state.index]
    require(mb.slice == NO_SLICE, "slice_data runs into another slice")
    mb.slice = state.slice
    prefetch(parser.motion, state.index + 4)
    parser.locate(mb)
    return mb


@checked.inline
def end_macroblock(parser: SliceParser, mb: Record) -> None:
    state = parser.state
    position = parser.state.position
    require(position <= state.end, "slice_data is cut off")
    qp = 0 if mb.type == MacroblockType.I_PCM else state.qp
    mb.qp[0] = qp
    mb.qp[1] = parser.chroma_qps[qp + state.qp_offset, 0]
    mb.qp[2] = parser.chroma_qps[qp + state.qp_offset, 1]
    mb.bits = position - state.start
    state.start = position
    state.parsed += 1
    state.index = parser.successors[state.index]


@checked.inline
def skip_macroblock(parser: SliceParser, mb: Record) -> None:
    if parser.state.slice_type == SliceType.B:
        mb.type = MacroblockType.B_SKIP
        make_direct(parser, mb)
    else:
        mb.type = MacroblockType.P_SKIP
        mb.partition_count = 1
        mb.partitions[0] = WHOLE_MACROBLOCK
    parser.state.last_qp_delta = 0


@checked.helper
def parse_macroblock(entropy: Any, parser: SliceParser, mb: Record) -> None:
    state = parser.state
    parser.read_field_flag(entropy, mb)
    mb_type = entropy.mb_type(parser)
    intra_type = mb_type - _INTER_TYPES[state.slice_type]
    require(intra_type <= _I_PCM, "mb_type is out of range")
    if intra_type == _I_PCM:
        mb.type = MacroblockType.I_PCM
        state.last_qp_delta = 0
        parse_pcm(entropy, parser, mb)
        return
    if intra_type < 0:
        parse_inter_prediction(entropy, parser, mb, mb_type)
    else:
        _set_intra_type(entropy, parser, mb, intra_type)
        parse_intra_modes(entropy, parser, mb)
    if mb.type != MacroblockType.I_16X16:
        mb.cbp = entropy.coded_block_pattern(parser, mb)
        if mb.cbp == 0:
            state.last_qp_delta = 0
            return
        if intra_type < 0 and state.has_8x8 and mb.cbp & 15 and mb.partition_count <= 4:  # none is below 8×8
            mb.transform_8x8 = entropy.transform_size_8x8_flag(parser)
    delta = entropy.mb_qp_delta(parser)
    period = 52 + state.qp_offset
    require(-period <= 2 * delta < period, "mb_qp_delta is out of range")
    qp = state.qp + delta
    state.qp = qp - period if qp > 51 else qp + period if qp < -state.qp_offset else qp
    state.last_qp_delta = delta
    parse_residual(entropy, parser, mb)


@checked.inline
def _set_intra_type(entropy: Any, parser: SliceParser, mb: Record, intra_type: int) -> None:
    """Sets what an intra mb_type stands for (table 7-11)."""
    if intra_type == 0:
        mb.transform_8x8 = entropy.transform_size_8x8_flag(parser) if parser.state.has_8x8 else 0
        mb.type = MacroblockType.I_4X4 + mb.transform_8x8
    else:
        variant = intra_type - 1
        mb.type = MacroblockType.I_16X16
        mb.luma_mode = variant & 3
        cbp_chroma = (variant >> 2) % 3 * CHROMA_DC * parser.state.has_chroma
        cbp_luma = 15 if variant >= 12 else 0
        mb.cbp = cbp_chroma | cbp_luma
