"""Reads syntax elements with Exp-Golomb codes and CAVLC (clauses 9.1 and 9.2). It mirrors `cabac`."""

from ...kernels import Array, Record, checked
from ...kernels.primitives import leading_zeros
from ..bits import require, top, top_or_none, window
from . import cavlc_tables as tables
from .macroblock import DECODING_ORDER, QUADRANT_BITS, TOTAL_COEFF_OUTSIDE, is_intra
from .neighbours import SliceParser, total_coeffs_beside
from .parser_state import LEVELS_IN_BLOCK, BlockKind

_LONGEST_PREFIX = 28  # the whole code then fits one window
_OUT_OF_ANY_RANGE = 1 << 31  # for a longer code, so that the check of its element's range names it
_LONGEST_LEVEL_PREFIX = 21  # 11 more than the bit depth


@checked.inline
def read_flag(parser: SliceParser) -> int:
    state = parser.state
    value = top(window(parser.data, state.position), 1)
    state.position += 1
    return value


@checked.inline
def read_unsigned(parser: SliceParser) -> int:
    """Reads an unsigned Exp-Golomb code, ue(v)."""
    state = parser.state
    bits = window(parser.data, state.position)
    zeros = leading_zeros(bits)
    if zeros > _LONGEST_PREFIX:
        return _OUT_OF_ANY_RANGE
    state.position += 2 * zeros + 1
    return top(bits, 2 * zeros + 1) - 1


@checked.inline
def read_signed(parser: SliceParser) -> int:
    """Reads a signed Exp-Golomb code, se(v)."""
    code = read_unsigned(parser)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)


mb_type = sub_mb_type = intra_chroma_pred_mode = read_unsigned
mb_qp_delta = read_signed
transform_size_8x8_flag = read_flag


@checked.inline
def mb_field_decoding_flag(parser: SliceParser, field_neighbours: int) -> int:
    return read_flag(parser)


@checked.inline
def intra_mode(parser: SliceParser, predicted: int) -> int:
    """Reads prev_intra_pred_mode_flag and rem_intra_pred_mode, and returns the mode that they stand for."""
    state = parser.state
    bits = top(window(parser.data, state.position), 4)
    is_predicted = bits >= 8
    state.position += 1 if is_predicted else 4
    return predicted if is_predicted else bits + (bits >= predicted)


@checked.inline
def ref_idx(parser: SliceParser, list_index: int, size: int, x: int, y: int) -> int:
    return 1 - read_flag(parser) if size == 2 else read_unsigned(parser)


@checked.inline
def mvd(parser: SliceParser, list_index: int, x: int, y: int) -> tuple[int, int]:
    across = read_signed(parser)
    down = read_signed(parser)
    require(min(across, down) > -(_OUT_OF_ANY_RANGE >> 1), "mvd is out of range")
    return across, down


@checked.inline
def coded_block_pattern(parser: SliceParser, mb: Record) -> int:
    code = read_unsigned(parser)
    require(code < (48 if parser.state.has_chroma else 16), "coded_block_pattern is out of range")
    return tables.CODED_BLOCK_PATTERNS[1 - parser.state.has_chroma, 0 if is_intra(mb.type) else 1, code]


@checked.inline
def begin_pcm(parser: SliceParser) -> int:
    """Returns the byte at which I_PCM samples start."""
    return (parser.state.position + 7) >> 3


@checked.inline
def end_pcm(parser: SliceParser, byte: int) -> None:
    parser.state.position = 8 * byte


@checked.inline
def _look_up(table: Array, row: int, bits: int) -> tuple[int, int]:
    """The value and length of the code at the top of a window. The length is 0 for one that is invalid."""
    zeros = leading_zeros(bits | (1 << (63 - tables.MOST_ZEROS)))
    entry = table[row, zeros, top(bits << (zeros + 1), tables.SUFFIX_BITS)]
    return entry >> 5, entry & 31


