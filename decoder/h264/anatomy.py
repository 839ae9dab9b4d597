"""Works out again what decoding a picture derived and did not keep: vector predictions and boundary strengths."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import NO_SLICE, UNUSED, MacroblockType, geometry, inner, quadrant_of
from ...kernels import Array, by_reference, kernel
from .motion_field import MotionField
from .strengths import EDGES, HORIZONTAL, ODD_EDGES, VERTICAL
from .vector_prediction import neighbours, predict_vector

if TYPE_CHECKING:
    from .slices import ReferenceLists

PREDICTION = np.dtype(
    [
        ("is_made", "i4"),  # 0 where the partition is direct predicted, or does not use the list
        ("vector", "i4"),  # mvpLX, packed
        ("indices", "i4", (3,)),  # of neighbours A, B and C
        ("vectors", "i4", (3,)),
    ]
)
NOT_MIXED = -1


class Anatomy(NamedTuple):
    """The arrays start with the rows and columns of macroblocks."""

    predictions: Array
    """A `PREDICTION` by list and by the partition's number."""
    strengths: Array
    """Luma's bS by direction, by edge, and by block along the edge."""
    mixed_strengths: Array
    """By direction, 16 values that take the place of the first edge's where it borders on two macroblocks of MBAFF.

    They are for each row at the left, and for the blocks of each field in turn at the top. The rest is `NOT_MIXED`.
    """
    lists: "list[ReferenceLists]"
    """Those of each slice."""
    decoded: Array
    """The samples after deblocking, in the picture's layout and so without cropping."""


def predictions_of(field: MotionField) -> Array:
    grid = np.zeros((len(field.macroblocks), 2, 16), PREDICTION)
    _predict_again(field, grid)
    return inner(grid.reshape(-1, field.grid_stride, 2, 16))


@kernel
def _predict_again(arrays: MotionField, grid: Array) -> None:
    """A prediction looks only at partitions that come before its own, so the finished motion gives the same."""
    field = by_reference(arrays)
    for index in range(len(grid)):
        mb = field.macroblocks[index]
        for number in range(mb.partition_count if mb.slice != NO_SLICE else 0):
            code = mb.partitions[number]
            x, y, _, _ = geometry(code)
            for list_index in range(2):
                reference = field.motion[index].indices[list_index, quadrant_of(x, y)]
                if reference != UNUSED and not (mb.direct >> quadrant_of(x, y)) & 1:
                    result = grid[index, list_index, number]
                    result.is_made = 1
                    result.vector = predict_vector(field, index, list_index, code, reference)
                    found = neighbours(field, index, list_index, code)
                    for place in range(3):
                        result.indices[place], result.vectors[place] = found[place]


def strengths_of(macroblocks: Array, edges: Array) -> Array:
    """Spells out the masks of a grid of `EDGES`."""
    records = inner(macroblocks)
    edges = inner(edges.view(EDGES).reshape(macroblocks.shape))
    filtered = edges["filtered"].copy()
    filtered[..., HORIZONTAL] &= np.where(records["transform_8x8"], ~ODD_EDGES[HORIZONTAL], -1)  # only chroma has those
    is_filtered, is_bs2 = ((each[..., None] >> np.arange(16)) & 1 for each in (filtered, edges["bs2"]))
    is_filtered, is_bs2 = (each.reshape(*records.shape, 2, 4, 4) for each in (is_filtered, is_bs2))
    for each in is_filtered, is_bs2:
        each[:, :, VERTICAL] = each[:, :, VERTICAL].swapaxes(-1, -2).copy()
    strengths = is_filtered * (1 + is_bs2)
    is_intra = (macroblocks["type"] >= MacroblockType.I_4X4) & (macroblocks["type"] <= MacroblockType.I_PCM)
    strengths[inner(is_intra)] = 3 * is_filtered[inner(is_intra)]
    beside_intra = np.stack([is_intra[1:, :-1], is_intra.ravel()[_above(macroblocks)]], axis=-1)
    first = np.where(beside_intra[..., None], 3, strengths[..., 0, :]) + (edges["is_strong"][..., None] != 0)
    strengths[..., 0, :] = is_filtered[..., 0, :] * first
    return strengths.astype(np.int8)


def _above(macroblocks: Array) -> Array:
    """The grid index of the macroblock across each one's top edge, as `owner_in_pairs` finds it with MBAFF."""
    stride = macroblocks.shape[1]
    above = inner(np.arange(macroblocks.size).reshape(macroblocks.shape)) - stride
    if not macroblocks["is_bottom"].any():
        return above
    records, flat = inner(macroblocks), macroblocks.ravel()
    is_field, is_bottom = records["field"] != 0, records["is_bottom"] != 0
    goes_further = is_field & (is_bottom | (flat["field"][above] != 0))
    return np.maximum(above - stride * goes_further, 0)
