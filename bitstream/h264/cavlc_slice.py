"""The macroblocks of a slice that is coded with CAVLC (clause 7.3.4)."""

from ...kernels import by_reference, checked, dispatched_by
from ..bits import require
from . import cavlc
from .macroblock_layer import begin_macroblock, end_macroblock, parse_macroblock, skip_macroblock
from .neighbours import SliceParser
from .slice_header import SliceType


@dispatched_by(SliceParser.kind)
@checked.kernel
def parse_slice(arrays: SliceParser) -> None:
    parser = by_reference(arrays)
    state = parser.state
    state.start = state.position
    while True:
        if state.slice_type != SliceType.I:
            mb_skip_run = cavlc.read_unsigned(parser)
            require(mb_skip_run < len(parser.macroblocks), "mb_skip_run is out of range")
            for _ in range(mb_skip_run):
                mb = begin_macroblock(parser)
                skip_macroblock(parser, mb)
                end_macroblock(parser, mb)
            if mb_skip_run and state.position == state.end:
                return
        mb = begin_macroblock(parser)
        parse_macroblock(cavlc, parser, mb)
        end_macroblock(parser, mb)
        if state.position == state.end:
            return
