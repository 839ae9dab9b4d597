"""Huffman tables, and reading one symbol with them (T.81 annex C and clause F.2.2)."""

import functools

import numpy as np

from ...kernels import Array, Record, checked, dispatched_by
from ...kernels.simd import splat, store
from ..bits import require, top, top_or_none
from ..fields import FieldReader

DC, AC = 0, 1
HUFFMAN_TABLE = "JPEG Huffman table"
LONGEST_CODE = 16
END_OF_BLOCK = 64
_QUICK_BITS = 11  # covers all but about one code in a hundred
_KEYS = {16 * kind + number: (kind, number) for kind in (DC, AC) for number in range(4)}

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
def parse_huffman_tables(payload: bytes) -> dict[tuple[int, int], memoryview]:
    """Reads a DHT segment: the bytes of `TABLE` records by (class, number)."""
    tables, start = {}, 0
    while start < len(payload):  # many videos have new tables in each frame, and fields take long to read by name
        key, count = _KEYS.get(payload[start]), sum(payload[start + 1 : start + 1 + LONGEST_CODE])
        end = start + 1 + LONGEST_CODE + count
        if key is None or not 0 < count <= 256 or end > len(payload):
            return read_huffman_tables(FieldReader(payload, HUFFMAN_TABLE))
        tables[key], start = _table(payload[start + 1 : end]), end
    return tables


def read_huffman_tables(fields: FieldReader) -> dict[tuple[int, int], memoryview]:
    tables = {}
    while not fields.has_only_zeros():
        key = fields.u("Tc", 4, AC), fields.u("Th", 4, 3)
        counts = fields.array("L", LONGEST_CODE, first=1)
        if (total := sum(counts)) > 256:
            raise fields.error("L counts more than 256 codes")
        tables[key] = _table(counts + fields.array("V", total))
    return tables


@functools.lru_cache(maxsize=64)
def _table(counts_and_symbols: bytes) -> memoryview:
    memory = bytearray(TABLE.itemsize)
    _assign_codes(np.frombuffer(memory, TABLE), np.frombuffer(counts_and_symbols, np.uint8))
    return memoryview(memory)


@dispatched_by(type)
@checked.kernel
def _assign_codes(tables: Array, counts: Array) -> None:
    """The symbols follow the counts."""
    table = tables[0]
    code = symbol = 0
    for length in range(1, LONGEST_CODE + 1):
        table.first_symbol[length] = symbol - code
        require(code + counts[length - 1] <= 1 << length, "JPEG Huffman table: L counts more codes than can be")
        for _ in range(counts[length - 1]):
            table.symbols[symbol] = counts[LONGEST_CODE + symbol]
            if length <= _QUICK_BITS:
                _fill_quick(table, code, length, table.symbols[symbol])
            code += 1
            symbol += 1
        table.limit[length] = code
        code <<= 1


@checked.inline
def _fill_quick(table: Record, code: int, length: int, symbol: int) -> None:
    spare_bits, size = _QUICK_BITS - length, symbol & 15
    _fill(table.quick, code << spare_bits, 1 << spare_bits, _pack(length, symbol))
    for value in range(1 << size if size <= spare_bits else 0):
        start = ((code << size) | value) << (spare_bits - size)
        _fill(table.whole, start, 1 << (spare_bits - size), _pack_ac_level(table, start << (64 - _QUICK_BITS)))


@checked.inline
def _fill(entries: Array, start: int, count: int, value: int) -> None:
    """`count` is a power of 2."""
    for at in range(start, start + count - 7, 8):
        store(entries, at, splat(np.int32(value), 8))
    for at in range(start, start + (count & 7)):
        entries[at] = value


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
