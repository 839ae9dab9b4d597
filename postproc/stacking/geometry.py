"""Where the region is. A map is a 3×3 homography of (x, y, 1), and whole coordinates are the centres of samples."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...decoder.pixels.geometry import Box
from ...kernels import Array

_MARGIN = 6  # pixels
_SQUARE = np.array([(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)])


class Term(IntEnum):
    """The places in a *pose*, which says how one moment shows the region.

    A point q of the region, from −1 to 1 on each axis, is at the pixel SHIFT + LINEAR q / (1 + LEAN · q).
    """

    SHIFT_X = 0
    SHIFT_Y = 1
    XX = 2
    XY = 3
    YX = 4
    YY = 5
    LEAN_X = 6
    LEAN_Y = 7
    GAIN = 8
    OFFSET = 9
    BLUR_X = 10
    """What the moment adds to the variance of the lens's blur, in pixels."""
    BLUR_Y = 11


SHIFT, LINEAR, LEAN, EXPOSURE, BLUR = slice(0, 2), slice(2, 6), slice(6, 8), slice(8, 10), slice(10, 12)


def stretch(across: float, down: float, left: float, top: float) -> Array:
    return np.array([[across, 0, left], [0, down, top], [0, 0, 1]], float)


def mapped(homography: Array, points: Array) -> Array:
    """The last axis of `points` holds x and y."""
    projected = points @ homography[:, :2].T + homography[:, 2]
    return projected[..., :2] / projected[..., 2:]


def jacobian(homography: Array, point: Array) -> Array:
    depth = homography[2, :2] @ point + homography[2, 2]
    return (homography[:2, :2] - np.outer(mapped(homography, point), homography[2, :2])) / depth


def onto_corners(corners: Array) -> Array:
    """The map of the square from −1 to 1 onto four corners, which go clockwise from the top left."""
    rows = []
    for (x, y), (u, v) in zip(_SQUARE, corners, strict=True):
        rows += [[x, y, 1, 0, 0, 0, -u * x, -u * y], [0, 0, 0, x, y, 1, -v * x, -v * y]]
    return np.append(np.linalg.solve(rows, corners.ravel()), 1).reshape(3, 3)


def corners_of(homography: Array) -> Array:
    """The inverse of `onto_corners`."""
    return mapped(homography, _SQUARE)


def onto_box(box: Box) -> Array:
    """The map of the square from −1 to 1 onto a box of pixels."""
    return stretch(box.width / 2, box.height / 2, box.left + (box.width - 1) / 2, box.top + (box.height - 1) / 2)


def homography_of(pose: Array) -> Array:
    """The map from the region to the moment's pixels."""
    shift, lean = pose[SHIFT], pose[LEAN]
    return np.vstack([np.column_stack([pose[LINEAR].reshape(2, 2) + np.outer(shift, lean), shift]), [*lean, 1]])


def pose_of(homography: Array, like: Array | None = None) -> Array:
    """The pose with that map, and with the exposure and blur of another."""
    homography = homography / homography[2, 2]
    shift, lean = homography[:2, 2], homography[2, :2]
    rest = (1, 0, 0, 0) if like is None else like[Term.GAIN :]
    return np.concatenate([shift, (homography[:2, :2] - np.outer(shift, lean)).ravel(), lean, rest])


def size_of(pose: Array) -> float:
    """Half the side, in pixels, of a square with the region's area. It is negative for a mirror image."""
    area = float(np.linalg.det(pose[LINEAR].reshape(2, 2)))
    return float(np.copysign(abs(area) ** 0.5, area))


class Canvas(NamedTuple):
    """A grid of samples that lies on the region."""

    shape: tuple[int, int]
    to_region: Array
    scale: float
    """How many of its samples a pixel of the chosen frame spans."""

    @classmethod
    def around(cls, box: Box, scale: float) -> "Canvas":
        """One for the region in that box, with a margin for the blur."""
        margin = math.ceil(_MARGIN * scale)
        width, height = box.width * scale, box.height * scale
        start = 1 - 2 * margin
        to_region = stretch(2 / width, 2 / height, start / width - 1, start / height - 1)
        return cls((math.ceil(height) + 2 * margin, math.ceil(width) + 2 * margin), to_region, scale)

    @property
    def corners(self) -> Array:
        """In the region's coordinates."""
        return corners_of(self.to_region @ onto_box(Box(0, 0, *self.shape[::-1])))
