"""MAP reconstruction in the transform domain, and the baselines of Gunturk, Altunbasak and Mersereau.

The constants are those of the paper's section V.C.
"""

import functools

import numpy as np

from ...kernels import Array
from ..image.planes import inside
from .least_squares import MOST_ITERATIONS, SMALLEST_CHANGE, Term, View, descend

NOISE_VARIANCE = 2.0
DEVIATION_PER_STEP = 1 / 5
_PRIOR_VARIANCE = 25.0
_PRIOR_SHARE = 0.15


def bilinear(views: list[View]) -> Array:
    return views[0].downsampler.interpolate(views[0].plane.decoded)


def spatial_pocs(views: list[View]) -> Array:
    """Back-projects each view's difference from its decoded frame in turn, the frame's own last."""
    picture = inside(bilinear(views))
    # Dividing by the weight that a sample gets from all rows of H makes each update a relaxed projection.
    reaches = [
        np.maximum(view.adjoint(np.ones_like(inside(view.plane.decoded))), 1 / view.downsampler.scale**2)
        for view in views
    ]
    for _ in range(MOST_ITERATIONS):
        before = picture
        for view, reach in zip(views[::-1], reaches[::-1], strict=True):
            picture = picture + view.adjoint(view.weigh(inside(view.plane.decoded) - view.apply(picture), 1.0)) / reach
        if np.mean((picture - before) ** 2) < SMALLEST_CHANGE:
            break
    return views[0].working(picture)


def spatial_map(views: list[View]) -> Array:
    """Takes the decoded frames for noisy observations, and knows nothing of their steps."""
    return _map(views, [data_term(view, inside(view.plane.decoded), NOISE_VARIANCE) for view in views])


def transform_domain_map(views: list[View]) -> Array:
    """Equation 18: each coefficient's variance follows from its step."""
    return _map(views, [data_term(view, view.dequantised(), coefficient_variance(view)) for view in views])


def coefficient_variance(view: View) -> Array:
    """The diagonal of K."""
    return NOISE_VARIANCE + (DEVIATION_PER_STEP * view.plane.intervals[0].steps) ** 2


def data_term(view: View, target: Array, variance: Array | float) -> Term:
    return Term(view.apply, view.adjoint, functools.partial(view.weigh, precision=1 / variance), target)


def _map(views: list[View], terms: list[Term]) -> Array:
    mean = inside(bilinear(views))
    weight = _PRIOR_SHARE / (1 - _PRIOR_SHARE) / _PRIOR_VARIANCE
    prior = Term(np.asarray, np.asarray, lambda difference: weight * difference, mean)
    return views[0].working(descend(mean, [*terms, prior]))
