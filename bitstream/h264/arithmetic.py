"""CABAC's arithmetic decoding engine (clauses 9.3.1 and 9.3.3.2).

An `Engine` is a tuple that stays in registers through a residual block. Its range and offset stand at the top of their
words, so the count of leading zeros renormalises them. The offset is followed by `spare` bits of the stream.
"""

import functools

import numpy as np

from ...kernels import Array, checked
from ...kernels.primitives import choose, is_below_unsigned, leading_zeros, load_big_endian, shift_right_unsigned
from ..bits import require, top
from . import cabac_tables as tables
from .neighbours import SliceParser

Engine = tuple[int, int, int, int]
"""codIOffset with its spare bits, codIRange, the count of spare bits, and the next byte to load."""

_RANGE_BITS = 9
_UNIT = 64 - _RANGE_BITS  # the place of the range's lowest bit
_FIRST_RANGE = -2 << _UNIT  # 510
_REFILL_BYTES = 4
_REFILL_BITS = 8 * _REFILL_BYTES


def _context_words() -> Array:
    """A context is one word, so one load serves a bin: its rangeTabLPS, and below that pStateIdx × 2 + valMPS.

    A shift by 8 × qCodIRangeIdx brings the right byte to the range's place.
    """
    states = np.arange(128)
    return (tables.RANGE_LPS[states >> 1].astype(np.int64) << (_UNIT - 8 * np.arange(4))).sum(axis=1) | states


def _successors() -> Array:
    """Returns the next context word, by state × 2 + whether the bin was the less probable one."""
    index, probable = np.divmod(np.arange(128), 2)
    after_mps = 2 * tables.NEXT_AFTER_MPS[index] + probable
    after_lps = 2 * tables.NEXT_AFTER_LPS[index] + (probable ^ (index == 0))
    return _WORDS[np.stack([after_mps, after_lps], axis=1).ravel()]


_WORDS = _context_words()
_SUCCESSORS = _successors()


@functools.cache
def initial_contexts(cabac_init_idc: int | None, qp: int) -> Array:
    """Returns the contexts with which a slice starts (clause 9.3.1.1). I slices have no cabac_init_idc."""
    m, n = tables.INITIAL_VALUES[:, 0 if cabac_init_idc is None else 1 + cabac_init_idc].T
    state = np.clip(((m * max(qp, 0)) >> 4) + n, 1, 126)
    return _WORDS[np.where(state <= 63, 2 * (63 - state), 2 * (state - 64) + 1)]


@checked.inline
def fetch(parser: SliceParser) -> Engine:
    """Takes the engine out of the parser's state."""
    state = parser.state
    return state.offset, state.range, state.spare, state.next_byte


@checked.inline
def keep(parser: SliceParser, engine: Engine) -> None:
    """Puts the engine back into the parser's state."""
    state = parser.state
    state.offset, state.range, state.spare, state.next_byte = engine


@checked.inline
def position(parser: SliceParser) -> int:
    """How many bits the standard's engine has read."""
    return 8 * parser.state.next_byte - parser.state.spare


@checked.helper
def start(parser: SliceParser, byte: int) -> None:
    """Starts the engine at a byte of the slice data (clause 9.3.1.2)."""
    offset = top(load_big_endian(parser.data, byte), _REFILL_BITS) << (64 - _REFILL_BITS)
    require(is_below_unsigned(offset, _FIRST_RANGE), "codIOffset starts with a forbidden value")
    keep(parser, (offset, _FIRST_RANGE, _REFILL_BITS - _RANGE_BITS, byte + _REFILL_BYTES))


@checked.inline
def _refilled(data: Array, offset: int, width: int, spare: int, byte: int) -> Engine:
    """It leaves one spare bit at least, which a bypass bin needs."""
    if spare <= 0:
        offset |= top(load_big_endian(data, byte), _REFILL_BITS) << (_UNIT - _REFILL_BITS - spare)
        return offset, width, spare + _REFILL_BITS, byte + _REFILL_BYTES
    return offset, width, spare, byte


@checked.inline
def _renormalised(data: Array, offset: int, width: int, spare: int, byte: int) -> Engine:
    shift = leading_zeros(width)
    return _refilled(data, offset << shift, width << shift, spare - shift, byte)


@checked.inline
def decide(engine: Engine, data: Array, contexts: Array, context: int) -> tuple[Engine, int]:
    """Decodes a bin with a context (DecodeDecision), without a branch on its value."""
    offset, width, spare, byte = engine
    word = contexts[context]
    less_probable = (word << ((width >> (_UNIT + 3)) & 24)) & (255 << _UNIT)
    more_probable = width - less_probable
    is_more = is_below_unsigned(offset, more_probable)
    offset, width = choose(is_more, offset, offset - more_probable), choose(is_more, more_probable, less_probable)
    contexts[context] = _SUCCESSORS[2 * (word & 127) + (1 - is_more)]
    return _renormalised(data, offset, width, spare, byte), (word & 1) ^ (1 - is_more)


@checked.inline
def bypass(engine: Engine, data: Array) -> tuple[Engine, int]:
    """Decodes a bin whose two values are equally likely (DecodeBypass)."""
    offset, width, spare, byte = engine
    half = shift_right_unsigned(width, 1)
    is_zero = is_below_unsigned(offset, half)
    return _refilled(data, choose(is_zero, offset, offset - half) << 1, width, spare - 1, byte), 1 - is_zero


@checked.helper
def read_bin(parser: SliceParser, context: int) -> int:
    engine, value = decide(fetch(parser), parser.data, parser.contexts, context)
    keep(parser, engine)
    return value


@checked.helper
def read_bypass(parser: SliceParser) -> int:
    engine, value = bypass(fetch(parser), parser.data)
    keep(parser, engine)
    return value


@checked.helper
def read_suffix(parser: SliceParser, order: int) -> int:
    """Reads an Exp-Golomb code of the given order from bypass bins (clause 9.3.2.3)."""
    value = 0
    while read_bypass(parser):
        value += 1 << order
        order += 1
        require(order < 19, "the suffix of mvd or coeff_abs_level_minus1 is too long")
    for bit in range(order - 1, -1, -1):
        value += read_bypass(parser) << bit
    return value


@checked.inline
def read_terminate(parser: SliceParser) -> bool:
    """Decodes the bin that ends a slice or announces I_PCM samples (DecodeTerminate)."""
    offset, width, spare, byte = fetch(parser)
    width -= 2 << _UNIT
    if not is_below_unsigned(offset, width):
        return True
    keep(parser, _renormalised(parser.data, offset, width, spare, byte))
    return False
