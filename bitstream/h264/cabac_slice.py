"""The macroblocks of a slice that is coded with CABAC (clause 7.3.4)."""

from ...kernels import by_reference, checked, dispatched_by
from . import arithmetic, cabac
from .macroblock_layer import begin_macroblock, end_macroblock, parse_macroblock, skip_macroblock
from .neighbours import SliceParser
from .slice_header import SliceType

_READ_AHEAD = 16  # bits by which the engine may be past the stop bit, as encoders flush in different ways


@dispatched_by(SliceParser.kind)
@checked.kernel
def parse_slice(arrays: SliceParser) -> None:
    parser = by_reference(arrays)
    state = parser.state
    state.start = state.position
    state.end = state.end + _READ_AHEAD
    arithmetic.start(parser, (state.position + 7) >> 3)
    while True:
        mb = begin_macroblock(parser)
        if state.slice_type != SliceType.I and cabac.mb_skip_flag(parser):
            skip_macroblock(parser, mb)
        else:
            parse_macroblock(cabac, parser, mb)
        state.position = arithmetic.position(parser)
        end_macroblock(parser, mb)
        if parser.may_end() and arithmetic.read_terminate(parser):  # end_of_slice_flag
            return
