"""What the compiled derivation of motion works on, for a frame that has nothing to do with fields."""

from typing import NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import NOT_AVAILABLE, UNUSED, quadrant_of
from ...kernels import Array, Record, inline
from ...kernels.primitives import borrow
from ...kernels.simd import Vector, i32, load, select, shuffler, splat

of_blocks = shuffler(((block >> 1) & 1) | ((block >> 2) & 2) for block in range(16))
"""Spreads a value for each quadrant over its blocks."""
_corners = shuffler((3 if block & 2 else 0) + (12 if block & 8 else 0) for block in range(16))

Neighbour = tuple[int, int]
"""A reference index and a packed vector."""
Colocated = tuple[Vector, Vector, Vector]
"""The quadrants' reference indices and the pictures that those stand for, and the blocks' vectors."""


class _MotionArrays(NamedTuple):
    macroblocks: Array
    motion: Array
    slices: Array
    grid_stride: int
    has_two_lists: bool


class MotionField(_MotionArrays):
    rows_at_once = 1
    """Macroblocks are decoded in columns of so many."""

    @inline
    def slice_of(self, mb: Record) -> Record:
        return self.slices[mb.slice]

    @inline
    def neighbour(self, index: int, list_index: int, x: int, y: int) -> Neighbour:
        """The block with sample (x, y), where x is −1 to 16 and y is −1 to 15, as seen from macroblock `index`."""
        other = index + (x >> 4) + (y >> 4) * self.grid_stride
        if self.macroblocks[other].slice != self.macroblocks[index].slice:
            return NOT_AVAILABLE, 0
        return block_motion(self.motion[other], list_index, (x >> 2) & 3, (y >> 2) & 3)

    @inline
    def colocated(self, index: int, slice_: Record, is_temporal: bool) -> Colocated:
        """The motion at the same place in the first picture of list 1 (clause 8.4.1.2.1)."""
        if slice_.colocated == 0:
            return lost_motion()
        motion = borrow(slice_.colocated, self.motion)[index]
        indices = i32(load(motion.indices, 0, 4))
        vectors = select(of_blocks(indices, indices) >= 0, load(motion.vectors, 0, 16), load(motion.vectors, 16, 16))
        frames = select(indices >= 0, load(motion.references, 0, 4), load(motion.references, 4, 4))
        indices = select(indices >= 0, indices, i32(load(motion.indices, 4, 4)))
        if slice_.direct_8x8_inference:
            vectors = _corners(vectors, vectors)
        return indices, frames, vectors


@inline
def block_motion(motion: Record, list_index: int, x: int, y: int) -> Neighbour:
    return int(motion.indices[list_index, quadrant_of(x, y)]), int(motion.vectors[list_index, 4 * y + x])


@inline
def lost_motion() -> Colocated:
    """A picture that never arrived counts as intra."""
    return splat(np.int32(UNUSED), 4), splat(np.int32(UNUSED), 4), splat(np.int32(0), 16)
