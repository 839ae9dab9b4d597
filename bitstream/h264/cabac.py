"""Reads a macroblock's syntax elements with CABAC (clauses 9.3.2 and 9.3.3.1). It mirrors `cavlc`."""

from enum import IntEnum

from ...kernels import Record, checked
from . import arithmetic, cabac_residual
from .arithmetic import decide, fetch, keep, read_bin, read_bypass, read_suffix, read_terminate
from .macroblock import CHROMA_AC, CHROMA_DC, QUADRANT_BITS, MacroblockType, quadrant_of, unpack
from .neighbours import SliceParser
from .parser_state import BlockKind
from .slice_header import MOST_REFERENCES, SliceType

residual_block = cabac_residual.residual_block
end_pcm = arithmetic.start


class _Context(IntEnum):
    """ctxIdxOffset (table 9-34)."""

    MB_TYPE_I = 3
    SKIP_P = 11
    MB_TYPE_P = 14
    INTRA_IN_P = 17
    SUB_MB_TYPE_P = 21
    SKIP_B = 24
    MB_TYPE_B = 27
    INTRA_IN_B = 32
    SUB_MB_TYPE_B = 36
    MVD_X = 40
    MVD_Y = 47
    REF_IDX = 54
    QP_DELTA = 60
    CHROMA_MODE = 64
    MODE_IS_PREDICTED = 68
    OTHER_MODE = 69
    FIELD_DECODING = 70
    CBP_LUMA = 73
    CBP_CHROMA = 77
    TRANSFORM_SIZE = 399


_I_PCM = 25
_P_TYPES = 5
_B_TYPES = 23
_MVD_PREFIX = 9
_LONGEST_QP_CODE = 65  # just out of range at 10 bits


@checked.inline
def _neighbours(parser: SliceParser) -> tuple[Record, Record]:
    return parser.macroblocks[parser.state.left], parser.macroblocks[parser.state.above]


@checked.inline
def _is_sent(mb: Record) -> bool:
    """Whether a neighbour is there and not skipped."""
    return (mb.type != MacroblockType.MISSING) & (mb.type != MacroblockType.P_SKIP) & (mb.type != MacroblockType.B_SKIP)


@checked.inline
def mb_skip_flag(parser: SliceParser) -> int:
    left, above = _neighbours(parser)
    base = _Context.SKIP_B.value if parser.state.slice_type == SliceType.B else _Context.SKIP_P.value
    return read_bin(parser, base + _is_sent(left) + _is_sent(above))


@checked.inline
def mb_field_decoding_flag(parser: SliceParser, field_neighbours: int) -> int:
    return read_bin(parser, _Context.FIELD_DECODING + field_neighbours)


@checked.inline
def mb_type(parser: SliceParser) -> int:
    left, above = _neighbours(parser)
    if parser.state.slice_type == SliceType.P:
        return _p_mb_type(parser)
    if parser.state.slice_type == SliceType.B:
        from_left = _is_sent(left) & (left.type != MacroblockType.B_DIRECT)
        from_above = _is_sent(above) & (above.type != MacroblockType.B_DIRECT)
        return _b_mb_type(parser, int(from_left) + from_above)
    increment = int(left.type >= MacroblockType.I_16X16) + (above.type >= MacroblockType.I_16X16)
    return _intra_mb_type(parser, _Context.MB_TYPE_I + increment, _Context.MB_TYPE_I + 3, 1)


@checked.helper
def _intra_mb_type(parser: SliceParser, first: int, later: int, is_i_slice: int) -> int:
    """Reads an intra mb_type (table 9-36). In I slices, each of the later bins has a context of its own."""
    if not read_bin(parser, first):
        return 0
    if read_terminate(parser):
        return _I_PCM
    value = 1 + 12 * read_bin(parser, later)
    if read_bin(parser, later + 1):
        value += 4 + 4 * read_bin(parser, later + 1 + is_i_slice)
    value += 2 * read_bin(parser, later + 2 + is_i_slice)
    return value + read_bin(parser, later + 2 + 2 * is_i_slice)


