"""Fits a transform to pairs of positions, of which many may be wrong: matched keypoints, or the vectors of a flow.

RANSAC is from Fischler and Bolles, "Random sample consensus" (1981).
"""

import math
from typing import NamedTuple

import numpy as np
from skimage.feature import match_descriptors
from skimage.measure import ransac
from skimage.transform import AffineTransform, ProjectiveTransform

from ...kernels import Array
from ..motion.remap import apply_homography
from .keypoints import Keypoints

_LOWE_RATIO = 0.8  # the most that the best match's distance may be of the second best's
_TOLERANCE = 2.5  # pixels
_LEAST_TOLERANCE = 1.0  # samples of the search for keypoints, which are coarse in a large frame
_FEWEST_INLIERS = 10  # three matches agree with any affine map, and a few more may by chance
_ENOUGH_FOR_PERSPECTIVE = 40
_PERSPECTIVE_ADVANTAGE = 1.2  # how many times the affine map's inliers a homography needs
_MOST_TRIALS = 1000  # enough where a sixth of the matches are right
_CONFIDENCE = 0.995  # that some trial draws only inliers
_MOST_ZOOM = 40.0
_MOST_STRETCH = 2.2  # allows for anamorphic video
_FLOW_TOLERANCE = 0.5  # pixels
_FLOW_TRIALS = 100  # enough where two fifths of the vectors follow the camera


class Placement(NamedTuple):
    matrix: Array
    """(3, 3): from the frame's pixels to the photo's."""
    support: int
    """How many matches agree with it."""


def zoom_of(matrix: Array, centre: Array) -> tuple[float, float]:
    """The most and the least that a matrix stretches around (x, y)."""
    origin, *ends = apply_homography(matrix, centre + np.array([[0, 0], [1, 0], [0, 1]], float))
    most, least = np.linalg.svd(np.array(ends) - origin, compute_uv=False)
    return float(most), float(least)


def register(frame: Keypoints, photo: Keypoints, least_zoom: float, *, is_affine: bool = False) -> Placement | None:
    """Finds where a frame lies in a photo. Returns None where the two do not show the same scene."""
    if min(len(frame.positions), len(photo.positions)) < _FEWEST_INLIERS:
        return None
    in_frame, in_photo = _matched_positions(frame, photo)
    tolerance = max(_TOLERANCE, _LEAST_TOLERANCE * frame.spacing)
    found = _consensus(in_photo, in_frame, tolerance, _FEWEST_INLIERS, is_affine=True)
    if found is None:
        return None
    to_frame, support = found
    if not is_affine and support >= _ENOUGH_FOR_PERSPECTIVE:
        needed = math.floor(_PERSPECTIVE_ADVANTAGE * support) + 1
        to_frame, support = _consensus(in_photo, in_frame, tolerance, needed, is_affine=False) or found
    if np.linalg.det(to_frame) <= 0:
        return None
    to_photo = np.linalg.inv(to_frame)
    most, least = zoom_of(to_photo, in_frame.mean(axis=0))
    is_plausible = least_zoom < most < min(_MOST_ZOOM, _MOST_STRETCH * least)
    return Placement(to_photo, support) if is_plausible else None


def _matched_positions(frame: Keypoints, photo: Keypoints) -> tuple[Array, Array]:
    """The positions of distinctive matches in the frame and in the photo. Each position in the frame counts once."""
    matches = match_descriptors(frame.descriptors, photo.descriptors, cross_check=True, max_ratio=_LOWE_RATIO)
    in_frame, in_photo = frame.positions[matches[:, 0]], photo.positions[matches[:, 1]]
    _, distinct = np.unique(in_frame.round(), axis=0, return_index=True)
    return in_frame[distinct], in_photo[distinct]


def _consensus(
    source: Array, target: Array, tolerance: float, needed: int, *, is_affine: bool
) -> tuple[Array, int] | None:
    """The matrix from source to target that RANSAC finds, and its number of inliers if that is at least `needed`."""
    if len(source) < needed or _is_collinear(source) or _is_collinear(target):
        return None
    sample_size = 3 if is_affine else 4
    # Among few matches, few trials show that there are not enough inliers.
    chance = min((needed / len(source)) ** sample_size, 0.5)
    trials = min(math.ceil(math.log1p(-_CONFIDENCE) / math.log1p(-chance)), _MOST_TRIALS)
    with np.errstate(all="ignore"):  # a degenerate sample merely has no inliers
        model, is_inlier = ransac(
            (source, target),
            AffineTransform if is_affine else ProjectiveTransform,
            min_samples=sample_size,
            residual_threshold=tolerance,
            max_trials=trials,
            stop_probability=_CONFIDENCE,
            rng=0,
        )
    if not model or not np.isfinite(model.params).all() or is_inlier.sum() < needed:
        return None
    return model.params / model.params[2, 2], int(is_inlier.sum())


def _is_collinear(positions: Array) -> bool:
    return bool(np.linalg.matrix_rank(positions - positions.mean(axis=0), tol=1.0) < 2)


def dominant_motion(positions: Array, vectors: Array) -> Array:
    """The affine (3, 3) matrix that most of a flow's vectors follow. Both arrays are (count, 2), in pixels.

    This runs for every frame, so it is a RANSAC that makes all its trials at once. scikit-image makes them one by one.
    """
    centre = positions.mean(axis=0, dtype=float)
    design = np.column_stack([positions - centre, np.ones(len(positions))])
    samples = np.random.default_rng(0).integers(len(positions), size=(_FLOW_TRIALS, 3))
    trials = np.linalg.pinv(design[samples]) @ vectors[samples]
    errors = design @ trials - vectors
    is_inlier = errors[..., 0] ** 2 + errors[..., 1] ** 2 < _FLOW_TOLERANCE**2
    consensus = is_inlier[is_inlier.sum(axis=1).argmax()]
    parameters = np.linalg.lstsq(design[consensus], vectors[consensus], rcond=None)[0]
    slopes = parameters[:2].T
    matrix = np.eye(3)
    matrix[:2, :2] += slopes
    matrix[:2, 2] = parameters[2] - slopes @ centre
    return matrix
