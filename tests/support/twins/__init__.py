"""Slow, obvious NumPy versions of what the kernels do, written from the standards."""

from .deblocking import Block, Slice, boundary_strength, deblocked, filtered_line
from .inter import implicit_weights, moved_chroma, moved_luma, weighted
from .intra import intra_4x4, intra_8x8, intra_16x16, intra_chroma
from .slice_groups import box_out
from .transforms import blocks, dct_matrix, h264_residual, unblocks

__all__ = [
    "Block", "Slice", "blocks", "boundary_strength", "box_out", "dct_matrix", "deblocked", "filtered_line",
    "h264_residual", "implicit_weights", "intra_4x4", "intra_8x8", "intra_16x16", "intra_chroma", "moved_chroma",
    "moved_luma", "unblocks", "weighted",
]  # fmt: skip
