"""Reconstructs a frame with MBAFF.

The picture is kept twice while it is made: as a frame, and as two fields. Each pair is made in the form that it is
coded in, just as in a frame or field picture, and is then copied to the other form for its neighbours to predict from.
"""

from ....kernels import Array, by_reference, helper, inline, kernel
from ....kernels.simd import load, load_block, store, store_block
from ..layout import CHROMA, LUMA, Layout, extend_rows, fetch_ahead
from ..recon_context import ReconContext
from ..reconstruct import reconstruct_macroblock
from .deblock import deblock_pairs


@kernel
def reconstruct_and_deblock_pairs(
    frame_arrays: ReconContext, top_arrays: ReconContext, bottom_arrays: ReconContext, planes: int
) -> None:
    frame = by_reference(frame_arrays)
    fields = by_reference(top_arrays), by_reference(bottom_arrays)
    layout = frame.layout
    grid_stride = layout.width // 16 + 1
    for y in range(0, layout.height, 32):
        for x in range(0, layout.width, 16):
            index = ((y >> 4) + 1) * grid_stride + (x >> 4) + 1
            is_field_pair = frame.macroblocks[index].field != 0
            for half in range(2):
                context, top = (fields[half], y >> 1) if is_field_pair else (frame, y + 16 * half)
                fetch_ahead(frame.samples, layout, x, y + 16 * half, x >> 4, planes)
                reconstruct_macroblock(context, index + half * grid_stride, x, top, planes)
            for parity in range(2):
                _copy_pair(frame, fields[parity], parity, x, y, is_field_pair, planes)
    if len(frame.edges):
        deblock_pairs(frame, planes)
        extend_rows(frame.samples, layout, 0, layout.height, planes)


@inline
def _copy_pair(
    frame: ReconContext, field: ReconContext, parity: int, x: int, y: int, to_frame: bool, planes: int
) -> None:
    place = frame.layout, field.layout, parity, x, y
    _copy_rows(frame.samples, field.samples, place, to_frame, planes)
    if to_frame and len(frame.traced_residual):
        _copy_rows(frame.traced_prediction, field.traced_prediction, place, True, planes)
        _copy_rows(frame.traced_residual, field.traced_residual, place, True, planes)


@helper
def _copy_rows(
    frame: Array, field: Array, place: tuple[Layout, Layout, int, int, int], to_frame: bool, planes: int
) -> None:
    frame_layout, field_layout, parity, x, y = place
    stride = frame_layout.stride
    source, target = (field, frame) if to_frame else (frame, field)
    source_step, target_step = (stride, 2 * stride) if to_frame else (2 * stride, stride)
    if planes & LUMA:
        in_frame = frame_layout.luma + (y + parity) * stride + x
        in_field = field_layout.luma + (y >> 1) * stride + x
        at, to = (in_field, in_frame) if to_frame else (in_frame, in_field)
        for row in range(16):
            store(target, to + row * target_step, load(source, at + row * source_step, 16))
    if planes & CHROMA:
        top = y >> frame_layout.chroma_shift
        in_frame = frame_layout.chroma + (top + parity) * stride + (x >> 1)
        in_field = field_layout.chroma + (top >> 1) * stride + (x >> 1)
        at, to = (in_field, in_frame) if to_frame else (in_frame, in_field)
        for row in range(16 >> frame_layout.chroma_shift):
            both = load_block(source, at + row * source_step, stride >> 1, 2, 8)
            store_block(target, to + row * target_step, stride >> 1, 2, both)
