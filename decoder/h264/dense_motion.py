"""Spreads the macroblocks' `MOTION` records out over the picture."""

import numpy as np

from ...bitstream.h264.macroblock import UNUSED
from ...kernels import Array, kernel
from ...kernels.simd import load, maximum, shuffler, store_block

_by_quadrant = shuffler(2 * (block >> 3) + ((block >> 1) & 1) for block in range(16))


def dense_motion(grid: Array) -> tuple[Array, Array]:
    """The vectors and references in the shapes of `Motion`."""
    vectors, references = (np.empty((2, 4 * len(grid) - 4, 4 * grid.shape[1] - 4), np.int32) for _ in range(2))
    _spread(grid, vectors, references)
    return vectors.view(np.int16).reshape(*vectors.shape, 2), references


@kernel
def _spread(grid: Array, vectors: Array, references: Array) -> None:
    _, height, width = vectors.shape
    for y in range(0, height, 4):
        for x in range(0, width, 4):
            motion = grid[y // 4 + 1, x // 4 + 1]
            for list_index in range(2):
                at = (list_index * height + y) * width + x
                store_block(vectors, at, width, 4, load(motion.vectors, 16 * list_index, 16))
                numbers = maximum(load(motion.references, 4 * list_index, 4), UNUSED)
                store_block(references, at, width, 4, _by_quadrant(numbers, numbers))
