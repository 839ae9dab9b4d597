"""Predicts a partition's motion vector from its neighbours (clause 8.4.1.3)."""

from ...bitstream.h264.macroblock import DECODING_ORDER, NOT_AVAILABLE, geometry, pack, unpack
from ...kernels import helper, inline
from .motion_field import MotionField, Neighbour


@inline
def neighbours(field: MotionField, index: int, list_index: int, code: int) -> tuple[Neighbour, Neighbour, Neighbour]:
    """Partitions A, B and C, with D in the place of a C that is not available."""
    x, y, width, _ = geometry(code)
    right = x + width
    corner = NOT_AVAILABLE, 0
    if y == 0 or (right < 4 and DECODING_ORDER[4 * y - 4 + right] < DECODING_ORDER[4 * y + x]):
        corner = field.neighbour(index, list_index, 4 * right, 4 * y - 1)
    if corner[0] == NOT_AVAILABLE:
        corner = field.neighbour(index, list_index, 4 * x - 1, 4 * y - 1)
    left = field.neighbour(index, list_index, 4 * x - 1, 4 * y)
    above = field.neighbour(index, list_index, 4 * x, 4 * y - 1)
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
