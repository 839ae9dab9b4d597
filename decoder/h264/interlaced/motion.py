"""Motion where frames and fields meet: neighbours in MBAFF, and colocated blocks of the other coding."""

import numpy as np

from ....bitstream.h264.macroblock import MOTION, NOT_AVAILABLE, UNUSED, pack, quadrant_of, unpack
from ....bitstream.h264.neighbours import owner_in_pairs
from ....kernels import Record, helper, inline
from ....kernels.primitives import borrow
from ....kernels.simd import load, select
from ..motion_field import Colocated, MotionField, Neighbour, block_motion, lost_motion, of_blocks

_QUADRANTS = np.arange(4, dtype=np.int32)
_ONE_FLAG = np.zeros(1, np.int8)
_MOTION_BYTES = MOTION.itemsize


@inline
def _halved(value: int) -> int:
    """Rounds towards zero."""
    return (value + (value < 0)) >> 1


@inline
def _in_field_rows(vector: int) -> int:
    across, down = unpack(vector)
    return int(pack(across, _halved(down)))


@inline
def _in_frame_rows(vector: int) -> int:
    across, down = unpack(vector)
    return int(pack(across, 2 * down))


class InterlacedMotion(MotionField):
    """A frame without MBAFF, whose colocated picture has fields.

    The colocated motion is always a frame's, where two fields stand as pairs of field macroblocks.
    """

    @inline
    def pair_row(self, row: int) -> int:
        """Which of the frame's rows of pairs covers a row of this picture's macroblocks."""
        return row >> 1

    @helper
    def colocated(self, index: int, slice_: Record, is_temporal: bool) -> Colocated:
        """Table 8-8. With `is_temporal`, vectors and pictures are in the terms of the current macroblock."""
        indices, pictures, vectors = lost_motion()
        if slice_.colocated == 0:
            return indices, pictures, vectors
        stride = self.grid_stride
        row, column = index // stride - 1, index % stride
        top = (2 * self.pair_row(row) + 1) * stride + column
        field = self.macroblocks[index].field
        is_field = field != 0
        are_fields = slice_.colocated_fields != 0 and borrow(slice_.colocated_fields + top, _ONE_FLAG)[0] != 0
        corners = indices
        for quadrant in range(4):
            x, lower = 3 * (quadrant & 1), quadrant >> 1
            if are_fields:
                half, y = int(slice_.colocated_parity), 3 * lower if is_field else 2 * (row & 1) + lower
            else:
                half, y = (lower, 2 * lower) if is_field else (row & 1, 3 * lower)
            motion = borrow(slice_.colocated + (top + half * stride) * _MOTION_BYTES, self.motion)[0]
            list_index = int(motion.indices[0, quadrant_of(x, y)] < 0)
            reference, vector = block_motion(motion, list_index, x, y)
            picture = int(motion.references[list_index, quadrant_of(x, y)])
            if is_temporal and is_field != are_fields and reference != UNUSED:
                picture = 2 * picture + field - 1 if is_field else picture >> 1
                vector = _in_field_rows(vector) if is_field else _in_frame_rows(vector)
            is_here = load(_QUADRANTS, 0, 4) == quadrant
            indices = select(is_here, reference, indices)
            pictures = select(is_here, picture, pictures)
            corners = select(is_here, vector, corners)
        return indices, pictures, of_blocks(corners, corners)


class FieldMotion(InterlacedMotion):
    """A field picture."""

    @inline
    def pair_row(self, row: int) -> int:
        return row


class PairMotion(InterlacedMotion):
    """A frame with MBAFF. Its `slices` are three tables: for frame, top field and bottom field macroblocks."""

    rows_at_once = 2

    @inline
    def slice_of(self, mb: Record) -> Record:
        return self.slices[mb.field, mb.slice]

    @helper
    def neighbour(self, index: int, list_index: int, x: int, y: int) -> Neighbour:
        """In the current macroblock's units (clause 8.4.1.3.2)."""
        if 0 <= x < 16 and y >= 0:
            return block_motion(self.motion[index], list_index, x >> 2, y >> 2)
        mb = self.macroblocks[index]
        other, row = owner_in_pairs(self.macroblocks, self.grid_stride, index, x >> 4, y, 16)
        if self.macroblocks[other].slice != mb.slice:
            return NOT_AVAILABLE, 0
        reference, vector = block_motion(self.motion[other], list_index, (x >> 2) & 3, row >> 2)
        if reference < 0 or (mb.field != 0) == (self.macroblocks[other].field != 0):
            return reference, vector
        return (2 * reference, _in_field_rows(vector)) if mb.field else (reference >> 1, _in_frame_rows(vector))
