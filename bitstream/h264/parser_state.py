"""What the compiled slice parser works on."""

import functools
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...kernels import Array, Record
from ..scans import scan_offsets
from .macroblock import TILE_WIDTH


class BlockKind(IntEnum):
    """ctxBlockCat (table 9-42), the four parts in which CAVLC sends an 8×8 block, and 4:2:2's chroma DC."""

    LUMA_DC = 0
    LUMA_AC = 1
    LUMA_4X4 = 2
    CHROMA_DC = 3
    CHROMA_AC = 4
    LUMA_8X8 = 5
    LUMA_8X8_PART = 6
    CHROMA_DC_2X4 = 10


LEVELS_IN_BLOCK = np.array([16, 15, 16, 4, 15, 64, 16, 16, 16, 16, 8], np.int8)
FIELD_KINDS = len(LEVELS_IN_BLOCK)
"""Tables by `BlockKind` have their rows for field macroblocks from here on."""

STATE = np.dtype(
    [
        *((name, "i8") for name in (
            # Given by the slice header.
            "position", "end",  # in bits
            "index",  # of the current macroblock in the grid
            "slice", "slice_type", "qp", "list0_size", "list1_size",
            # Kept while parsing, and read afterwards.
            "corner",  # of the next tile of levels
            "parsed",  # macroblocks finished
            "largest_level_prefix",
            # Given by the parameter sets.
            "constrained_intra", "has_8x8", "has_chroma", "direct_8x8_inference",
            "chroma_shift", "bit_depth", "qp_offset",
            "field",  # of the current macroblock
            "first_kind",  # 0, or FIELD_KINDS
            "grid_stride",
            # Kept while parsing.
            "left", "above",  # the neighbours' indices, or OUTSIDE
            "start",  # the position at which the current macroblock began
            "last_qp_delta",
            "offset", "range", "spare", "next_byte",  # CABAC's engine
            "is_field_pair", "has_field_flag",  # MBAFF's mb_field_decoding_flag, and whether it has been read
        )),
        ("left_indices", "i4", (4,)),  # with MBAFF, the neighbour of each row of blocks
        ("left_rows", "i4", (4,)),
        ("pending", "i4", (64,)),  # one block's levels, or their places
    ],
    align=True,
)  # fmt: skip
OWN_FIELDS = struct.Struct("9q")
"""Those of `STATE` that differ from slice to slice."""
outcome = struct.Struct("2q48x3q").unpack_from
"""A `STATE` record's position, end, corner, parsed and largest_level_prefix."""


class ParserArrays(NamedTuple):
    state: Record
    data: Array
    macroblocks: Array
    motion: Array
    levels: Array
    """A tile for each macroblock that has any."""
    successors: Array
    """For each grid index, the next macroblock of the same slice group, or OUTSIDE."""
    scans: Array
    """For each `BlockKind` and place in the scan, the level's offset from the block's corner."""
    chroma_qps: Array
    """QPc of Cb and Cr for each QP′y."""
    contexts: Array
    """CABAC's. Empty for CAVLC."""

    def kind(self) -> tuple[type, int]:
        """All in which the types of two parsers can differ."""
        return type(self), self.levels.itemsize


_CHROMA_DC_SCANS = (0, 1, 2, 3), (0, 2, 1, 4, 6, 3, 5, 7)  # equations 8-304 and 8-305
# Table 8-15.
_CHROMA_QP = np.array([*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, *[39] * 4])


@functools.cache
def chroma_qp_table(offsets: tuple[int, int], qp_offset: int) -> Array:
    indices = np.clip(np.arange(-qp_offset, 52)[:, None] + offsets, -qp_offset, 51)
    return np.where(indices < 0, indices, _CHROMA_QP[indices]).astype(np.int8)


@functools.cache
def scan_table() -> Array:
    scans = [scan for is_field in (False, True) for scan in _scans(TILE_WIDTH, is_field)]
    table = np.zeros((len(scans), 64), np.int32)
    for row, scan in zip(table, scans, strict=True):
        row[: len(scan)] = scan
    return table


def _scans(stride: int, is_field: bool) -> list[Array]:
    small, large = (scan_offsets(size, stride, is_field=is_field) for size in (4, 8))
    dc_2x2, dc_2x4 = (4 * (np.array(each) // 2 * stride + np.array(each) % 2) for each in _CHROMA_DC_SCANS)
    return [4 * small, small[1:], small, dc_2x2, small[1:], large, *(large[part::4] for part in range(4)), dc_2x4]
