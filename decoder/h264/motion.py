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
from ...kernels import Record, by_reference, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import splat, store
from .direct import predict_direct
from .motion_field import MotionField
from .vector_prediction import median, neighbours, predict_vector

_AHEAD = 6 * MOTION.itemsize // 4  # in vectors


@kernel
def derive_motion(arrays: MotionField) -> None:
    """Completes every macroblock's `MOTION` record in place."""
    field = by_reference(arrays)
    stride = arrays.grid_stride
    for row in range(stride, len(arrays.macroblocks), field.rows_at_once * stride):
        for first in range(row + 1, row + stride):
            for below in range(field.rows_at_once):
                _derive(field, first + below * stride)


@inline
def _derive(field: MotionField, index: int) -> None:
    mb = field.macroblocks[index]
    motion = field.motion[index]
    for line in range(3):
        prefetch(motion.vectors, _AHEAD + 16 * line)
    numbers = field.slice_of(mb).numbers
    if mb.type == MacroblockType.P_SKIP:
        _set_uniform(motion, 0, numbers[0, 0], _skip_vector(field, index))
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
def _skip_vector(field: MotionField, index: int) -> int:
    """Returns the vector of a P_Skip macroblock (clause 8.4.1.1)."""
    left, above, corner = neighbours(field, index, 0, WHOLE_MACROBLOCK)
    if left[0] == NOT_AVAILABLE or above[0] == NOT_AVAILABLE:
        return 0
    if (left[0] | left[1]) == 0 or (above[0] | above[1]) == 0:  # a neighbour has reference 0 and does not move
        return 0
    return median(left, above, corner, 0)


@inline
def _add_predictions(field: MotionField, index: int, mb: Record, motion: Record) -> None:
    for list_index in range(2 if mb.type >= MacroblockType.B_16X16 else 1):
        for number in range(mb.partition_count):
            code = mb.partitions[number]
            x, y, _, _ = geometry(code)
            reference = motion.indices[list_index, quadrant_of(x, y)]
            if reference != UNUSED and not (mb.direct >> quadrant_of(x, y)) & 1:
                base_x, base_y = unpack(predict_vector(field, index, list_index, code, reference))
                across, down = unpack(motion.vectors[list_index, 4 * y + x])
                fill_vectors(motion.vectors, list_index, code, pack(base_x + across, base_y + down))


@inline
def _resolve_references(motion: Record, numbers: Record) -> None:
    for list_index in range(2):
        for quadrant in range(4):
            reference = motion.indices[list_index, quadrant]
            # A negative index gives UNUSED, which has all bits set, without a branch that would be mispredicted.
            motion.references[list_index, quadrant] = numbers[list_index, max(reference, 0)] | (reference >> 7)
