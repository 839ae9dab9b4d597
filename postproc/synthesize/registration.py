"""Finds where a frame lies in a photo, by matching SIFT features.

After Lowe, "Distinctive image features from scale-invariant keypoints".
"""

from typing import NamedTuple

import cv2
import numpy as np

from ...kernels import Array

_LONGEST_SIDE = 1280  # a larger picture is reduced first, as dense motion does the fine work
_MOST_FEATURES = 1500
_FAINTEST = 0.01  # a quarter of OpenCV's threshold on contrast, as a coarse video has little
_DISTINCT = 0.8  # Lowe's ratio
_TOLERANCE = 2.5  # pixels
_FEWEST_AGREEING = 10  # three features agree with any affine map, and a few more may by chance
_ENOUGH_FOR_PERSPECTIVE = 40
_MOST_ZOOM = 40.0
_MOST_STRETCH = 2.2  # allows for anamorphic video


class Keypoints(NamedTuple):
    places: Array
    """(count, 2) float32, as (x, y)."""
    descriptors: Array
    width: int
    """Of the picture."""


class Placement(NamedTuple):
    matrix: Array
    """(3, 3): from the frame's pixels to the photo's."""
    support: int
    """How many features agree."""


def find_keypoints(luma: Array) -> Keypoints:
    factor = min(_LONGEST_SIDE / max(luma.shape), 1.0)
    size = max(round(luma.shape[1] * factor), 1), max(round(luma.shape[0] * factor), 1)
    small = cv2.resize(np.ascontiguousarray(luma, np.float32), size, interpolation=cv2.INTER_AREA)
    darkest, brightest = np.percentile(small[::4, ::4], (0.5, 99.5))
    samples = ((small - darkest) * (255 / max(brightest - darkest, 32))).clip(0, 255).astype(np.uint8)
    sift = cv2.SIFT.create(_MOST_FEATURES, 3, _FAINTEST, 10, 1.6, True)
    points, descriptors = sift.detectAndCompute(samples, None)
    if not points:
        return Keypoints(np.empty((0, 2), np.float32), np.empty((0, 128), np.uint8), luma.shape[1])
    places = (np.array([point.pt for point in points]) + 0.5) * luma.shape[::-1] / size - 0.5
    order = np.lexsort((*descriptors.T[:8], *places.T))  # OpenCV's own order depends on its threads
    return Keypoints(places[order].astype(np.float32), descriptors[order].astype(np.uint8), luma.shape[1])


def zoom_of(matrix: Array, centre: Array) -> tuple[float, float]:
    """The most and the least that a matrix stretches around (x, y)."""
    origin, *ends = transform(matrix, centre + np.array([[0, 0], [1, 0], [0, 1]], float))
    most, least = np.linalg.svd(np.array(ends) - origin, compute_uv=False)
    return float(most), float(least)


def transform(matrix: Array, places: Array) -> Array:
    """Maps an array whose last axis is (x, y)."""
    return cv2.perspectiveTransform(places.reshape(1, -1, 2), matrix).reshape(places.shape)


def register(frame: Keypoints, photo: Keypoints, least_zoom: float, *, is_affine: bool = False) -> Placement | None:
    """None where the two do not show the same scene."""
    if min(len(frame.places), len(photo.places)) < _FEWEST_AGREEING:
        return None
    pairs = cv2.BFMatcher().knnMatch(frame.descriptors.astype(np.float32), photo.descriptors.astype(np.float32), k=2)
    matches = {best.trainIdx: best.queryIdx for best, second in pairs if best.distance < _DISTINCT * second.distance}
    if len(matches) < _FEWEST_AGREEING:
        return None
    here, there = frame.places[list(matches.values())], photo.places[list(matches)]
    affine, agrees = cv2.estimateAffine2D(there, here, ransacReprojThreshold=_TOLERANCE, maxIters=5000)
    if affine is None or len(np.unique(here[agrees.ravel() > 0].round(), axis=0)) < _FEWEST_AGREEING:
        return None
    matrix, support = np.vstack([affine, (0, 0, 1)]), int(agrees.sum())
    if not is_affine and support >= _ENOUGH_FOR_PERSPECTIVE:
        perspective, agrees = cv2.findHomography(there, here, cv2.RANSAC, _TOLERANCE)
        if perspective is not None and agrees.sum() > 1.2 * support:
            matrix, support = perspective, int(agrees.sum())
    if np.linalg.det(matrix) <= 0:
        return None
    matrix = np.linalg.inv(matrix)
    most, least = zoom_of(matrix, here.mean(axis=0))
    is_plausible = least_zoom < most < min(_MOST_ZOOM, _MOST_STRETCH * least)
    return Placement(matrix, support) if is_plausible else None
