"""Spreads the macroblocks' tiles of levels out over a whole plane."""

from ...kernels import Array, kernel
from ...kernels.buffers import BufferPool
from ...kernels.simd import load, splat_like, store
from .macroblock import CHROMA_DC, TILE_CHROMA, TILE_WIDTH


def level_plane(macroblocks: Array, tiles: Array, plane: int, chroma_shift: int, buffers: BufferPool) -> Array:
    """Most of it is zeros, so memory that has served before is cleared only where it was written to."""
    rows, columns = len(macroblocks) - 1, macroblocks.shape[1] - 1
    shape = ((16 >> chroma_shift) * rows, 8 * columns) if plane else (16 * rows, 16 * columns)
    count = shape[0] * shape[1]
    memory = buffers.lend((shape, rows, tiles.itemsize), (count + rows * columns) * tiles.itemsize, tiles.dtype)
    _spread(macroblocks, tiles, plane, shape[0] // rows, memory)
    return memory[:count].reshape(shape)


@kernel
def _spread(macroblocks: Array, tiles: Array, plane: int, height: int, memory: Array) -> None:
    """After the plane, `memory` says for each macroblock whether it is written to."""
    rows, columns = macroblocks.shape[0] - 1, macroblocks.shape[1] - 1
    stride = (8 if plane else 16) * columns
    for row in range(rows):
        for column in range(columns):
            mb = macroblocks[row + 1, column + 1]
            mark = rows * height * stride + row * columns + column
            has_levels = mb.cbp >= CHROMA_DC if plane else (mb.cbp & 15) | (mb.coded_dc & 1) != 0
            if has_levels or memory[mark]:
                memory[mark] = has_levels
                at = row * height * stride + column * (8 if plane else 16)
                corner = mb.corner + (TILE_CHROMA + 8 * (plane - 1) if plane else 0)
                for y in range(height):
                    here, source = at + y * stride, corner + y * TILE_WIDTH
                    if plane:
                        store(memory, here, load(tiles, source, 8) if has_levels else splat_like(tiles, 0, 8))
                    else:
                        store(memory, here, load(tiles, source, 16) if has_levels else splat_like(tiles, 0, 16))
