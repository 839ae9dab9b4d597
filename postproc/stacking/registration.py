"""Finds a moment's pose against a picture of the region, and smooths the poses over time."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from ...kernels import Array
from .geometry import BLUR, LEAN, LINEAR, SHIFT, Canvas, Term
from .imaging import Imaging, spare

MID_GREY = 128
_NEIGHBOURHOOD = 5  # samples, over which a misfit is judged
_TOLERANCE = 2.5  # times the usual misfit, which costs no trust
_SMOOTHNESSES = 10.0 ** np.arange(-3, 7, 0.5)
_DOUBT = 2.0  # errors that are alike in neighbouring samples make a fit's variance so much greater than it claims


class Template:
    """A picture of the region, with its slopes and curvatures along the region's axes."""

    def __init__(self, canvas: Canvas, picture: Array) -> None:
        self.canvas = canvas
        step_x, step_y = canvas.to_region.diagonal()[:2]
        padded = np.pad(picture, 1, "edge")
        left, right, above, below = padded[1:-1, :-2], padded[1:-1, 2:], padded[:-2, 1:-1], padded[2:, 1:-1]
        self.picture = spare(picture)
        self.slopes = spare((right - left) / (2 * step_x)), spare((below - above) / (2 * step_y))
        self.curvatures = (
            spare((left + right - 2 * picture) / step_x**2),
            spare((above + below - 2 * picture) / step_y**2),
        )


def exposed(values: Array, pose: Array) -> Array:
    return (values - MID_GREY) * np.float32(pose[Term.GAIN]) + np.float32(MID_GREY + pose[Term.OFFSET])


def local_misfit(residual: Array, weights: Array) -> Array:
    """The mean square around each sample."""
    sums = uniform_filter(weights * residual**2, _NEIGHBOURHOOD, mode="constant")
    return np.maximum(sums, 0) / (uniform_filter(weights, _NEIGHBOURHOOD, mode="constant") + 1e-3)


def trust_in(misfit: Array, usual: Array | float) -> Array:
    """From 1 where a local misfit is ordinary, towards 0 where something else is seen."""
    return 1 / np.maximum(misfit / (_TOLERANCE * usual), 1) ** 2


class Fit(NamedTuple):
    """The normal equations of one Gauss-Newton step, for residuals of unit variance."""

    information: Array
    score: Array

    @classmethod
    def of(
        cls, template: Template, imaging: Imaging, pose: Array, seen: Array, residual: Array, weights: Array
    ) -> "Fit":
        """`seen` is the template as `imaging` gives it, and `residual` is what the samples have beyond that."""
        is_used = weights > 0
        x, y = imaging.points[is_used].T
        linear = pose[LINEAR].reshape(2, 2)
        inverse = np.linalg.inv(linear)
        slopes = np.array([imaging.forward(each)[is_used] for each in template.slopes])
        curvatures = np.array([imaging.forward(each)[is_used] for each in template.curvatures])
        along_x, along_y = -pose[Term.GAIN] * inverse.T @ slopes
        outwards = pose[Term.GAIN] * (slopes[0] * x + slopes[1] * y)
        derivatives = np.array([
            along_x, along_y, along_x * x, along_x * y, along_y * x, along_y * y, outwards * x, outwards * y,
            seen[is_used] - MID_GREY, np.ones_like(x), *(pose[Term.GAIN] / 2 * inverse.T**2 @ curvatures),
        ])  # fmt: skip
        weighted = derivatives * weights[is_used]
        return cls(np.einsum("an,bn->ab", weighted, derivatives), np.einsum("an,n->a", weighted, residual[is_used]))

    def towards(self, pose: Array, expected: Array, deviations: Array) -> "Fit":
        """With a prior that the pose lies within those deviations of an expected one."""
        precisions = deviations**-2.0
        return Fit(self.information + np.diag(precisions), self.score + precisions * (expected - pose))

    @property
    def step(self) -> Array:
        return np.linalg.solve(self.information, self.score)


def deviations_of(*, shift: float, linear: float, lean: float, gain: float, offset: float, blur: float) -> Array:
    deviations = np.empty(len(Term))
    deviations[SHIFT], deviations[LINEAR], deviations[LEAN], deviations[BLUR] = shift, linear, lean, blur
    deviations[Term.GAIN], deviations[Term.OFFSET] = gain, offset
    return deviations


def smoothed(times: Array, poses: Array, informations: Array) -> Array:
    """Each term is smoothed as far as its own course bears out, so a vehicle glides and a hand still shakes.

    What one term gives up, the terms that are found after it take over, as their errors go together.
    """
    if len(times) < 4:
        return poses
    poses, covariances = poses.copy(), _DOUBT * np.linalg.inv(informations)
    bends = np.diff(np.diff(np.eye(len(times)), axis=0) / np.diff(times)[:, None], axis=0)
    for term in reversed(Term):
        variances = covariances[:, term, term]
        change = _smoothed(poses[:, term], variances, bends) - poses[:, term]
        gains = covariances[:, term] / variances[:, None]
        poses += gains * change[:, None]
        covariances = covariances - gains[:, :, None] * covariances[:, None, term]
    return poses


def _smoothed(values: Array, variances: Array, bends: Array) -> Array:
    """Whittaker's smoother, with the smoothness that makes the values likeliest."""
    deviations = np.sqrt(variances)
    _, stiffnesses, modes = np.linalg.svd(bends * deviations / np.median(deviations), full_matrices=False)
    amounts = modes @ (values / deviations)
    penalties = _SMOOTHNESSES[:, None] * stiffnesses**2
    noise_shares = penalties / (1 + penalties)
    likeliest = (np.log(noise_shares) - noise_shares * amounts**2).sum(axis=1).argmax()
    return values - deviations * (noise_shares[likeliest] * amounts @ modes)
