"""Spreads the macroblocks' tiles of levels out over a whole plane."""

from ...kernels import Array, Record, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.primitives import prefetch, trailing_zeros
from ...kernels.simd import load, load_block, splat_like, store_block
from .macroblock import CHROMA_DC, TILE_CHROMA, TILE_WIDTH

_AHEAD = 16  # macroblocks


def level_plane(macroblocks: Array, tiles: Array, plane: int, chroma_shift: int, buffers: BufferPool) -> Array:
    """Most of it is zeros, so memory that has served before is cleared only where it was written to."""
    rows, columns = len(macroblocks) - 1, macroblocks.shape[1] - 1
    shape = ((16 >> chroma_shift) * rows, 8 * columns) if plane else (16 * rows, 16 * columns)
    count = shape[0] * shape[1]
    memory = buffers.lend((shape, rows, tiles.itemsize), (count + rows * columns) * tiles.itemsize, tiles.dtype)
    _spread(macroblocks.ravel(), columns, tiles, plane, shape[0] // rows, memory)
    return memory[:count].reshape(shape)


@inline
def _strips_with_levels(mb: Record, plane: int) -> int:
    """A bit for each four rows."""
    if plane:
        return 15 * (mb.cbp >= CHROMA_DC)
    if mb.coded_dc & 1:
        return 15
    any_in_row = mb.coded | (mb.coded >> 1) | (mb.coded >> 2) | (mb.coded >> 3)
    return (any_in_row & 1) | ((any_in_row >> 3) & 2) | ((any_in_row >> 6) & 4) | ((any_in_row >> 9) & 8)


@inline
def _fetch_ahead(macroblocks: Array, tiles: Array, plane: int, index: int) -> None:
    """The tiles have left the cache by the time that someone asks for a plane."""
    prefetch(macroblocks, index + 3 * _AHEAD)
    mb = macroblocks[min(index + _AHEAD, len(macroblocks) - 1)]
    strips = _strips_with_levels(mb, plane) & (3 if plane else 15)
    while strips:
        at = mb.corner + (TILE_CHROMA if plane else 0) + 4 * TILE_WIDTH * trailing_zeros(strips)
        prefetch(tiles, at)
        prefetch(tiles, at + 2 * TILE_WIDTH)
        strips &= strips - 1


@kernel
def _spread(macroblocks: Array, columns: int, tiles: Array, plane: int, height: int, memory: Array) -> None:
    """After the plane, `memory` says for each macroblock which of its strips are written to."""
    rows = len(macroblocks) // (columns + 1) - 1
    stride = (8 if plane else 16) * columns
    for row in range(rows):
        for column in range(columns):
            index = (row + 1) * (columns + 1) + column + 1
            mb = macroblocks[index]
            _fetch_ahead(macroblocks, tiles, plane, index)
            mark = rows * height * stride + row * columns + column
            own = _strips_with_levels(mb, plane) & ((1 << (height >> 2)) - 1)
            strips = own | memory[mark]
            memory[mark] = own
            while strips:
                strip = trailing_zeros(strips)
                strips &= strips - 1
                at = (row * height + 4 * strip) * stride + column * (8 if plane else 16)
                corner = mb.corner + 4 * strip * TILE_WIDTH
                has_levels = (own >> strip) & 1
                if plane:
                    corner += TILE_CHROMA + 8 * (plane - 1)
                    chroma = load_block(tiles, corner, TILE_WIDTH, 4, 8) if has_levels else splat_like(tiles, 0, 32)
                    store_block(memory, at, stride, 4, chroma)
                else:
                    store_block(
                        memory, at, stride, 4, load(tiles, corner, 64) if has_levels else splat_like(tiles, 0, 64)
                    )
