"""Relates the enlarged low view to a full resolution that is no multiple of the scale.

The low view was then made either by cutting or padding the picture first, or by stretching it a little.
"""

import math

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.filters import blur, resized
from ..motion.remap import Interpolation, apply_homography, pixel_grid, remap
from .grid import planes_like
from .inputs import FrameInputs
from .refinement import TOLERANCE, guide_of
from .reprojection import filled, project

_LIGHTING = 2.0  # coarse samples. Smoother differences say nothing of position.


def _stretch_matrix(before: tuple[int, ...], after: tuple[int, ...]) -> Array:
    """The (4, 4) matrix from a pixel of a picture of one shape to its position in the same picture at another."""
    steps = np.divide(after, before)[::-1]
    matrix = np.diag([*steps, 1, 1])
    matrix[:2, 2] = (steps - 1) / 2
    return matrix


def _resampled(plane: Array, stretch: Array, shape: tuple[int, ...], interpolation: Interpolation) -> Array:
    return remap(plane, apply_homography(stretch[:3, :3], pixel_grid(shape)), interpolation)


def _cut_or_padded(plane: Array, shape: tuple[int, ...]) -> Array:
    return plane.take(np.arange(shape[0]), 0, mode="clip").take(np.arange(shape[1]), 1, mode="clip")


def stretched(inputs: FrameInputs, enlarged: tuple[int, int]) -> FrameInputs:
    """Adapts the inputs to a low view that covers the whole picture when it has the shape `enlarged`."""
    shape = inputs[0].low_inverse_depth.shape
    stretch = _stretch_matrix(enlarged, shape)
    return [
        each._replace(
            transfer=each.transfer @ stretch,
            low_inverse_depth=_resampled(each.low_inverse_depth, stretch, shape, "nearest"),
        )
        for each in inputs
    ]


def is_stretched(low: Frame, scale: int, inputs: FrameInputs) -> bool:
    """Whether the first neighbour fits the low view better if that was stretched than if it was cut or padded."""
    enlarged = low.height * scale, low.width * scale
    if enlarged == inputs[0].low_inverse_depth.shape:
        return False
    guide = guide_of(low)
    ours = planes_like(low, low)[guide]
    source = planes_like(inputs[0].frame, low)[guide]

    def correlation(candidate: FrameInputs) -> float:
        neighbour = candidate[0]
        shift, is_seen = project(
            neighbour.transfer, filled(neighbour.low_inverse_depth), neighbour.inverse_depth, TOLERANCE
        )
        picture = remap(source, pixel_grid(is_seen.shape) + shift, "lanczos")
        theirs = resized(_cut_or_padded(picture, enlarged), ours.shape)
        cover = resized(_cut_or_padded(is_seen, enlarged), ours.shape)
        first, second = ((each - blur(each, _LIGHTING)) * (cover == 1) for each in (ours, theirs))
        return float(np.sum(first * second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))

    return correlation(stretched(inputs, enlarged)) > correlation(inputs)


def at_full_size(frame: Frame, shape: tuple[int, int], *, stretches: bool) -> Frame:
    """Brings a frame to the full resolution: by stretching it, or by cutting or repeating its last rows and columns."""
    present = frame.height, frame.width
    if present == shape:
        return frame
    planes = []
    for plane, (across, down) in zip(frame.planes, ratios(frame), strict=True):
        plane_shape = math.ceil(shape[0] / down), math.ceil(shape[1] / across)
        if stretches:
            values = _resampled(plane, _stretch_matrix(shape, present), plane_shape, "lanczos")
            planes.append(np.rint(values).clip(0, (1 << frame.bit_depth) - 1).astype(plane.dtype))
        else:
            planes.append(_cut_or_padded(plane, plane_shape))
    return frame.with_planes(planes)
