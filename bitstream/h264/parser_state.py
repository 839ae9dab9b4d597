"""What the compiled slice parser works on."""

import functools
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...kernels import Array, Record
from ..scans import scan_offsets


class BlockKind(IntEnum):
    """ctxBlockCat (table 9-42), and the four interleaved parts in which CAVLC sends an 8×8 block."""

    LUMA_DC = 0
    LUMA_AC = 1
    LUMA_4X4 = 2
    CHROMA_DC = 3
    CHROMA_AC = 4
    LUMA_8X8 = 5
    LUMA_8X8_PART = 6


LEVELS_IN_BLOCK = np.array([16, 15, 16, 4, 15, 64, 16, 16, 16, 16], np.int8)

STATE = np.dtype(
    [
        *((name, "i8") for name in (
            # Given by the slice header.
            "position", "end",  # in bits
            "index",  # of the current macroblock in the grid
            "slice", "slice_type", "qp", "list0_size", "list1_size",
            "constrained_intra", "has_8x8", "has_chroma", "direct_8x8_inference",
            "grid_stride", "level_stride",
            # Kept while parsing.
            "parsed",  # macroblocks finished
            "left", "above",  # the neighbours' indices, or OUTSIDE
            "start",  # the position at which the current macroblock began
            "last_qp_delta", "largest_level_prefix",
            "offset", "range", "spare", "next_byte",  # CABAC's engine
        )),
        ("pending", "i4", (64,)),  # one block's levels, or their places
    ],
    align=True,
)  # fmt: skip


class SliceParser(NamedTuple):
    state: Record
    data: Array
    macroblocks: Array
    motion: Array
    levels: Array
    """Flat. The luma rows, then rows that hold Cb in their left half and Cr in their right."""
    successors: Array
    """For each grid index, the next macroblock of the same slice group, or OUTSIDE."""
    corners: Array
    """For each grid index, where its luma and Cb levels start."""
    scans: Array
    """For each `BlockKind` and place in the scan, the level's offset from the block's corner."""
    chroma_qps: Array
    """(52, 2): QPc of Cb and Cr for each QPy."""
    contexts: Array
    """CABAC's. Empty for CAVLC."""


# Table 8-15.
_CHROMA_QP = np.array([*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, *[39] * 4])


@functools.cache
def chroma_qp_table(offsets: tuple[int, int]) -> Array:
    return _CHROMA_QP[np.clip(np.arange(52)[:, None] + offsets, 0, 51)].astype(np.int8)


@functools.lru_cache(maxsize=4)
def scan_table(stride: int) -> Array:
    small = scan_offsets(4, stride)
    large = scan_offsets(8, stride)
    chroma_dc = np.array([0, 4, 4 * stride, 4 * stride + 4])
    scans = [4 * small, small[1:], small, chroma_dc, small[1:], large, *(large[part::4] for part in range(4))]
    return np.array([np.pad(scan, (0, 64 - len(scan))) for scan in scans], np.int32)


@functools.lru_cache(maxsize=4)
def corner_table(rows: int, columns: int) -> Array:
    y, x = np.mgrid[-1:rows, -1:columns].reshape(2, -1)
    stride = 16 * columns
    return np.stack([16 * (y * stride + x), 16 * rows * stride + 8 * (y * stride + x)], axis=1)
