"""Reads a residual block with CABAC (clause 7.3.5.3.3)."""

import numpy as np

from ...kernels import Array, Record, checked
from . import cabac_tables as tables
from .arithmetic import bypass, decide, fetch, keep, read_bin, read_suffix
from .macroblock import TOTAL_COEFF_OUTSIDE, is_intra
from .neighbours import SliceParser
from .parser_state import LEVELS_IN_BLOCK, BlockKind

# ctxBlockCat for each `BlockKind`. CABAC has no use for CAVLC's parts.
_CATEGORIES = np.array([0, 1, 2, 3, 4, 5, 5, 5, 5, 5, 3])


def _by_place(offset: int, large: Array) -> Array:
    """Returns a flag's ctxIdx for each `BlockKind` and place in the scan (tables 9-34 and 9-40)."""
    places = np.arange(64)
    table = np.vstack([offset + np.array([0, 15, 29, 44, 47])[:, None] + places, np.append(large, 0)])[_CATEGORIES]
    table[BlockKind.CHROMA_DC_2X4] = table[BlockKind.CHROMA_DC, np.minimum(places // 2, 2)]
    return table.astype(np.uint16)


_CODED_BLOCK_FLAG = (85 + 4 * _CATEGORIES).astype(np.uint16)
_SIGNIFICANT = np.vstack(
    [_by_place(105, 402 + tables.SIGNIFICANT_8X8), _by_place(277, 436 + tables.SIGNIFICANT_8X8_IN_FIELDS)]
)
_LAST = np.vstack([_by_place(166, 417 + tables.LAST_8X8), _by_place(338, 451 + tables.LAST_8X8)])
_LEVEL = np.array([227, 237, 247, 257, 266, 426], np.uint16)[_CATEGORIES]
_LONGEST_PREFIX = 15


@checked.inline
def _has_levels(mb: Record, count: int) -> bool:
    return is_intra(mb.type) if count == TOTAL_COEFF_OUTSIDE else count > 0


@checked.inline
def residual_block(parser: SliceParser, mb: Record, kind: int, left: int, above: int, at: int) -> int:
    """Reads the block whose corner is level `at`, given its neighbours' TotalCoeff. Returns its own."""
    if read_bin(parser, _CODED_BLOCK_FLAG[kind] + _has_levels(mb, left) + 2 * _has_levels(mb, above)):
        return read_coefficients(parser, kind, at)
    return 0


@checked.helper
def read_coefficients(parser: SliceParser, kind: int, at: int) -> int:
    """Reads a block that is known to have levels, and returns how many are not zero."""
    count = _read_significance(parser, kind)
    _read_levels(parser, kind, at, count)
    return count


@checked.inline
def _read_significance(parser: SliceParser, kind: int) -> int:
    """Leaves the offsets of the non-zero levels in `pending`, and returns how many there are."""
    engine = fetch(parser)
    data = parser.data
    contexts = parser.contexts
    pending = parser.state.pending
    scans = parser.scans
    row = kind + parser.state.first_kind
    count = place = 0
    while place < LEVELS_IN_BLOCK[kind] - 1:
        engine, is_significant = decide(engine, data, contexts, _SIGNIFICANT[row, place])
        if is_significant:
            engine, is_last = decide(engine, data, contexts, _LAST[row, place])
            if is_last:
                break
            pending[count] = scans[row, place]
            count += 1
        place += 1
    pending[count] = scans[row, place]
    keep(parser, engine)
    return count + 1


@checked.inline
def _read_levels(parser: SliceParser, kind: int, at: int, count: int) -> None:
    engine = fetch(parser)
    data = parser.data
    contexts = parser.contexts
    levels = parser.levels
    base = int(_LEVEL[kind])
    first_bin = 1
    larger = 0
    most_larger = 3 if kind == BlockKind.CHROMA_DC_2X4 else 4  # the 2×2 block cannot reach its limit
    for index in range(count - 1, -1, -1):
        engine, goes_on = decide(engine, data, contexts, base + first_bin)
        size = 1
        if goes_on:
            while goes_on and size < _LONGEST_PREFIX:
                size += 1
                if size < _LONGEST_PREFIX:
                    engine, goes_on = decide(engine, data, contexts, base + 5 + min(larger, most_larger))
            if goes_on:
                keep(parser, engine)
                size += read_suffix(parser, 0)
                engine = fetch(parser)
            first_bin = 0
            larger = larger + 1
        else:
            first_bin += 0 < first_bin < 4
        engine, is_negative = bypass(engine, data)
        levels[at + parser.state.pending[index]] = (size ^ -is_negative) + is_negative
    keep(parser, engine)
