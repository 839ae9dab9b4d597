"""Predicts runs of skipped macroblocks that do not move, which fill surveillance and low-rate video, row by row."""

from ...bitstream.h264.macroblock import UNUSED, is_skipped_whole
from ...kernels import Array, Record, helper, inline
from ...kernels.primitives import borrow
from ...kernels.simd import load, narrow, store, to_samples, widen
from .layout import CHROMA, LUMA
from .recon_context import ReconContext
from .slices import EQUAL_WEIGHT, Weighting

_SHORTEST_RUN = 4  # macroblocks, so that a row of chroma fills a vector
_LANES = 32


@inline
def _is_still(mb: Record, motion: Record) -> bool:
    return is_skipped_whole(mb) and (motion.vectors[0, 0] | motion.vectors[1, 0]) == 0


@inline
def copy_still_run(context: ReconContext, index: int, x: int, y: int, planes: int) -> int:
    """Returns how many macroblocks it has made, from the one at `index` on. That is 0 where no run starts."""
    mb, motion = context.macroblocks[index], context.motion[index]
    most = (context.layout.width - x) >> 4
    if most < _SHORTEST_RUN or not _is_still(mb, motion):
        return 0
    first, second = motion.indices[0, 0], motion.indices[1, 0]
    count = 1
    while count < most:
        other, its = context.macroblocks[index + count], context.motion[index + count]
        if not _is_still(other, its) or (other.slice, its.indices[0, 0], its.indices[1, 0]) != (
            mb.slice,
            first,
            second,
        ):
            break
        count += 1
    return (
        count
        if count >= _SHORTEST_RUN
        and _predict(context, context.slices[mb.slice], first, second, x, y, 16 * count, planes)
        else 0
    )


@helper
def _predict(
    context: ReconContext, slice_: Record, first: int, second: int, x: int, y: int, width: int, planes: int
) -> bool:
    """Returns False, and does nothing, for explicit weights or for a field of the other parity."""
    list0, list1 = (1 if first == UNUSED else 0), (0 if second == UNUSED else 1)
    first, second = (second if first == UNUSED else first), (first if second == UNUSED else second)
    is_explicit = slice_.weighting == Weighting.EXPLICIT
    if is_explicit and (list0 != list1 or slice_.is_weighted[list0, first, 0] or slice_.is_weighted[list0, first, 1]):
        return False
    if slice_.chroma_offsets[list0, first] or slice_.chroma_offsets[list1, second]:
        return False
    weight = 0
    if list0 != list1:
        weight = slice_.implicit_weights[first, second] if slice_.weighting == Weighting.IMPLICIT else EQUAL_WEIGHT
    own = borrow(slice_.addresses[list0, first], context.samples)
    other = borrow(slice_.addresses[list1, second], context.samples)
    layout = context.layout
    if planes & LUMA:
        _mix_rows(context, own, other, weight, layout.luma + y * layout.stride + x, layout.stride, width, 16)
    if planes & CHROMA:  # rows of Cb and Cr alternate at half a stride
        at = layout.chroma + (y >> layout.chroma_shift) * layout.stride + (x >> 1)
        _mix_rows(context, own, other, weight, at, layout.stride >> 1, width >> 1, 32 >> layout.chroma_shift)
    return True


@inline
def _mix_rows(
    context: ReconContext, own: Array, other: Array, weight: int, start: int, stride: int, width: int, height: int
) -> None:
    """`weight` is that of `other`, in 64ths."""
    samples = context.samples
    for row in range(start, start + height * stride, stride):
        for step in range(row, row + width, _LANES):
            at = min(step, row + width - _LANES)
            value = load(own, at, _LANES)
            if weight == EQUAL_WEIGHT:
                value = narrow((widen(value) + widen(load(other, at, _LANES)) + 1) >> 1)
            elif weight:
                mixed = widen(value) * (2 * EQUAL_WEIGHT - weight) + widen(load(other, at, _LANES)) * weight
                value = to_samples((mixed + EQUAL_WEIGHT) >> 6, context.layout.peak)
            store(samples, at, value)
