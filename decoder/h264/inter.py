"""Inter prediction of a macroblock, partition by partition (clause 8.4.2)."""

from ...bitstream.h264.macroblock import UNUSED, geometry, quadrant_of, unpack
from ...kernels import Array, Record, helper, inline
from ...kernels.primitives import afresh, borrow, prefetch, trailing_zeros
from ...kernels.simd import bitmask, load
from .dsp.interpolation import interpolate_chroma, interpolate_luma
from .dsp.weighting import combine
from .layout import CHROMA, LUMA, fetch_ahead
from .recon_context import SECOND_CHROMA, SECOND_LUMA, ReconContext

# A block further out than this sees only repeated edge samples, as one at this distance does.
_REACH = 20  # luma samples


@inline
def fetch_rare_references(context: ReconContext, index: int, left: int, top: int, planes: int) -> None:
    """Asks for what a coming macroblock takes from other pictures than the first of a list, which few others read."""
    motion = context.motion[index]
    layout = context.layout
    rare = bitmask(load(motion.indices, 0, 8) > 0)
    while rare:
        place = trailing_zeros(rare)
        list_index, quadrant = place >> 2, place & 3
        reference = motion.indices[list_index, quadrant]
        rare &= ~(bitmask(load(motion.indices, 4 * list_index, 4) == reference) << (4 * list_index))
        source = borrow(
            context.slices[context.macroblocks[index].slice].addresses[list_index, reference], context.samples
        )
        across, down = unpack(motion.vectors[list_index, 2 * (quadrant & 1) + 4 * (quadrant & 2)])
        x, y = left + (across >> 2) + 8, top + (down >> 2)
        for row in range(y - 2, y + 19 if planes & LUMA else y - 2):
            prefetch(source, layout.luma + row * layout.stride + x)
        chroma = layout.chroma + (y >> layout.chroma_shift) * layout.stride + (x >> 1)
        for half_row in range(18 if planes & CHROMA else 0):
            prefetch(source, chroma + half_row * (layout.stride >> 1))


@helper
def predict_inter(context: ReconContext, mb: Record, motion: Record, left: int, top: int, planes: int) -> None:
    """Predicts the macroblock whose first luma sample is at (`left`, `top`)."""
    layout = context.layout
    slice_ = context.slices[mb.slice]
    for list_index in range(2):
        if motion.indices[list_index, 0] == 0:
            across, down = unpack(motion.vectors[list_index, 0])
            source = borrow(slice_.addresses[list_index, 0], context.samples)
            fetch_ahead(source, layout, left + (across >> 2), top + (down >> 2) + 3, left >> 4, planes)
    for number in range(mb.partition_count):
        column, row, _, blocks = geometry(mb.partitions[number])
        x, y = left + 4 * column, top + 4 * row
        block = 4 * row + column
        chroma_rows = (4 * blocks) >> layout.chroma_shift
        luma = layout.luma + y * layout.stride + x
        chroma = layout.chroma + (y >> layout.chroma_shift) * layout.stride + (x >> 1)
        indices = motion.indices[0, quadrant_of(column, row)], motion.indices[1, quadrant_of(column, row)]
        first = 1 if indices[0] == UNUSED else 0
        has_both = indices[0] != UNUSED and indices[1] != UNUSED
        for list_index in range(first, first + 1 + has_both):
            source = borrow(slice_.addresses[list_index, indices[list_index]], context.samples)
            vector = motion.vectors[list_index, block]
            target, pitch = (context.samples, layout.stride) if list_index == first else (context.scratch, 16)
            if planes & LUMA:
                to = luma if list_index == first else SECOND_LUMA
                _predict_luma(context, source, x, y, vector, target, to, pitch, afresh(4 * blocks))
            if planes & CHROMA:
                to = chroma if list_index == first else SECOND_CHROMA
                vector += slice_.chroma_offsets[list_index, indices[list_index]] << 16
                _predict_chroma(context, source, x, y, vector, target, to, pitch, afresh(chroma_rows))
        if planes & LUMA and (has_both or slice_.is_weighted[first, indices[first], 0]):
            combine(context, slice_, indices[0], indices[1], luma, 4 * blocks, False)
        if planes & CHROMA and (has_both or slice_.is_weighted[first, indices[first], 1]):
            combine(context, slice_, indices[0], indices[1], chroma, chroma_rows, True)


@inline
def _predict_luma(
    context: ReconContext, source: Array, x: int, y: int, vector: int, target: Array, to: int, pitch: int, height: int
) -> None:
    layout = context.layout
    across, down = unpack(vector)
    x = min(max(x + (across >> 2), -_REACH), layout.width + 1)
    y = min(max(y + (down >> 2), -_REACH), layout.height + 1)
    at = afresh(layout.luma + y * layout.stride + x)
    interpolate_luma(source, at, layout.stride, across & 3, down & 3, target, to, pitch, height, layout.peak)


@inline
def _predict_chroma(
    context: ReconContext, source: Array, x: int, y: int, vector: int, target: Array, to: int, pitch: int, height: int
) -> None:
    layout = context.layout
    across, down = unpack(vector)
    shift = layout.chroma_shift
    down <<= 1 - shift  # to eighths of a row
    x = min(max((x >> 1) + (across >> 3), -_REACH >> 1), layout.width >> 1)
    y = min(max((y >> shift) + (down >> 3), -_REACH >> shift), layout.height >> shift)
    at = afresh(layout.chroma + y * layout.stride + x)
    interpolate_chroma(source, at, layout.stride, across & 7, down & 7, target, to, pitch, height, layout.peak)
