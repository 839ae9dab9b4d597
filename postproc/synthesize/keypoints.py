"""Finds a picture's SIFT keypoints, with a bound on the work.

The method is from Lowe, "Distinctive image features from scale-invariant keypoints" (2004).
"""

import math
from typing import NamedTuple

import numpy as np
from skimage.feature import SIFT

from ...kernels import Array
from ..image.filters import blur, dilate, resized


class Budget(NamedTuple):
    """Bounds the time of a search, which grows with both the area and the number of keypoints."""

    longest_side: int
    """A larger picture is reduced first, as optical flow does the fine work."""
    extrema: int
    """How many of the strongest are kept. Those that lie along an edge give no keypoint."""


FRAME_BUDGET = Budget(longest_side=512, extrema=600)
PHOTO_BUDGET = Budget(longest_side=1280, extrema=2000)  # a photo is searched once, and may show far more than a frame

_MOST_ENLARGEMENT = 2.0  # as Lowe has it, to find the finest keypoints
_LEAST_RANGE = 32  # grey levels. A flatter picture is not stretched to full contrast.
_LEAST_CONTRAST = 0.01 / 3  # a quarter of the usual threshold, as a coarse video has little
_SMALLEST_SIDE = 12  # of an octave
_SCALES = 3  # in an octave
_FIRST_BLUR = 1.6  # the deviation at an octave's first scale
_CAMERA_BLUR = 0.5  # the deviation that a picture is taken to have already
_DESCRIPTOR_LENGTH = 128


class Keypoints(NamedTuple):
    positions: Array
    """(count, 2) float64, as (x, y) in the picture's pixels."""
    descriptors: Array
    """(count, 128) uint8."""
    width: int
    """The picture's width."""
    spacing: float
    """How many of the picture's pixels one sample of the search spanned."""


def find_keypoints(luma: Array, budget: Budget = FRAME_BUDGET) -> Keypoints:
    """The strongest keypoints of a 2-D array of 8-bit levels. A tiny or featureless picture has none."""
    zoom = min(budget.longest_side / max(luma.shape), _MOST_ENLARGEMENT)
    shape = [round(side * zoom) for side in luma.shape]
    none = Keypoints(np.empty((0, 2)), np.empty((0, _DESCRIPTOR_LENGTH), np.uint8), luma.shape[1], 1 / zoom)
    if min(shape) < _SMALLEST_SIDE:
        return none
    picture = _normalised(resized(luma, shape))
    present_blur = _CAMERA_BLUR * max(zoom, 1)
    threshold = _contrast_threshold(picture, present_blur, budget.extrema)
    sift = SIFT(upsampling=1, n_scales=_SCALES, sigma_min=_FIRST_BLUR, sigma_in=present_blur, c_dog=threshold)
    try:
        with np.errstate(divide="ignore", invalid="ignore"):  # flat areas give singular Hessians, which it discards
            sift.detect_and_extract(picture)
    except RuntimeError:  # it found no keypoint
        return none
    rows_and_columns = (np.asarray(sift.positions) + 0.5) * luma.shape / shape - 0.5
    return none._replace(positions=rows_and_columns[:, ::-1], descriptors=np.asarray(sift.descriptors))


def _normalised(picture: Array) -> Array:
    """Stretches the levels to lie from 0 to 1, so that exposure does not matter."""
    darkest, brightest = np.percentile(picture[::4, ::4], (0.5, 99.5))
    stretched = (picture - darkest) / max(brightest - darkest, _LEAST_RANGE)
    return stretched.clip(0, 1).astype(np.float32)


def _contrast_threshold(picture: Array, present_blur: float, count: int) -> float:
    """The contrast that about `count` extrema of the differences of Gaussians exceed.

    scikit-image describes every keypoint above a threshold, one by one, and cannot be asked for the strongest.
    """
    deviations = _FIRST_BLUR * 2 ** (np.arange(_SCALES + 3) / _SCALES)
    increments = np.sqrt(np.diff(deviations**2))
    first = blur(picture, math.sqrt(_FIRST_BLUR**2 - present_blur**2))
    contrasts: list[Array] = []
    while min(first.shape) >= _SMALLEST_SIDE:
        octave = [first]
        for increment in increments:
            octave.append(blur(octave[-1], increment))
        differences = np.abs(np.diff(octave, axis=0))
        for scale in range(1, _SCALES + 1):
            largest_around = dilate(differences[scale - 1 : scale + 2].max(axis=0), 1)
            contrasts.append(differences[scale][differences[scale] == largest_around])
        first = octave[_SCALES][::2, ::2]
    ranked = np.sort(np.concatenate(contrasts))
    return max(float(ranked[-count]), _LEAST_CONTRAST) if len(ranked) > count else _LEAST_CONTRAST
