"""Follows damage from picture to picture, in cells of 4×4 samples, until intra coding has replaced it."""

import numpy as np

from ...bitstream.h264.macroblock import (
    ABOVE,
    ABOVE_LEFT,
    ABOVE_RIGHT,
    LEFT,
    NO_SLICE,
    inner,
    is_intra,
    quadrant_of,
    unpack,
)
from ...kernels import Array, Record, inline, kernel
from ...kernels.primitives import borrow
from .access_unit import Slices
from .motion_field import MotionField
from .strengths import HORIZONTAL, VERTICAL


def with_wrong_motion(slices: Slices, damaged: Array | None) -> Array | None:
    """Adds to `damaged` the macroblocks of B slices whose vectors depend on lost motion or a lost frame."""
    for number, lists in enumerate(slices.lists if slices.most_lists == 2 else (), 1):
        colocated = lists[1][0].stored.wrong_motion if len(lists) == 2 else None
        if number in slices.misled or colocated is not None:
            records = inner(slices.coded.macroblocks)
            in_slice = records["slice"] == number
            if not slices.coded.sps.frame_mbs_only_flag or number in slices.misled:  # the two grids may differ
                causes = in_slice
            else:
                causes = in_slice & (records["direct"] != 0) & colocated
            # Vectors are predicted from earlier ones, so the rest of the slice is wrong too.
            wrong = in_slice & np.logical_or.accumulate(causes.ravel()).reshape(causes.shape)
            damaged = wrong if damaged is None else damaged | wrong
    return damaged if damaged is not None and damaged.any() else None


def spread_damage(field: MotionField, edges: Array, damage: Array) -> None:
    """Adds to `damage` what is predicted from damage, and what deblocking mixes with it."""
    _add_predicted(field, damage)
    for direction in VERTICAL, HORIZONTAL:
        _add_filtered(edges, direction, damage.copy(), damage)


@inline
def has_damage(damage: Array, top: int, bottom: int, left: int, right: int) -> bool:
    """Whether a rectangle of cells, with both ends included and held within the picture, has damage."""
    rows, columns = damage.shape
    for y in range(min(max(top, 0), rows - 1), min(max(bottom, 0), rows - 1) + 1):
        for x in range(min(max(left, 0), columns - 1), min(max(right, 0), columns - 1) + 1):
            if damage[y, x]:
                return True
    return False


@inline
def _borders_on_damage(sides: int, damage: Array, y: int, x: int) -> bool:
    first = x - ((sides & ABOVE_LEFT) != 0)
    last = x + (5 if sides & ABOVE_RIGHT else 3)
    if (sides & LEFT) != 0 and has_damage(damage, y, y + 3, x - 1, x - 1):
        return True
    return (sides & ABOVE) != 0 and has_damage(damage, y - 1, y - 1, first, last)


@inline
def points_at_damage(slice_: Record, motion: Record, damage: Array, y: int, x: int) -> bool:
    """Whether the cell at (`x`, `y`) does. `damage` only gives the shape of the references' maps."""
    for list_index in range(2):
        index = motion.indices[list_index, quadrant_of(x & 3, y & 3)]
        if index >= 0 and slice_.damage[list_index, index]:
            across, down = unpack(motion.vectors[list_index, 4 * (y & 3) + (x & 3)])
            left = 4 * x + (across >> 2)
            top = 4 * y + (down >> 2)
            # Where luma or chroma is interpolated, the filter reaches 2 samples back and 3 ahead.
            wide = (across & 7) != 0
            tall = (down & 7) != 0 or slice_.chroma_offsets[list_index, index] != 0
            first_row, last_row = (top - 2 * tall) >> 2, (top + 3 + 3 * tall) >> 2
            first_column, last_column = (left - 2 * wide) >> 2, (left + 3 + 3 * wide) >> 2
            source = borrow(slice_.damage[list_index, index], damage)
            if has_damage(source, first_row, last_row, first_column, last_column):
                return True
    return False


@kernel
def _add_predicted(field: MotionField, damage: Array) -> None:
    for top in range(0, damage.shape[0], 4):
        for left in range(0, damage.shape[1], 4):
            index = (top // 4 + 1) * field.grid_stride + left // 4 + 1
            mb = field.macroblocks[index]
            is_tainted = is_intra(mb.type) and _borders_on_damage(mb.neighbours, damage, top, left)
            for block in range(16 if mb.slice != NO_SLICE else 0):
                y, x = top + (block >> 2), left + (block & 3)
                damage[y, x] |= is_tainted or points_at_damage(
                    field.slices[mb.slice], field.motion[index], damage, y, x
                )


@kernel
def _add_filtered(edges: Array, direction: int, before: Array, damage: Array) -> None:
    rows, columns = damage.shape
    for y in range(rows):
        for x in range(columns):
            filtered = edges[(y // 4 + 1) * (columns // 4 + 1) + x // 4 + 1].filtered[direction]
            other_y, other_x = y - direction, x - 1 + direction
            block = 4 * (y & 3) + (x & 3)
            if (filtered >> block) & 1 and before[y, x] != before[other_y, other_x]:
                damage[y, x] = damage[other_y, other_x] = True