@checked.inline
def _p_mb_type(parser: SliceParser) -> int:
    """Reads mb_type in a P slice (table 9-37)."""
    if read_bin(parser, _Context.MB_TYPE_P):
        return _P_TYPES + _intra_mb_type(parser, _Context.INTRA_IN_P, _Context.INTRA_IN_P + 1, 0)
    if read_bin(parser, _Context.MB_TYPE_P + 1):
        return 2 - read_bin(parser, _Context.MB_TYPE_P + 3)
    return 3 * read_bin(parser, _Context.MB_TYPE_P + 2)


@checked.inline
def _append_bins(parser: SliceParser, context: int, value: int, count: int) -> int:
    for _ in range(count):
        value = (value << 1) | read_bin(parser, context)
    return value


@checked.inline
def _b_mb_type(parser: SliceParser, increment: int) -> int:
    """Reads mb_type in a B slice (table 9-37)."""
    if not read_bin(parser, _Context.MB_TYPE_B + increment):
        return 0
    if not read_bin(parser, _Context.MB_TYPE_B + 3):
        return 1 + read_bin(parser, _Context.MB_TYPE_B + 5)
    bins = _append_bins(parser, _Context.MB_TYPE_B + 5, read_bin(parser, _Context.MB_TYPE_B + 4), 3)
    if bins < 0b1000:
        return 3 + bins
    if bins < 0b1101:
        return _append_bins(parser, _Context.MB_TYPE_B + 5, bins, 1) - 4
    if bins == 0b1101:
        return _B_TYPES + _intra_mb_type(parser, _Context.INTRA_IN_B, _Context.INTRA_IN_B + 1, 0)
    return 11 if bins == 0b1110 else 22


@checked.inline
def sub_mb_type(parser: SliceParser) -> int:
    """Reads sub_mb_type in a P or B slice (table 9-38)."""
    if parser.state.slice_type == SliceType.P:
        if read_bin(parser, _Context.SUB_MB_TYPE_P):
            return 0
        if not read_bin(parser, _Context.SUB_MB_TYPE_P + 1):
            return 1
        return 3 - read_bin(parser, _Context.SUB_MB_TYPE_P + 2)
    later = _Context.SUB_MB_TYPE_B + 3
    if not read_bin(parser, _Context.SUB_MB_TYPE_B):
        return 0
    if not read_bin(parser, _Context.SUB_MB_TYPE_B + 1):
        return 1 + read_bin(parser, later)
    if not read_bin(parser, _Context.SUB_MB_TYPE_B + 2):
        return 3 + _append_bins(parser, later, 0, 2)
    if read_bin(parser, later):
        return 11 + read_bin(parser, later)
    return 7 + _append_bins(parser, later, 0, 2)


@checked.inline
def transform_size_8x8_flag(parser: SliceParser) -> int:
    left, above = _neighbours(parser)
    return read_bin(parser, _Context.TRANSFORM_SIZE + left.transform_8x8 + above.transform_8x8)


@checked.inline
def intra_mode(parser: SliceParser, predicted: int) -> int:
    """Reads prev_intra_pred_mode_flag and rem_intra_pred_mode, and returns the mode that they stand for."""
    if read_bin(parser, _Context.MODE_IS_PREDICTED):
        return predicted
    mode = 0
    for bit in range(3):
        mode |= read_bin(parser, _Context.OTHER_MODE) << bit
    return mode + (mode >= predicted)


@checked.helper
def _unary(parser: SliceParser, first: int, second: int, last: int, most: int) -> int:
    """Counts up to `most` ones. After the first bin, the context rises from `second` to `last`."""
    data, contexts = parser.data, parser.contexts
    engine, goes_on = decide(fetch(parser), data, contexts, first)
    value = goes_on
    while goes_on and value < most:
        engine, goes_on = decide(engine, data, contexts, min(second + value - 1, last))
        value += goes_on
    keep(parser, engine)
    return value


@checked.inline
def intra_chroma_pred_mode(parser: SliceParser) -> int:
    left, above = _neighbours(parser)
    first = _Context.CHROMA_MODE + (left.chroma_mode != 0) + (above.chroma_mode != 0)
    return _unary(parser, first, _Context.CHROMA_MODE + 3, _Context.CHROMA_MODE + 3, 3)


