"""Slow, obvious NumPy versions of what the kernels do, written from the standards."""

from .deblocking import filtered_line
from .inter import moved_chroma, moved_luma
from .slice_groups import box_out
from .transforms import blocks, dct_matrix, h264_residual, unblocks

__all__ = [
    "blocks",
    "box_out",
    "dct_matrix",
    "filtered_line",
    "h264_residual",
    "moved_chroma",
    "moved_luma",
    "unblocks",
]