@checked.inline
def residual_block(parser: SliceParser, mb: Record, kind: int, left: int, above: int, at: int) -> int:
    """Reads the block whose corner is level `at`, given its neighbours' TotalCoeff. Returns its own."""
    expected = left + above
    # nC is the neighbours' mean. If one is not available it is the other's count, and if neither is, 0.
    expected = (expected + 1) >> 1 if expected < TOTAL_COEFF_OUTSIDE else expected & (TOTAL_COEFF_OUTSIDE - 1)
    column = tables.OWN_COLUMN[kind] or tables.COEFF_TOKEN_COLUMN[expected]
    state = parser.state
    token, length = _look_up(tables.COEFF_TOKEN, column, window(parser.data, state.position))
    require(length != 0, "coeff_token is invalid")
    state.position += length
    total_coeff = token >> 2
    trailing_ones = token & 3
    if token:
        _read_coefficients(parser, kind, total_coeff, trailing_ones, at)
    return total_coeff


@checked.inline
def residual_8x8(parser: SliceParser, mb: Record, quadrant: int, at: int) -> None:
    """Reads an 8×8 block, which is sent as four interleaved blocks of 16 levels."""
    for part in range(4):
        block = DECODING_ORDER[4 * quadrant + part]
        before, over = total_coeffs_beside(parser, mb, block)
        mb.total_coeff[block] = residual_block(parser, mb, BlockKind.LUMA_8X8_PART + part, before, over, at)
        if mb.total_coeff[block]:
            mb.coded |= QUADRANT_BITS << DECODING_ORDER[4 * quadrant]


@checked.helper
def _read_coefficients(parser: SliceParser, kind: int, count: int, trailing_ones: int, at: int) -> None:
    state = parser.state
    data = parser.data
    room = LEVELS_IN_BLOCK[kind] - count
    require(room >= 0, "coeff_token has more levels than its block")
    position = _read_levels(data, state, count, trailing_ones)
    zeros = 0
    if room:
        row = count - 1 + tables.FIRST_TOTAL_ZEROS_ROW[kind]
        zeros, length = _look_up(tables.TOTAL_ZEROS, row, window(data, position))
        require((length != 0) & (zeros <= room), "total_zeros is invalid")
        position += length
    levels = parser.levels
    scans = parser.scans
    scan = kind + state.first_kind
    for index in range(count):
        later = count - 1 - index
        levels[at + scans[scan, zeros + later]] = state.pending[index]
        if zeros and later:
            run, length = _look_up(tables.RUN_BEFORE, min(zeros, 7) - 1, window(data, position))
            require((length != 0) & (run <= zeros), "run_before is invalid")
            zeros -= run
            position += length
    state.position = position


@checked.inline
def _read_levels(data: Array, state: Record, count: int, trailing_ones: int) -> int:
    """Reads the non-zero levels, highest frequency first (clause 9.2.2), and returns the next bit position."""
    position = state.position
    levels = state.pending
    signs = window(data, position)
    for index in range(3):  # always three, which spares a branch
        levels[index] = ((signs << index) >> 63) | 1
    position += trailing_ones
    suffix_length = 1 if count > 10 and trailing_ones < 3 else 0
    bonus = 2 if trailing_ones < 3 else 0
    for index in range(trailing_ones, count):
        code, length = _level_code(state, window(data, position), suffix_length)
        position += length
        size = (code + bonus + 2) >> 1
        levels[index] = -size if code & 1 else size
        suffix_length = max(suffix_length, 1)
        bonus = 0
        suffix_length += (size > (3 << (suffix_length - 1))) & (suffix_length < 6)
    return position


@checked.inline
def _level_code(state: Record, bits: int, suffix_length: int) -> tuple[int, int]:
    """Returns the levelCode at the top of a window, and how many bits it takes."""
    prefix = leading_zeros(bits)
    code = prefix << suffix_length
    size = suffix_length
    if prefix >= 14:
        require(prefix <= _LONGEST_LEVEL_PREFIX, "level_prefix is out of range")
        state.largest_level_prefix = max(state.largest_level_prefix, prefix)
        if prefix >= 15:
            size = prefix - 3
            code = (15 << max(suffix_length, 1)) + (1 << size) - 4096
        elif suffix_length == 0:
            size = 4
    return code + top_or_none(bits << (prefix + 1), size), prefix + 1 + size
