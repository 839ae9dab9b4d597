"""Direct prediction of motion in B slices (clause 8.4.1.2)."""

import numpy as np

from ...bitstream.h264.macroblock import BLOCK_BITS, QUADRANT_BITS, UNUSED, WHOLE_MACROBLOCK
from ...kernels import Record, helper, inline
from ...kernels.simd import Vector, bitmask, i16, i32, load, reinterpret, repeat, select, splat, store
from .motion_field import MotionField, of_blocks
from .vector_prediction import median, neighbours

_BLOCKS_OF_QUADRANTS = np.array(
    [sum(QUADRANT_BITS << first for n, first in enumerate((0, 2, 8, 10)) if (mask >> n) & 1) for mask in range(16)]
)


@helper
def predict_direct(field: MotionField, index: int, mb: Record, motion: Record) -> None:
    """Fills the macroblock's direct quadrants. If all move alike, they become one partition."""
    slice_ = field.slice_of(mb)
    if slice_.is_spatial:
        _predict_spatially(field, index, slice_, mb, motion)
    else:
        _predict_temporally(field, index, slice_, mb, motion)
    if mb.direct == 15 and _is_uniform(motion, 0) and _is_uniform(motion, 1):
        mb.partition_count = 1
        mb.partitions[0] = WHOLE_MACROBLOCK


@inline
def _is_uniform(motion: Record, list_index: int) -> bool:
    moves_apart = bitmask(load(motion.vectors, 16 * list_index, 16) != motion.vectors[list_index, 0])
    refers_apart = bitmask(load(motion.indices, 4 * list_index, 4) != motion.indices[list_index, 0])
    return (moves_apart | refers_apart) == 0


@inline
def _assign(mb: Record, motion: Record, list_index: int, indices: Vector, vectors: Vector) -> None:
    """Writes one list of the direct quadrants only, as the others still hold their vector differences."""
    if mb.direct != 15:
        indices = select((load(BLOCK_BITS, 0, 4) & mb.direct) != 0, indices, load(motion.indices, 4 * list_index, 4))
        is_direct = (load(BLOCK_BITS, 0, 16) & _BLOCKS_OF_QUADRANTS[mb.direct]) != 0
        vectors = select(is_direct, vectors, load(motion.vectors, 16 * list_index, 16))
    store(motion.indices, 4 * list_index, indices)
    store(motion.vectors, 16 * list_index, vectors)


@inline
def _nearest_motion(field: MotionField, index: int, list_index: int) -> tuple[int, int]:
    """The lowest reference index among the neighbours, and the vector predicted for it."""
    left, above, corner = neighbours(field, index, list_index, WHOLE_MACROBLOCK)
    lowest = min(left[0] & 255, above[0] & 255, corner[0] & 255)  # negative ones come last
    return (lowest, median(left, above, corner, lowest)) if lowest < 128 else (UNUSED, 0)


@inline
def _predict_spatially(field: MotionField, index: int, slice_: Record, mb: Record, motion: Record) -> None:
    """Takes the direct quadrants' motion from the neighbouring macroblocks (clause 8.4.1.2.2)."""
    both = _nearest_motion(field, index, 0), _nearest_motion(field, index, 1)
    has_none = both[0][0] == UNUSED and both[1][0] == UNUSED
    for list_index in range(2):
        reference, vector = both[list_index]
        vectors = splat(np.int32(vector), 16)
        if reference == 0 and vector != 0 and slice_.colocated_is_short_term:
            indices, _, theirs = field.colocated(index, slice_, False)
            moves = reinterpret(abs(reinterpret(theirs, np.int16)) & ~1, np.int32)
            vectors = select((moves | of_blocks(indices, indices)) == 0, 0, vectors)
        _assign(mb, motion, list_index, splat(np.int8(0 if has_none else reference), 4), vectors)


@inline
def _predict_temporally(field: MotionField, index: int, slice_: Record, mb: Record, motion: Record) -> None:
    """Scales the colocated macroblock's motion by the distances between the pictures (clause 8.4.1.2.3)."""
    _, frames, theirs = field.colocated(index, slice_, True)
    indices = splat(np.int8(0), 4)
    scales = splat(np.int32(slice_.distance_scales[0]), 4)
    for candidate in range(slice_.list0_size - 1, -1, -1):
        matches = frames == slice_.numbers[0, candidate]
        indices = select(matches, candidate, indices)
        scales = select(matches, slice_.distance_scales[candidate], scales)
    pairs = reinterpret(theirs, np.int16)
    forward = i16((i32(pairs) * repeat(of_blocks(scales, scales), 2) + 128) >> 8)
    _assign(mb, motion, 0, indices, reinterpret(forward, np.int32))
    _assign(mb, motion, 1, splat(np.int8(0), 4), reinterpret(forward - pairs, np.int32))
