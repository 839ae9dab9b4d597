"""Relates the enlarged low view to a full resolution that is no multiple of the scale.

The low view was then made either by cutting or padding the picture first, or by stretching it a little.
"""

import math

import cv2
import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..transfer.detail_transfer import blur, resized
from .grid import planes_like
from .inputs import FrameInputs
from .refinement import TOLERANCE, guide_of
from .reprojection import filled, project

_LIGHTING = 2.0  # coarse samples. Smoother differences say nothing of place.


def _stretch_matrix(before: tuple[int, ...], after: tuple[int, ...]) -> Array:
    """(4, 4): from a pixel of a picture of one shape to its place in the same picture at another."""
    matrix, steps = np.eye(4), np.divide(after, before)[::-1]
    matrix[[0, 1], [0, 1]], matrix[:2, 2] = steps, (steps - 1) / 2
    return matrix


def _resampled(plane: Array, stretch: Array, shape: tuple[int, ...], interpolation: int) -> Array:
    flags = interpolation | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, stretch[:2, :3], (shape[1], shape[0]), flags=flags, borderMode=cv2.BORDER_REPLICATE)


def stretched(inputs: FrameInputs, enlarged: tuple[int, int]) -> FrameInputs:
    """The moment for a low view that covers the whole picture when it has the shape `enlarged`."""
    stretch = _stretch_matrix(enlarged, inputs.inverse_depth.shape)
    return FrameInputs(
        _resampled(inputs.inverse_depth, stretch, inputs.inverse_depth.shape, cv2.INTER_NEAREST),
        [neighbour._replace(transfer=neighbour.transfer @ stretch) for neighbour in inputs.neighbours],
    )


def is_stretched(low: Frame, scale: int, inputs: FrameInputs) -> bool:
    """Whether the first neighbour fits the low view better that way."""
    enlarged, guide = (low.height * scale, low.width * scale), guide_of(low)
    if enlarged == inputs.inverse_depth.shape:
        return False
    ours, source = planes_like(low, low)[guide], planes_like(inputs.neighbours[0].frame, low)[guide]

    def correlation(candidate: FrameInputs) -> float:
        neighbour = candidate.neighbours[0]
        shift, is_seen = project(
            neighbour.transfer, filled(candidate.inverse_depth), neighbour.inverse_depth, TOLERANCE
        )
        rows, columns = np.indices(is_seen.shape, np.float32)
        x, y = columns + shift[..., 0], rows + shift[..., 1]
        picture = cv2.remap(source, x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)
        theirs, cover = (
            resized(_resampled(each, np.eye(4), enlarged, cv2.INTER_NEAREST), ours.shape)
            for each in (picture, is_seen.astype(np.float32))
        )
        first, second = ((each - blur(each, _LIGHTING)) * (cover == 1) for each in (ours, theirs))
        return float(np.sum(first * second) / (np.linalg.norm(first) * np.linalg.norm(second) or 1))

    return correlation(stretched(inputs, enlarged)) > correlation(inputs)


def at_full_size(frame: Frame, shape: tuple[int, int], *, stretches: bool) -> Frame:
    """Unless it `stretches` the frame, it cuts off or repeats the last rows and columns."""
    own = frame.height, frame.width
    if own == shape:
        return frame
    stretch, interpolation = (
        (_stretch_matrix(shape, own), cv2.INTER_LANCZOS4) if stretches else (np.eye(4), cv2.INTER_NEAREST)
    )
    shapes = [(math.ceil(shape[0] / down), math.ceil(shape[1] / across)) for across, down in ratios(frame)]
    planes = [_resampled(plane, stretch, each, interpolation) for plane, each in zip(frame.planes, shapes, strict=True)]
    return frame.with_planes([np.minimum(plane, (1 << frame.bit_depth) - 1) for plane in planes])
