"""Decodes one block of a scan: sequential (T.81 clause F.2.2) or progressive (clause G.1.2).

Each function takes a bit position and returns the next one, or `INVALID`. Levels go straight to their
places in the plane: `at` is the block's corner, and `component.offsets` the zigzag from there.
"""

from ...kernels import Array, Record, checked
from ..bits import top, top_or_none, window
from .huffman import magnitude, read_ac_level, read_symbol

INVALID = 1 << 62
"""A position past the end of any data."""

_SIXTEEN_ZEROS = 15


@checked.inline
def read_dc(data: Array, position: int, component: Record, table: Record, shift: int, levels: Array, at: int) -> int:
    bits = window(data, position)
    length, run, size = read_symbol(table, bits)
    if length == 0 or run:
        return INVALID
    component.previous_dc += magnitude(bits, length, size)
    levels[at] = component.previous_dc << shift
    return position + length


@checked.helper
def read_ac(data: Array, position: int, component: Record, table: Record, levels: Array, at: int) -> int:
    """Reads all 63 AC levels of a sequential block."""
    offsets = component.offsets
    ahead = window(data, position)
    index = 0
    while index < 63:
        # The look-up uses what is left of the last window, so it need not wait for the next load.
        length, run, level = read_ac_level(table, ahead)
        ahead = window(data, position) << length
        position += length
        index += run + 1
        if index > 63:
            return position if length and not level else INVALID
        levels[at + offsets[index]] = level
    return position


@checked.inline
def refine_dc(data: Array, position: int, shift: int, levels: Array, at: int) -> int:
    levels[at] |= top(window(data, position), 1) << shift
    return position + 1


@checked.inline
def _read_empty_run(data: Array, position: int, scan: Record, run: int) -> int:
    """Reads EOBn: how many blocks, this one first, have no new level in the rest of the band."""
    scan.empty_blocks = (1 << run) + top_or_none(window(data, position), run)
    return position + run


@checked.helper
def read_band(
    data: Array, position: int, scan: Record, component: Record, table: Record, levels: Array, at: int
) -> int:
    """Reads a band of AC levels in its first scan."""
    index = scan.first
    while scan.empty_blocks == 0 and index <= scan.last:
        bits = window(data, position)
        length, run, size = read_symbol(table, bits)
        position += length
        index += run
        if length == 0 or (size and index > scan.last):
            return INVALID
        if size:
            levels[at + component.offsets[index]] = magnitude(bits, length, size) << scan.shift
        elif run != _SIXTEEN_ZEROS:
            position = _read_empty_run(data, position, scan, run)
        index += 1
    scan.empty_blocks = max(0, scan.empty_blocks - 1)
    return position


@checked.inline
def _pass_zeros(
    data: Array, position: int, scan: Record, offsets: Array, levels: Array, at: int, index: int, zeros: int
) -> tuple[int, int]:
    """Goes to the zero level after `zeros` others, reading a correction bit for each level on the way."""
    while index <= scan.last:
        level = levels[at + offsets[index]]
        if level:
            correction = top(window(data, position), 1) << scan.shift
            levels[at + offsets[index]] = level + correction if level > 0 else level - correction
            position += 1
        elif zeros == 0:
            break
        else:
            zeros -= 1
        index += 1
    return position, index


@checked.helper
def refine_band(
    data: Array, position: int, scan: Record, component: Record, table: Record, levels: Array, at: int
) -> int:
    """Reads one more bit of each AC level in a band."""
    index = int(scan.first)
    while scan.empty_blocks == 0 and index <= scan.last:
        bits = window(data, position)
        length, run, size = read_symbol(table, bits)
        position += length
        if length == 0 or size > 1:
            return INVALID
        if size == 0 and run != _SIXTEEN_ZEROS:
            position = _read_empty_run(data, position, scan, run)
            break
        position, index = _pass_zeros(data, position, scan, component.offsets, levels, at, index, run)
        if size:
            if index > scan.last:
                return INVALID
            levels[at + component.offsets[index]] = magnitude(bits, length, size) << scan.shift
        index += 1
    if scan.empty_blocks:
        position, index = _pass_zeros(data, position, scan, component.offsets, levels, at, index, 64)
        scan.empty_blocks -= 1
    return position
