"""Follows damage through a frame with MBAFF. It errs towards damage, as a cell holds rows of both fields."""

import numpy as np

from ....bitstream.h264.macroblock import ABOVE, ABOVE_LEFT, ABOVE_RIGHT, NO_SLICE, inner, is_intra
from ....kernels import Array, Record, inline, kernel
from ..damage import has_damage, points_at_damage
from ..motion_field import MotionField

_FILTER_REACH = 1, 2  # cells across and down


def spread_damage_in_pairs(field: MotionField, edges: Array, damage: Array) -> None:
    """Adds to `damage` what is predicted from damage, and what deblocking may mix with it."""
    is_field = inner(field.macroblocks.reshape(-1, field.grid_stride))["field"] != 0
    pairs = damage.reshape(-1, 8, damage.shape[1])
    pairs |= pairs.any(axis=1, keepdims=True) & is_field[::2, None].repeat(4, axis=2)
    _add_predicted(field, damage, np.empty((len(damage) // 2, damage.shape[1]), bool))
    if inner(edges.reshape(-1, field.grid_stride))["filtered"].any():
        for lines, reach in zip((damage.T, damage), _FILTER_REACH, strict=True):
            for _ in range(reach):
                before = lines.copy()
                lines[1:] |= before[:-1]
                lines[:-1] |= before[1:]


@inline
def _borders_on_damage(mb: Record, damage: Array, top: int, left: int) -> bool:
    """`top` is the first row of its pair."""
    if mb.neighbours & ~(ABOVE | ABOVE_RIGHT) and has_damage(damage, top, top + 7, left - 1, left - 1):
        return True
    if not mb.neighbours & (ABOVE | ABOVE_LEFT | ABOVE_RIGHT):
        return False
    above = top + 3 if mb.is_bottom and not mb.field else top - 1
    return has_damage(damage, above, above, left - 1, left + 5)


@kernel
def _add_predicted(field: MotionField, damage: Array, like_a_field: Array) -> None:
    for top in range(0, damage.shape[0], 8):
        for left in range(0, damage.shape[1], 4):
            for half in range(2):
                index = (top // 4 + half + 1) * field.grid_stride + left // 4 + 1
                mb = field.macroblocks[index]
                slice_, motion = field.slices[mb.field, mb.slice], field.motion[index]
                is_tainted = is_intra(mb.type) and _borders_on_damage(mb, damage, top, left)
                for block in range(16 if mb.slice != NO_SLICE else 0):
                    row, x = block >> 2, left + (block & 3)
                    if not mb.field:
                        y = top + 4 * half + row
                        damage[y, x] |= is_tainted or points_at_damage(slice_, motion, damage, y, x)
                    elif is_tainted or points_at_damage(slice_, motion, like_a_field, top // 2 + row, x):
                        damage[top + 2 * row, x] = damage[top + 2 * row + 1, x] = True
