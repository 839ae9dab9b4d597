"""The motion of a frame without fields, and how a partition's vector is predicted from it (clause 8.4.1.3)."""

from typing import NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import DECODING_ORDER, NOT_AVAILABLE, UNUSED, geometry, pack, quadrant_of, unpack
from ...kernels import Array, Record, helper, inline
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


@inline
def neighbours(field: MotionField, index: int, list_index: int, code: int) -> tuple[Neighbour, Neighbour, Neighbour]:
    """Partitions A, B and C, with D in the place of a C that is not available."""
    x, y, width, _ = geometry(code)
    right = x + width
    corner = NOT_AVAILABLE, 0
    if y == 0 or (right < 4 and DECODING_ORDER[4 * y - 4 + right] < DECODING_ORDER[4 * y + x]):
        corner = field.neighbour(index, list_index, 4 * right, 4 * y - 1)
    if corner[0] == NOT_AVAILABLE:
        corner = field.neighbour(index, list_index, 4 * x - 1, 4 * y - 1)
    left = field.neighbour(index, list_index, 4 * x - 1, 4 * y)
    above = field.neighbour(index, list_index, 4 * x, 4 * y - 1)
    return left, above, corner


@inline
def _middle(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@inline
def median(left: Neighbour, above: Neighbour, corner: Neighbour, reference: int) -> int:
    """Returns the median prediction from three neighbours, as a packed vector (clause 8.4.1.3.1)."""
    if above[0] == NOT_AVAILABLE and corner[0] == NOT_AVAILABLE:
        return left[1]
    if (left[0] == reference) + (above[0] == reference) + (corner[0] == reference) == 1:
        return left[1] if left[0] == reference else above[1] if above[0] == reference else corner[1]
    (ax, ay), (bx, by), (cx, cy) = unpack(left[1]), unpack(above[1]), unpack(corner[1])
    return pack(_middle(ax, bx, cx), _middle(ay, by, cy))


@helper
def predict_vector(field: MotionField, index: int, list_index: int, code: int, reference: int) -> int:
    left, above, corner = neighbours(field, index, list_index, code)
    x, y, width, height = geometry(code)
    if width * height == 8:  # half a macroblock prefers one neighbour
        preferred = (left if y else above) if width == 4 else (corner if x else left)
        if preferred[0] == reference:
            return preferred[1]
    return median(left, above, corner, reference)
