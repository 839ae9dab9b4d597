"""The arrays that a picture is parsed into. Every later stage, and the side information, reads these.

Macroblocks stand in a grid with a spare row above and a spare column on the left, so every macroblock has
records for all its neighbours. Record `OUTSIDE` stands in for any neighbour that is not available.
Within a macroblock, 4×4 blocks and 8×8 quadrants are numbered row by row. In a frame with MBAFF, the two
macroblocks of a pair stand one above the other, also where they are its top and its bottom field.
"""

from enum import IntEnum

import numpy as np

from ...kernels import Array, Record, inline
from ...kernels.simd import Vector, load, select, store


class MacroblockType(IntEnum):
    """A macroblock's prediction and partitioning. Which lists a B partition uses is in its motion."""

    MISSING = 0
    """Lost, and concealed."""
    I_4X4 = 1
    I_8X8 = 2
    I_16X16 = 3
    I_PCM = 4
    P_SKIP = 5
    B_SKIP = 6
    B_DIRECT = 7
    P_16X16 = 8
    P_16X8 = 9
    P_8X16 = 10
    P_8X8 = 11
    B_16X16 = 12
    B_16X8 = 13
    B_8X16 = 14
    B_8X8 = 15


class Field(IntEnum):
    """Which rows of a frame a picture or macroblock codes. As flags, the two fields add up to `BOTH_FIELDS`."""

    FRAME = 0
    TOP = 1
    BOTTOM = 2


class Shape(IntEnum):
    """How a macroblock or a quadrant is divided."""

    WHOLE = 0
    ROWS = 1
    COLUMNS = 2
    QUARTERS = 3


BOTH_FIELDS = 3
OUTSIDE = 0
NO_SLICE = 0
"""Slices are numbered from 1."""
TOTAL_COEFF_OUTSIDE = 64
UNUSED, NOT_AVAILABLE = -1, -2
"""Reference indices: the block does not use this list; the block is not there."""
LEFT, ABOVE, ABOVE_RIGHT, ABOVE_LEFT = 1, 2, 4, 8
LOWER_LEFT_DIFFERS, MIDDLE_LEFT_DIFFERS = 16, 32
"""Beside a pair of the other coding, these are not as `LEFT` says: rows 8 to 15, and the corner above them."""
CHROMA_DC, CHROMA_AC = 16, 32
"""The values of coded_block_pattern from which chroma has DC levels, and AC levels too."""

MACROBLOCK = np.dtype(
    [
        ("slice", "i4"),
        ("bits", "i4"),
        ("coded", "i4"),  # bit n: luma block n is in a transform block with levels
        ("type", "i1"),
        ("qp", "i1", (3,)),  # Y, Cb, Cr, without QpBdOffset
        ("cbp", "i1"),  # coded_block_pattern
        ("transform_8x8", "i1"),
        ("neighbours", "i1"),  # those that intra prediction may use: LEFT, ABOVE, ...
        ("luma_mode", "i1"),  # for Intra 16×16
        ("chroma_mode", "i1"),
        ("coded_dc", "i1"),  # bit p: plane p has second-stage DC levels
        ("direct", "i1"),  # bit q: quadrant q is direct predicted
        ("partition_count", "i1"),
        ("partitions", "u1", (16,)),  # see `partition`; in decoding order
        ("modes", "i1", (16,)),  # for Intra 4×4 and 8×8
        ("total_coeff", "i1", (32,)),  # non-zero levels in each block: 16 of Y, and room for 8 of Cb and 8 of Cr
        ("field", "i1"),
        ("is_bottom", "i1"),  # whether it is the second of a pair
        ("corner", "i4"),  # where its tile of levels starts, if it has one
    ],
    align=True,
)
MOTION = np.dtype(
    [
        ("vectors", "i4", (2, 16)),  # see `pack`. The parser leaves differences here, to be completed in place
        ("references", "i4", (2, 4)),  # a frame's number, twice that plus its parity for a field, or UNUSED
        ("indices", "i1", (2, 4)),  # ref_idx
    ],
    align=True,
)

TILE_WIDTH, TILE_CHROMA = 16, 256
"""A macroblock's levels are a tile: 16 rows of luma, and then rows with Cb on the left and Cr on the right."""

DECODING_ORDER = np.array([0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15], np.int8)
"""The 4×4 blocks in the order that they are sent. It is its own inverse."""
BLOCK_BITS = 1 << np.arange(16, dtype=np.int32)
QUADRANT_BITS = 0x33
"""The blocks of the first quadrant."""
WHOLE_MACROBLOCK = 0xF0


# What the entropy coders' contexts take a neighbour that is not available for.
OUTSIDE_RECORD = np.zeros(1, MACROBLOCK)
OUTSIDE_RECORD["total_coeff"] = TOTAL_COEFF_OUTSIDE
OUTSIDE_RECORD["cbp"] = 15


def grid_shape(rows: int, columns: int) -> tuple[int, int]:
    """The shape of the record arrays for a picture of so many macroblocks."""
    return rows + 1, columns + 1


def inner(grid: Array) -> Array:
    """Returns the picture's own records, without the grid's spare row and column."""
    return grid[1:, 1:]


def tile_size(chroma_shift: int) -> int:
    return TILE_CHROMA + (TILE_CHROMA >> chroma_shift)


@inline
def is_intra(kind: int) -> bool:
    return MacroblockType.I_4X4 <= kind <= MacroblockType.I_PCM


@inline
def is_skipped_whole(mb: Record) -> bool:
    """Whether a macroblock has no levels and one motion."""
    return (mb.type >= MacroblockType.P_SKIP) & (mb.type <= MacroblockType.B_SKIP) & (mb.partition_count == 1)


@inline
def strips_of(blocks: int) -> int:
    """Given a bit for each 4×4 block, bit 4n says whether row n has any."""
    return (blocks | (blocks >> 1) | (blocks >> 2) | (blocks >> 3)) & 0x1111


@inline
def partition(x: int, y: int, width: int, height: int) -> int:
    """Packs a rectangle of 4×4 blocks into one byte."""
    return x | (y << 2) | ((width - 1) << 4) | ((height - 1) << 6)


@inline
def geometry(code: int) -> tuple[int, int, int, int]:
    """Unpacks a `partition` into x, y, width and height, in 4×4 blocks."""
    return code & 3, (code >> 2) & 3, ((code >> 4) & 3) + 1, (code >> 6) + 1


@inline
def quadrant_of(x: int, y: int) -> int:
    return (x >> 1) | (y & 2)


@inline
def pack(x: int, y: int) -> int:
    """Packs a vector into one int32, laid out in memory like two int16."""
    return np.int32((x & 0xFFFF) | (y << 16))  # type: ignore[return-value]


@inline
def unpack(vector: int) -> tuple[int, int]:
    return int(vector << 48) >> 48, vector >> 16


@inline
def blocks_of(code: int) -> Vector:
    """For each of the 16 blocks, whether it is in the partition."""
    x, y, width, height = geometry(code)
    columns = ((1 << width) - 1) * 0x1111
    rows = (1 << (4 * height)) - 1
    mask = (columns & rows) << (4 * y + x)
    return (load(BLOCK_BITS, 0, 16) & mask) != 0


@inline
def fill_vectors(vectors: Array, list_index: int, code: int, vector: int) -> None:
    """Gives one partition one vector in list `list_index`."""
    store(vectors, 16 * list_index, select(blocks_of(code), vector, load(vectors, 16 * list_index, 16)))
