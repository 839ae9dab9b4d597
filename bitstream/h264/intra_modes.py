"""Intra prediction modes: reading them (clause 7.3.5.1), predicting them (8.3.1.1) and checking them."""

from enum import IntEnum
from typing import Any

import numpy as np

from ...kernels import Record, checked, inline
from ..bits import require
from .macroblock import (
    ABOVE,
    ABOVE_LEFT,
    ABOVE_RIGHT,
    DECODING_ORDER,
    LEFT,
    LOWER_LEFT_DIFFERS,
    MIDDLE_LEFT_DIFFERS,
    MacroblockType,
)
from .neighbours import SliceParser


class BlockMode(IntEnum):
    """Intra4x4PredMode and Intra8x8PredMode (table 8-2)."""

    VERTICAL = 0
    HORIZONTAL = 1
    DC = 2
    DIAGONAL_DOWN_LEFT = 3
    DIAGONAL_DOWN_RIGHT = 4
    VERTICAL_RIGHT = 5
    HORIZONTAL_DOWN = 6
    VERTICAL_LEFT = 7
    HORIZONTAL_UP = 8


class LumaMode(IntEnum):
    """Intra16x16PredMode (table 8-4)."""

    VERTICAL = 0
    HORIZONTAL = 1
    DC = 2
    PLANE = 3


class ChromaMode(IntEnum):
    """intra_chroma_pred_mode (table 8-5)."""

    DC = 0
    HORIZONTAL = 1
    VERTICAL = 2
    PLANE = 3


_CORNER = LEFT | ABOVE | ABOVE_LEFT
_BLOCK_NEEDS = np.array([ABOVE, LEFT, 0, ABOVE, _CORNER, _CORNER, _CORNER, ABOVE, LEFT], np.int8)
_LUMA_NEEDS = np.array([ABOVE, LEFT, 0, _CORNER], np.int8)
_CHROMA_NEEDS = np.array([0, LEFT, ABOVE, _CORNER], np.int8)


def _available(neighbours: int, block: int, size: int) -> int:
    """Which sides of the square of `size` blocks at `block` are decoded before it."""
    y, x = divmod(block, 4)

    def is_there(column: int, row: int) -> bool:
        if row < 0:
            return bool(neighbours & (ABOVE_LEFT if column < 0 else ABOVE if column < 4 else ABOVE_RIGHT))
        if column < 0:
            return bool(neighbours & LEFT)
        return column < 4 and DECODING_ORDER[4 * row + column] < DECODING_ORDER[block]

    places = {LEFT: (x - 1, y), ABOVE: (x, y - 1), ABOVE_RIGHT: (x + size, y - 1), ABOVE_LEFT: (x - 1, y - 1)}
    return sum(side for side, place in places.items() if is_there(*place))


_AVAILABLE = np.array(
    [[[_available(sides, block, size) for block in range(16)] for sides in range(16)] for size in (1, 2)], np.int8
)


@inline
def block_neighbours(mb: Record, block: int) -> int:
    """The sides that a 4×4 or 8×8 block may predict from."""
    if mb.neighbours < LOWER_LEFT_DIFFERS:
        return int(_AVAILABLE[mb.transform_8x8, mb.neighbours, block])
    sides = int(_AVAILABLE[mb.transform_8x8, half_neighbours(mb.neighbours, block >> 3), block])
    if block == 8:
        has_corner = ((mb.neighbours & LEFT) != 0) != ((mb.neighbours & MIDDLE_LEFT_DIFFERS) != 0)
        return (sides & ~ABOVE_LEFT) | (ABOVE_LEFT * has_corner)
    return sides


@inline
def half_neighbours(sides: int, is_lower: int) -> int:
    """A macroblock's four sides, with `LEFT` as it is for its upper or its lower half."""
    return (sides & 15) ^ (LEFT if is_lower and sides & LOWER_LEFT_DIFFERS else 0)


@inline
def whole_neighbours(sides: int) -> int:
    """The same, with `LEFT` only if it is there for both halves."""
    return half_neighbours(sides, 0) & half_neighbours(sides, 1)


@checked.helper
def parse_intra_modes(entropy: Any, parser: SliceParser, mb: Record) -> None:
    mb.neighbours = parser.intra_sides()
    if mb.type == MacroblockType.I_16X16:
        lacking = _LUMA_NEEDS[mb.luma_mode] & ~whole_neighbours(mb.neighbours)
    else:
        lacking = _parse_block_modes(entropy, parser, mb)
    if parser.state.has_chroma:
        mode = entropy.intra_chroma_pred_mode(parser)
        require(mode <= ChromaMode.PLANE, "intra_chroma_pred_mode is out of range")
        mb.chroma_mode = mode
        lacking |= _CHROMA_NEEDS[mode] & ~whole_neighbours(mb.neighbours)
    require(lacking == 0, "mb_type or an intra prediction mode needs samples that are not available")


@checked.inline
def _mode_of(mb: Record, block: int) -> int:
    return mb.modes[block] if mb.type <= MacroblockType.I_8X8 else BlockMode.DC.value


@checked.inline
def _parse_block_modes(entropy: Any, parser: SliceParser, mb: Record) -> int:
    """Reads the mode of each 4×4 or 8×8 block. Returns the sides that some mode needs and does not have."""
    above = parser.macroblocks[parser.state.above]
    lacking = 0
    for place in range(0, 16, 4 if mb.transform_8x8 else 1):
        block = DECODING_ORDER[place]
        x, y = block & 3, block >> 2
        sides = block_neighbours(mb, block)
        left, row = (parser.state.index, y) if x else parser.to_left(y)
        before = _mode_of(parser.macroblocks[left], 4 * row + ((x - 1) & 3))
        over = _mode_of(mb if y else above, (block - 4) & 15)
        has_both = (sides & ABOVE) != 0 and parser.may_predict_from(left)
        mode = entropy.intra_mode(parser, min(before, over) if has_both else BlockMode.DC.value)
        lacking |= _BLOCK_NEEDS[mode] & ~sides
        mb.modes[block] = mode
        if mb.transform_8x8:
            mb.modes[block + 1] = mb.modes[block + 4] = mb.modes[block + 5] = mode
    return lacking
