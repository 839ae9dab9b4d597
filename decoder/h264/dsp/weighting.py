"""Weighted sample prediction (clause 8.4.2.3).

The first prediction is in the picture and the second in the scratch array, 16 to a row. Luma and chroma are
treated alike, as a row of chroma is 8 samples of Cb and 8 of Cr. Conforming weights keep the sums in the working type.
"""

from ....bitstream.h264.macroblock import UNUSED
from ....kernels import Record, helper, inline
from ....kernels.simd import Vector, load, load_block, narrow, splat_like, stack, store_block, to_samples, widen
from ..recon_context import SECOND_CHROMA, SECOND_LUMA, ReconContext
from ..slices import EQUAL_WEIGHT, Weighting


@inline
def _by_plane(context: ReconContext, table: Record, list_index: int, index: int, is_chroma: bool) -> Vector:
    """An explicit weight or offset for each lane of a row; zeros for a list that is not used."""
    if index == UNUSED:
        return splat_like(context.residual, 0, 16)
    left = table[list_index, index, 1 if is_chroma else 0]
    right = table[list_index, index, 2 if is_chroma else 0]
    return stack((splat_like(context.residual, left, 8), splat_like(context.residual, right, 8)))


@helper
def combine(
    context: ReconContext, slice_: Record, first: int, second: int, at: int, height: int, is_chroma: bool
) -> None:
    """Weighs the partition at `at`, whose reference indices in the two lists are `first` and `second`."""
    zeros = splat_like(context.residual, 0, 16)
    has_both = first != UNUSED and second != UNUSED
    if slice_.weighting == Weighting.EXPLICIT:
        weight0 = _by_plane(context, slice_.weights, 0, first, is_chroma)
        weight1 = _by_plane(context, slice_.weights, 1, second, is_chroma)
        offset = _by_plane(context, slice_.offsets, 0, first, is_chroma)
        offset += _by_plane(context, slice_.offsets, 1, second, is_chroma)
        shift = slice_.log2_denominators[1 if is_chroma else 0]
        if has_both:
            _weigh(context, at, height, is_chroma, weight0, weight1, shift + 1, (offset + 1) >> 1)
        else:
            _weigh(context, at, height, is_chroma, weight0 + weight1, zeros, shift, offset)
    elif slice_.weighting == Weighting.IMPLICIT and slice_.implicit_weights[first, second] != EQUAL_WEIGHT:
        weight = splat_like(zeros, slice_.implicit_weights[first, second], 16)
        _weigh(context, at, height, is_chroma, 2 * EQUAL_WEIGHT - weight, weight, 6, zeros)
    else:
        for row in range(height):
            own, other = _rows(context, at, row, is_chroma)
            _put_row(context, at, row, is_chroma, narrow((own + other + 1) >> 1))


@inline
def _rows(context: ReconContext, at: int, row: int, is_chroma: bool) -> tuple[Vector, Vector]:
    stride = context.layout.stride
    own = load_block(context.samples, at + row * stride, stride >> 1 if is_chroma else 8, 2, 8)
    return widen(own), widen(load(context.scratch, (SECOND_CHROMA if is_chroma else SECOND_LUMA) + 16 * row, 16))


@inline
def _put_row(context: ReconContext, at: int, row: int, is_chroma: bool, value: Vector) -> None:
    stride = context.layout.stride
    store_block(context.samples, at + row * stride, stride >> 1 if is_chroma else 8, 2, value)


@inline
def _weigh(
    context: ReconContext,
    at: int,
    height: int,
    is_chroma: bool,
    first: Vector,
    second: Vector,
    shift: int,
    offset: Vector,
) -> None:
    for row in range(height):
        own, other = _rows(context, at, row, is_chroma)
        rounding = (1 << shift) >> 1
        weighted = (own * first + other * second + rounding) >> shift
        _put_row(context, at, row, is_chroma, to_samples(weighted + offset, context.layout.peak))
