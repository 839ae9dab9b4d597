"""Predicts a partition's motion vector from its neighbours (clause 8.4.1.3)."""

from typing import NamedTuple

from ...bitstream.h264.macroblock import DECODING_ORDER, NOT_AVAILABLE, geometry, pack, quadrant_of, unpack
from ...kernels import Array, helper, inline
from ...kernels.simd import shuffler


class MotionField(NamedTuple):
    macroblocks: Array
    motion: Array
    slices: Array
    grid_stride: int
    has_two_lists: bool


of_blocks = shuffler(((block >> 1) & 1) | ((block >> 2) & 2) for block in range(16))
"""Spreads a value for each quadrant over its blocks."""

Neighbour = tuple[int, int]
"""A reference index and a packed vector."""


@inline
def _neighbour(field: MotionField, index: int, list_index: int, x: int, y: int) -> Neighbour:
    """The block at (x, y), where x is −1 to 4 and y is −1 to 3, as seen from macroblock `index`."""
    other = index + (x >> 2) + (y >> 2) * field.grid_stride
    if field.macroblocks[other].slice != field.macroblocks[index].slice:
        return NOT_AVAILABLE, 0
    motion = field.motion[other]
    x, y = x & 3, y & 3
    return int(motion.indices[list_index, quadrant_of(x, y)]), int(motion.vectors[list_index, 4 * y + x])


@inline
def neighbours(field: MotionField, index: int, list_index: int, code: int) -> tuple[Neighbour, Neighbour, Neighbour]:
    """Partitions A, B and C, with D in the place of a C that is not available."""
    x, y, width, _ = geometry(code)
    right = x + width
    corner = NOT_AVAILABLE, 0
    if y == 0 or (right < 4 and DECODING_ORDER[4 * y - 4 + right] < DECODING_ORDER[4 * y + x]):
        corner = _neighbour(field, index, list_index, right, y - 1)
    if corner[0] == NOT_AVAILABLE:
        corner = _neighbour(field, index, list_index, x - 1, y - 1)
    left = _neighbour(field, index, list_index, x - 1, y)
    above = _neighbour(field, index, list_index, x, y - 1)
    return left, above, corner


@inline
def _middle(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@inline
def median(left: Neighbour, above: Neighbour, corner: Neighbour, reference: int) -> int:
    """Returns the median prediction from three neighbours, as a packed vector (clause 8.4.1.3.1)."""
    if above[0] == NOT_AVAILABLE and corner[0] == NOT_AVAILABLE:
        return left[1]
    if (left[0] == reference) + (above[0] == reference) + (corner[0] == reference) == 1:
        return left[1] if left[0] == reference else above[1] if above[0] == reference else corner[1]
    (ax, ay), (bx, by), (cx, cy) = unpack(left[1]), unpack(above[1]), unpack(corner[1])
    return pack(_middle(ax, bx, cx), _middle(ay, by, cy))


@helper
def predict_vector(field: MotionField, index: int, list_index: int, code: int, reference: int) -> int:
    left, above, corner = neighbours(field, index, list_index, code)
    x, y, width, height = geometry(code)
    if width * height == 8:  # half a macroblock prefers one neighbour
        preferred = (left if y else above) if width == 4 else (corner if x else left)
        if preferred[0] == reference:
            return preferred[1]
    return median(left, above, corner, reference)
