"""The likeliest picture of one plane, given every moment's intervals and total variation as the prior.

The objective is convex, so it has one answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ...kernels import Array
from ..image.filters import blur
from .geometry import Canvas, Term
from .imaging import spare
from .likelihood import Likelihood, View, dot, joined, misses
from .registration import MID_GREY

# These two were chosen on generated plates, by day and by night. A prior that favours sharp edges more did worse.
_PRIOR_WEIGHT = 0.3
_PRIOR_KNEE = 1.0  # over the picture's mean slope
_WALL = 0.1  # the stiffness against leaving the range of samples, over that of the likelihood
_LEAST_CONTRAST = 0.25
_STEP_TOLERANCE = 0.2  # the share of its slope that the objective may keep after a step
_LONGEST_STEP = 3.0  # over Newton's


class _Prior(NamedTuple):
    """Total variation, which is quadratic below a knee."""

    weight: float
    knee: float

    @classmethod
    def of(cls, contrast: float, precision: float, scale: float) -> "_Prior":
        """`precision` is the likelihood's, for each sample of the canvas.

        By the contrast alone, the prior would wipe faint strokes out of noisy footage.
        """
        error = 1 / (scale * precision**0.5)
        return cls(_PRIOR_WEIGHT / (contrast * error) ** 0.5 / scale, _PRIOR_KNEE * contrast / scale)

    def stiffness(self, slopes: Array) -> Array:
        return np.float32(self.weight) / np.sqrt(np.square(slopes).sum(axis=0) + np.float32(self.knee**2))


def contrast_of(picture: Array, scale: float) -> float:
    """The mean slope, in levels for each pixel."""
    return max(float(np.sqrt(np.square(_slopes(picture)).sum(axis=0)).mean()) * scale, _LEAST_CONTRAST)


def _beyond(picture: Array) -> Array:
    return picture - picture.clip(0, 255)


def _slopes(picture: Array) -> Array:
    slopes = np.zeros((2, *picture.shape), np.float32)
    slopes[0, :, :-1], slopes[1, :-1] = np.diff(picture, axis=1), np.diff(picture, axis=0)
    return slopes


def _slopes_adjoint(slopes: Array) -> Array:
    return -np.diff(slopes[0], axis=1, prepend=np.float32(0)) - np.diff(slopes[1], axis=0, prepend=np.float32(0))


def mean_of(views: Sequence[View], canvas: Canvas) -> Array:
    """The moments' samples, spread over the canvas by their blur and averaged."""
    sums, counts = (spare(np.zeros(canvas.shape)) for _ in range(2))
    for view in views:
        unexposed = (view.window.samples - np.float32(MID_GREY + view.pose[Term.OFFSET])) / view.pose[Term.GAIN]
        view.imaging.add_adjoint((view.trust * unexposed).astype(np.float32), sums)
        view.imaging.add_adjoint(view.trust, counts)
    sums, counts = (blur(np.resize(each, canvas.shape), canvas.scale / 2) for each in (sums, counts))
    faint = np.float32(1e-3 * counts.max() + 1e-9)
    return MID_GREY + (sums + faint * sums.sum() / (counts.sum() + faint)) / (np.maximum(counts, 0) + faint)


class Solution(NamedTuple):
    picture: Array
    freedom: float
    """The share of the observations that the picture has used up, so that their noise is not in the residuals."""


def solve(
    views: Sequence[View], start: Array, scale: float, contrast: float, noise: float, iterations: int
) -> Solution:
    """Conjugate gradients, preconditioned by what the problem would be if it were the same all over the canvas."""
    likelihood = Likelihood(views, noise)
    ends = np.cumsum([view.trust.size for view in views])[:-1]
    picture = start.astype(np.float32)
    coefficients = misses(views, start)
    forces, curvatures = likelihood.derivatives(coefficients)
    data_spectrum, roughness = _spectra(views, curvatures, picture.shape)
    prior = _Prior.of(contrast, float(data_spectrum[0, 0]), scale)
    wall = _WALL * float(data_spectrum[0, 0])
    direction = previous = np.zeros_like(picture)
    previous_size = np.inf
    for _ in range(iterations):
        slopes = _slopes(picture)
        stiffness = prior.stiffness(slopes)
        flat = spare(_slopes_adjoint(stiffness * slopes) + wall * _beyond(picture))
        for view, own in zip(views, np.split(forces, ends), strict=True):
            view.add_adjoint(own.reshape(view.trust.shape), flat)
        gradient = np.resize(flat, picture.shape)
        spectrum = data_spectrum + roughness * np.float32(np.median(stiffness[::4, ::4]))
        descent = -fft.idctn(fft.dctn(gradient, norm="ortho") / spectrum, norm="ortho")
        size = -dot(gradient, descent)
        if not size > 0:
            break
        direction = descent + np.float32(max((size + dot(gradient, previous)) / previous_size, 0)) * direction
        previous, previous_size = descent, size

        flat, bend = spare(direction), _slopes(direction)
        change = joined([v.coefficients(v.imaging.forward(flat)) * np.float32(v.pose[Term.GAIN]) for v in views])
        slope = dot(gradient, direction)
        length = -slope / (
            dot(curvatures, change**2)
            + dot(stiffness, bend**2)
            + wall * dot(_beyond(picture) != 0, direction**2)
            + 1e-20
        )
        forces, curvatures = likelihood.derivatives(coefficients + np.float32(length) * change)
        moved = slopes + np.float32(length) * bend
        later_slope = dot(forces, change) + dot(prior.stiffness(moved) * moved, bend)
        later_slope += wall * dot(_beyond(picture + np.float32(length) * direction), direction)
        if abs(later_slope) > _STEP_TOLERANCE * abs(slope):  # the secant does better than the curvature did
            length /= max(1 - later_slope / slope, 1 / _LONGEST_STEP)
            forces, curvatures = likelihood.derivatives(coefficients + np.float32(length) * change)
        picture += np.float32(length) * direction
        coefficients += np.float32(length) * change
    observations = sum(dot(view.trust, view.window.novelty) for view in views)
    return Solution(picture, float((data_spectrum / spectrum).sum()) / max(observations, 1))


def _spectra(views: Sequence[View], curvatures: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """In the canvas's DCT: the curvature of the likelihood, and that of the squared slopes."""
    down, across = (np.pi * np.arange(size) / size for size in shape)
    down = down[:, None]
    blur_across, blur_down = np.percentile([view.imaging.blur for view in views], 25, axis=0)
    share_seen = sum(view.trust.sum() for view in views) / max(sum(view.is_touched.sum() for view in views), 1)
    density = (curvatures.sum() * share_seen + 1e-6) / np.prod(shape)
    data = density * np.exp(-((blur_across * across) ** 2) - (blur_down * down) ** 2)
    return data.astype(np.float32), (4 - 2 * np.cos(across) - 2 * np.cos(down)).astype(np.float32)
