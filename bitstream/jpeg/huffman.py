"""Huffman tables, and reading one symbol with them (T.81 annex C and clause F.2.2)."""

import functools

import numpy as np

from ...kernels import Array, Record, checked
from ..bits import top, top_or_none
from ..errors import DamagedError

DC, AC = 0, 1
LONGEST_CODE = 16
END_OF_BLOCK = 64
_QUICK_BITS = 11  # covers all but about one code in a hundred

TABLE = np.dtype(
    [
        ("quick", "i4", (1 << _QUICK_BITS,)),  # the packed code that starts with these bits, if it is short
        ("whole", "i4", (1 << _QUICK_BITS,)),  # see `read_ac_level`, if its magnitude bits are short too
        ("limit", "i4", (LONGEST_CODE + 1,)),  # by length: one more than the last code
        ("first_symbol", "i4", (LONGEST_CODE + 1,)),  # by length: a code plus this indexes `symbols`
        ("symbols", "u1", (256,)),
    ],
    align=True,
)


@functools.lru_cache(maxsize=16)
def parse_huffman_tables(payload: bytes) -> dict[tuple[int, int], Array]:
    """Reads a DHT segment: one-element `TABLE` arrays by (class, number)."""
    tables = {}
    while payload.strip(b"\0"):
        kind, number = divmod(payload[0], 16)
        counts = payload[1 : 1 + LONGEST_CODE]
        end = 1 + LONGEST_CODE + sum(counts)
        if kind > AC or number > 3 or sum(counts) > 256 or len(payload) < end:
            raise DamagedError("JPEG Huffman table: wrong class, number or length")
        if sum(count << (LONGEST_CODE - length) for length, count in enumerate(counts, 1)) > (1 << LONGEST_CODE):
            raise DamagedError("JPEG Huffman table: more codes than their lengths allow")
        table = np.zeros(1, TABLE)
        table["symbols"][0, : sum(counts)] = np.frombuffer(payload[1 + LONGEST_CODE : end], np.uint8)
        _assign_codes(table, np.frombuffer(counts, np.uint8))
        tables[kind, number] = table
        payload = payload[end:]
    return tables


@checked.kernel
def _assign_codes(tables: Array, counts: Array) -> None:
    table = tables[0]
    code = symbol = 0
    for length in range(1, LONGEST_CODE + 1):
        table.first_symbol[length] = symbol - code
        for _ in range(counts[length - 1]):
            spare_bits = _QUICK_BITS - length
            if spare_bits >= 0:
                for start in range(code << spare_bits, (code + 1) << spare_bits):
                    table.quick[start] = _pack(length, table.symbols[symbol])
                    if length + (table.symbols[symbol] & 15) <= _QUICK_BITS:
                        table.whole[start] = _pack_ac_level(table, start << (64 - _QUICK_BITS))
            code += 1
            symbol += 1
        table.limit[length] = code
        code <<= 1


@checked.inline
def _pack(code_length: int, symbol: int) -> int:
    return (symbol << 8) | (code_length + (symbol & 15))


@checked.helper
def _find_long_code(table: Record, bits: int) -> int:
    for length in range(_QUICK_BITS + 1, LONGEST_CODE + 1):
        code = top(bits, length)
        if code < table.limit[length]:
            return _pack(length, table.symbols[code + table.first_symbol[length]])
    return 0


@checked.inline
def read_symbol(table: Record, bits: int) -> tuple[int, int, int]:
    """The symbol at the top of a window: its length with its magnitude bits (0 if invalid), run and size."""
    packed = table.quick[top(bits, _QUICK_BITS)]
    if packed == 0:
        packed = _find_long_code(table, bits)
    return packed & 63, packed >> 12, (packed >> 8) & 15


@checked.inline
def magnitude(bits: int, length: int, size: int) -> int:
    """The signed value in the last `size` of a window's first `length` bits (EXTEND, figure F.12)."""
    rest = bits << (length - size)
    return top_or_none(rest, size) + ((~rest >> 63) & (1 - (1 << size)))


@checked.helper
def _pack_ac_level(table: Record, bits: int) -> int:
    length, run, size = read_symbol(table, bits)
    level = magnitude(bits, length, size)
    run_or_end = run if size or run == 15 else END_OF_BLOCK
    return (level << 16) | (run_or_end << 8) | length


@checked.inline
def read_ac_level(table: Record, bits: int) -> tuple[int, int, int]:
    """Reads a sequential AC code, mostly in one look-up. Returns its length, run or `END_OF_BLOCK`, and level."""
    packed = table.whole[top(bits, _QUICK_BITS)]
    if packed == 0:
        packed = _pack_ac_level(table, bits)
    return packed & 63, (packed >> 8) & 255, packed >> 16