@checked.inline
def _motion_beside(parser: SliceParser, list_index: int, x: int, y: int) -> tuple[int, int, int]:
    """The ref_idx and the sizes of the mvd that were sent for block (x, y), where either may be −1.

    They are in the current macroblock's units, and 0 if none were sent.
    """
    index, y = parser.to_left(y) if x < 0 else (parser.state.above if y < 0 else parser.state.index, y & 3)
    if parser.macroblocks[index].type < MacroblockType.P_16X16:
        return 0, 0, 0
    motion = parser.motion[index]
    reference = int(motion.indices[list_index, quadrant_of(x & 3, y)])
    across, down = unpack(motion.vectors[list_index, 4 * y + (x & 3)])
    step = parser.coding_step(index)
    if step < 0:
        return reference >> 1, abs(across), 2 * abs(down)
    return reference, abs(across), abs(down) >> step


@checked.inline
def ref_idx(parser: SliceParser, list_index: int, size: int, x: int, y: int) -> int:
    left = _motion_beside(parser, list_index, x - 1, y)[0]
    above = _motion_beside(parser, list_index, x, y - 1)[0]
    first = _Context.REF_IDX + (left > 0) + 2 * (above > 0)
    return _unary(parser, first, _Context.REF_IDX + 4, _Context.REF_IDX + 5, MOST_REFERENCES)


@checked.inline
def _mvd_component(parser: SliceParser, base: int, nearby: int) -> int:
    size = _unary(parser, base + (nearby > 2) + (nearby > 32), base + 3, base + 6, _MVD_PREFIX)
    if size == _MVD_PREFIX:
        size += read_suffix(parser, 3)
    return size * (1 - 2 * read_bypass(parser)) if size else 0


@checked.inline
def mvd(parser: SliceParser, list_index: int, x: int, y: int) -> tuple[int, int]:
    _, left_x, left_y = _motion_beside(parser, list_index, x - 1, y)
    _, above_x, above_y = _motion_beside(parser, list_index, x, y - 1)
    across = _mvd_component(parser, _Context.MVD_X, left_x + above_x)
    down = _mvd_component(parser, _Context.MVD_Y, left_y + above_y)
    return across, down


@checked.inline
def coded_block_pattern(parser: SliceParser, mb: Record) -> int:
    left, above = _neighbours(parser)
    cbp = 0
    for quadrant in range(4):
        index, row = parser.to_left(quadrant & 2)
        before = (cbp >> (quadrant - 1) if quadrant & 1 else parser.macroblocks[index].cbp >> quadrant_of(3, row)) & 1
        over = ((cbp if quadrant & 2 else above.cbp) >> (quadrant ^ 2)) & 1
        cbp |= read_bin(parser, _Context.CBP_LUMA + 3 - before - 2 * over) << quadrant
    any_chroma = _Context.CBP_CHROMA + (left.cbp >= CHROMA_DC) + 2 * (above.cbp >= CHROMA_DC)
    if parser.state.has_chroma and read_bin(parser, any_chroma):
        any_ac = _Context.CBP_CHROMA + 4 + (left.cbp >= CHROMA_AC) + 2 * (above.cbp >= CHROMA_AC)
        cbp |= CHROMA_DC << read_bin(parser, any_ac)
    return cbp


@checked.inline
def mb_qp_delta(parser: SliceParser) -> int:
    first = _Context.QP_DELTA + (parser.state.last_qp_delta != 0)
    code = _unary(parser, first, _Context.QP_DELTA + 2, _Context.QP_DELTA + 3, _LONGEST_QP_CODE)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)


@checked.inline
def residual_8x8(parser: SliceParser, mb: Record, quadrant: int, at: int) -> None:
    """Reads an 8×8 block. It has no coded_block_flag, as coded_block_pattern has said that it has levels."""
    cabac_residual.read_coefficients(parser, BlockKind.LUMA_8X8, at)
    first = 2 * (quadrant & 1) + 4 * (quadrant & 2)
    mb.total_coeff[first] = mb.total_coeff[first + 1] = mb.total_coeff[first + 4] = mb.total_coeff[first + 5] = 1
    mb.coded |= QUADRANT_BITS << first


@checked.inline
def begin_pcm(parser: SliceParser) -> int:
    """Returns the byte at which I_PCM samples start."""
    return (arithmetic.position(parser) + 7) >> 3
