"""Weighted sample prediction (clause 8.4.2.3).

The first prediction is in the picture and the second in the scratch array, 16 to a row. Luma and chroma are
treated alike, as a row of chroma is 8 samples of Cb and 8 of Cr. Conforming weights keep the sums in the working type.
"""

from ....bitstream.h264.macroblock import UNUSED
from ....kernels import Record, helper, inline
from ....kernels.simd import Vector, load, load_block, narrow, splat_like, stack, store_block, tile, to_samples, widen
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
        for row in range(0, height, 2):
            own, other = _rows(context, at, row, is_chroma)
            _put_rows(context, at, row, is_chroma, narrow((own + other + 1) >> 1))


@inline
def _rows(context: ReconContext, at: int, row: int, is_chroma: bool) -> tuple[Vector, Vector]:
    """Two rows of each prediction."""
    stride = context.layout.stride
    at += row * stride
    samples = context.samples
    own = load_block(samples, at, stride >> 1, 4, 8) if is_chroma else load_block(samples, at, stride, 2, 16)
    return widen(own), widen(load(context.scratch, (SECOND_CHROMA if is_chroma else SECOND_LUMA) + 16 * row, 32))


@inline
def _put_rows(context: ReconContext, at: int, row: int, is_chroma: bool, value: Vector) -> None:
    stride = context.layout.stride
    if is_chroma:
        store_block(context.samples, at + row * stride, stride >> 1, 4, value)
    else:
        store_block(context.samples, at + row * stride, stride, 2, value)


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
    own_weights, other_weights, offsets = tile(first, 2), tile(second, 2), tile(offset, 2)
    for row in range(0, height, 2):
        own, other = _rows(context, at, row, is_chroma)
        rounding = (1 << shift) >> 1
        weighted = (own * own_weights + other * other_weights + rounding) >> shift
        _put_rows(context, at, row, is_chroma, to_samples(weighted + offsets, context.layout.peak))
