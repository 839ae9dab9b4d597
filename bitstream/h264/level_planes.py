"""Spreads the macroblocks' tiles of levels out over a whole plane."""

import operator

import numpy as np

from ...kernels import Array, Record, dispatched_by, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.primitives import prefetch
from ...kernels.simd import load, load_block, store, store_block
from .macroblock import CHROMA_DC, TILE_CHROMA, TILE_WIDTH, strips_of

_AHEAD = 48  # macroblocks


def _places(own: int, wanted: int) -> list[int]:
    """The numbers of the strips that a mask wants, with 4 added for those that have levels."""
    places = [strip + 4 * ((own >> strip) & 1) for strip in range(4) if (wanted >> strip) & 1]
    return places + [0] * (4 - len(places))


_PLACES = np.array([_places(own, wanted) for own in range(16) for wanted in range(16)], np.int32)
_COUNTS = np.array([mask.bit_count() for mask in range(16)], np.int8)


def level_plane(macroblocks: Array, tiles: Array, plane: int, chroma_shift: int, buffers: BufferPool) -> Array:
    """Most of it is zeros, so memory that has served before is cleared only where it was written to."""
    rows, columns = len(macroblocks) - 1, macroblocks.shape[1] - 1
    shape = ((16 >> chroma_shift) * rows, 8 * columns) if plane else (16 * rows, 16 * columns)
    count = shape[0] * shape[1]
    memory = buffers.lend((shape, rows, tiles.itemsize), (count + rows * columns) * tiles.itemsize, tiles.dtype)
    if not len(tiles):  # a strip is cleared by masking the first one
        tiles = np.zeros(4 * TILE_WIDTH, tiles.dtype)
    _spread(tiles, macroblocks.ravel(), columns, plane, shape[0] // rows, memory, np.empty(4 * columns, np.int32))
    return memory[:count].reshape(shape)


@inline
def _strips_with_levels(mb: Record, plane: int) -> int:
    """A bit for each four rows."""
    if plane:
        return 15 * (mb.cbp >= CHROMA_DC)
    strips = strips_of(mb.coded | -(mb.coded_dc & 1))
    return (strips | (strips >> 3) | (strips >> 6) | (strips >> 9)) & 15


@inline
def _list_strips(
    macroblocks: Array,
    tiles: Array,
    first: int,
    columns: int,
    plane: int,
    height: int,
    marks: Array,
    mark: int,
    strips: Array,
) -> int:
    """Lists those of a row of macroblocks that have levels or had some, and returns how many there are.

    Each is 8 times its column, plus its entry in `_PLACES`. They come at random, so nothing branches on them.
    """
    count = 0
    for column in range(columns):
        prefetch(macroblocks, first + column + _AHEAD)
        mb = macroblocks[first + column]
        for line in range(0, TILE_CHROMA, 32):
            prefetch(tiles, mb.corner + (TILE_CHROMA if plane else 0) + line)
        own = _strips_with_levels(mb, plane) & ((1 << (height >> 2)) - 1)
        wanted = own | marks[mark + column]
        marks[mark + column] = own
        store(strips, count, load(_PLACES, 4 * (16 * own + wanted), 4) + 8 * column)
        count += _COUNTS[wanted]
    return count


@dispatched_by(operator.attrgetter("itemsize"))
@kernel
def _spread(
    tiles: Array, macroblocks: Array, columns: int, plane: int, height: int, memory: Array, strips: Array
) -> None:
    """After the plane, `memory` says for each macroblock which of its strips are written to."""
    rows = len(macroblocks) // (columns + 1) - 1
    width = 8 if plane else 16
    stride = width * columns
    inside = TILE_CHROMA + 8 * (plane - 1) if plane else 0
    for row in range(rows):
        first = (row + 1) * (columns + 1) + 1
        mark = rows * height * stride + row * columns
        for number in range(_list_strips(macroblocks, tiles, first, columns, plane, height, memory, mark, strips)):
            column, strip, has_levels = strips[number] >> 3, strips[number] & 3, (strips[number] >> 2) & 1
            at = (row * height + 4 * strip) * stride + column * width
            corner = (macroblocks[first + column].corner + inside + 4 * strip * TILE_WIDTH) * has_levels
            if plane:
                store_block(memory, at, stride, 4, load_block(tiles, corner, TILE_WIDTH, 4, 8) & -has_levels)
            else:
                store_block(memory, at, stride, 4, load(tiles, corner, 64) & -has_levels)
