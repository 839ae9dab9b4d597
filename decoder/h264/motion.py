"""Turns the parsed vector differences into vectors, and reference indices into frames (clause 8.4.1)."""

import numpy as np

from ...bitstream.h264.macroblock import (
    MOTION,
    NOT_AVAILABLE,
    UNUSED,
    WHOLE_MACROBLOCK,
    MacroblockType,
    fill_vectors,
    geometry,
    is_intra,
    pack,
    quadrant_of,
    unpack,
)
from ...bitstream.h264.slice_header import MOST_REFERENCES
from ...kernels import Array, Record, by_reference, dispatched_by, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import gather, i32, load, maximum, select, splat, store
from .direct import predict_direct
from .motion_field import MotionField
from .strengths import derive_row_strengths
from .vector_prediction import median, neighbours, predict_vector

_AHEAD = 24  # macroblocks, as skipped ones pass quicker than memory answers
_VECTORS_AHEAD = _AHEAD * MOTION.itemsize // 4
_LIST_STARTS = np.repeat(np.array([0, MOST_REFERENCES], np.int32), 4)


@dispatched_by(type)
@kernel
def derive_motion(arrays: MotionField, edges: Array, is_422: bool) -> None:
    """Completes every macroblock's `MOTION` record in place.

    Unless `edges` is empty, as it must be with MBAFF, each row's strengths follow while its motion is in the cache.
    """
    field = by_reference(arrays)
    stride = arrays.grid_stride
    for row in range(stride, len(arrays.macroblocks), field.rows_at_once * stride):
        for first in range(row + 1, row + stride):
            for below in range(field.rows_at_once):
                _derive(field, first + below * stride)
        if len(edges):
            derive_row_strengths(field, edges, row, is_422)


@inline
def _derive(field: MotionField, index: int) -> None:
    mb = field.macroblocks[index]
    motion = field.motion[index]
    for line in range(3):
        prefetch(motion.vectors, _VECTORS_AHEAD + 16 * line)
    prefetch(field.macroblocks, index + _AHEAD)
    numbers = field.slice_of(mb).numbers
    is_skipped = mb.type == MacroblockType.P_SKIP
    if is_skipped | (mb.type == MacroblockType.P_16X16):
        is_sent = is_skipped - 1  # a mask, as the two types alternate at random
        reference, difference = motion.indices[0, 0] & is_sent, motion.vectors[0, 0] & is_sent
        vector = _whole_vector(field, index, reference, difference, is_skipped)
        _set_uniform(motion, reference, numbers[0, reference], vector)
    elif mb.direct == 15 and field.slice_of(mb).is_spatial and _is_between_still(field, index):
        mb.partition_count = 1
        mb.partitions[0] = WHOLE_MACROBLOCK
        _set_uniform(motion, 0, numbers[0, 0], 0)
        store(motion.indices, 4, splat(np.int8(0), 4))
        store(motion.references, 4, splat(np.int32(numbers[1, 0]), 4))
    elif mb.type > MacroblockType.P_SKIP:
        if mb.direct:
            predict_direct(field, index, mb, motion)
        if mb.direct != 15:
            _add_predictions(field, index, mb, motion)
        _resolve_references(motion, numbers)
    elif is_intra(mb.type):
        _set_uniform(motion, UNUSED, UNUSED, 0)
    else:
        mb.partition_count = 1
        mb.partitions[0] = WHOLE_MACROBLOCK
        _set_uniform(motion, 0, numbers[0, 0], 0)


@inline
def _set_uniform(motion: Record, reference: int, number: int, vector: int) -> None:
    """Gives the whole macroblock one motion in list 0, and none in list 1."""
    for list_index in range(2):
        store(motion.indices, 4 * list_index, splat(np.int8(UNUSED if list_index else reference), 4))
        store(motion.references, 4 * list_index, splat(np.int32(UNUSED if list_index else number), 4))
        store(motion.vectors, 16 * list_index, splat(np.int32(0 if list_index else vector), 16))


@inline
def _whole_vector(field: MotionField, index: int, reference: int, difference: int, is_skipped: bool) -> int:
    """Returns the vector of a P_L0_16x16 or P_Skip macroblock (clauses 8.4.1.1 and 8.4.1.3)."""
    left, above, corner = neighbours(field, index, 0, WHOLE_MACROBLOCK)
    is_at_edge = (left[0] == NOT_AVAILABLE) | (above[0] == NOT_AVAILABLE)
    is_beside_still = ((left[0] | left[1]) == 0) | ((above[0] | above[1]) == 0)  # with reference 0 and no motion
    if is_skipped & (is_at_edge | is_beside_still):
        return 0
    return _sum(median(left, above, corner, reference), difference)


@inline
def _is_between_still(field: MotionField, index: int) -> bool:
    """Whether neighbours A and B have reference 0 and no motion in both lists, as spatial prediction then has."""
    bits = 0
    for list_index in range(2):
        left, above = field.neighbour(index, list_index, -1, 0), field.neighbour(index, list_index, 0, -1)
        bits |= left[0] | left[1] | above[0] | above[1]
    return bits == 0


@inline
def _sum(prediction: int, difference: int) -> int:
    (base_x, base_y), (across, down) = unpack(prediction), unpack(difference)
    return pack(base_x + across, base_y + down)


@inline
def _add_predictions(field: MotionField, index: int, mb: Record, motion: Record) -> None:
    for list_index in range(2 if mb.type >= MacroblockType.B_16X16 else 1):
        for number in range(mb.partition_count):
            code = mb.partitions[number]
            x, y, _, _ = geometry(code)
            reference = motion.indices[list_index, quadrant_of(x, y)]
            if reference != UNUSED and not (mb.direct >> quadrant_of(x, y)) & 1:
                prediction = predict_vector(field, index, list_index, code, reference)
                fill_vectors(motion.vectors, list_index, code, _sum(prediction, motion.vectors[list_index, 4 * y + x]))


@inline
def _resolve_references(motion: Record, numbers: Record) -> None:
    indices = i32(load(motion.indices, 0, 8))
    named = gather(numbers, maximum(indices, 0) + load(_LIST_STARTS, 0, 8))
    store(motion.references, 0, select(indices < 0, UNUSED, named))
