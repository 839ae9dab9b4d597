"""Inter prediction of a macroblock, partition by partition (clause 8.4.2)."""

from ...bitstream.h264.macroblock import geometry, quadrant_of, unpack
from ...kernels import Array, Record, helper, inline
from ...kernels.primitives import borrow
from .canvas import Canvas
from .interpolation import interpolate_chroma, interpolate_luma
from .layout import CHROMA, LUMA

# A block further out than this sees only repeated edge samples, as one at this distance does.
_LUMA_REACH, _CHROMA_REACH = 20, 10


@helper
def predict_inter(canvas: Canvas, mb: Record, motion: Record, left: int, top: int, planes: int) -> None:
    """Predicts the macroblock whose first luma sample is at (`left`, `top`)."""
    layout, slice_ = canvas.layout, canvas.slices[mb.slice]
    for number in range(mb.partition_count):
        column, row, _, blocks = geometry(mb.partitions[number])
        x, y = left + 4 * column, top + 4 * row
        source = borrow(slice_.addresses[0, motion.indices[0, quadrant_of(column, row)]], canvas.samples)
        vector = motion.vectors[0, 4 * row + column]
        if planes & LUMA:
            to = layout.luma + y * layout.stride + x
            _predict_luma(canvas, source, x, y, vector, canvas.samples, to, layout.stride, 4 * blocks)
        if planes & CHROMA:
            to = layout.chroma + (y >> 1) * layout.stride + (x >> 1)
            _predict_chroma(canvas, source, x >> 1, y >> 1, vector, canvas.samples, to, layout.stride, 2 * blocks)


@inline
def _predict_luma(
    canvas: Canvas, source: Array, x: int, y: int, vector: int, target: Array, to: int, pitch: int, height: int
) -> None:
    layout = canvas.layout
    across, down = unpack(vector)
    x = min(max(x + (across >> 2), -_LUMA_REACH), layout.width + 1)
    y = min(max(y + (down >> 2), -_LUMA_REACH), layout.height + 1)
    at = layout.luma + y * layout.stride + x
    interpolate_luma(source, at, layout.stride, across & 3, down & 3, target, to, pitch, height)


@inline
def _predict_chroma(
    canvas: Canvas, source: Array, x: int, y: int, vector: int, target: Array, to: int, pitch: int, height: int
) -> None:
    layout = canvas.layout
    across, down = unpack(vector)
    x = min(max(x + (across >> 3), -_CHROMA_REACH), layout.width >> 1)
    y = min(max(y + (down >> 3), -_CHROMA_REACH), layout.height >> 1)
    at = layout.chroma + y * layout.stride + x
    interpolate_chroma(source, at, layout.stride, across & 7, down & 7, target, to, pitch, height)
