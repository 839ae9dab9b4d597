"""Joint estimation of picture and motion, after Segall, as Molina et al. give it in their equation 22.

The paper leaves its weights and operators open. Here the high-pass operators are Laplacians, the prediction's variance
is that of the coded residual, and the weights are round figures that are not fitted. The equation is
printed with the prediction term alone; the term for the decoded frame is that of Segall's own method.
"""

import numpy as np

from ...bitstream.errors import Error
from ...kernels import Array
from ..image.planes import TILE, inside
from ..motion.warp import warp
from .gunturk import bilinear, coefficient_variance, data_term
from .least_squares import Term, View, descend

SMOOTHNESS = 0.002
BOUNDARIES = 0.002
MOTION_SMOOTHNESS = 30.0
_ALTERNATIONS = 3
_PICTURE_STEPS = 5
_MOTION_STEPS = 8
_LEAST_PREDICTION_NOISE = 4.0  # times the quantiser's, so that a skipped block does not count twice


def joint_map(views: list[View]) -> Array:
    own = views[0]
    picture = inside(bilinear(views))
    terms = [term for view in views for term in _data_terms(view)]
    terms.append(Term(_laplacian, _laplacian, lambda bends: SMOOTHNESS * bends, 0.0))
    terms.append(Term(own.apply, own.adjoint, lambda coarse: BOUNDARIES * _across_boundaries(coarse), 0.0))
    for alternation in range(_ALTERNATIONS):
        if alternation:
            for view in views[1:]:
                view.flow = _better_flow(view, picture)
        picture = descend(picture, terms, _PICTURE_STEPS)
    return own.working(picture)


def _data_terms(view: View) -> list[Term]:
    intervals = view.plane.intervals[0]
    variance = coefficient_variance(view)
    terms = [data_term(view, inside(view.plane.decoded), variance)]
    if view.plane.motion is not None:
        residual = (
            _per_tile(np.square(view.dequantised() - intervals.prediction)).repeat(TILE, 0).repeat(TILE, 1) / TILE**2
        )
        terms.append(
            data_term(view, intervals.prediction.astype(np.float32), _LEAST_PREDICTION_NOISE * (variance + residual))
        )
    return terms


def _laplacian(values: Array) -> Array:
    """Q₁ and Q₃, over the first two axes. With repeated edges it is its own adjoint."""
    padded = np.pad(values, [(1, 1), (1, 1), *[(0, 0)] * (values.ndim - 2)], "edge")
    return 4 * values - padded[:-2, 1:-1] - padded[2:, 1:-1] - padded[1:-1, :-2] - padded[1:-1, 2:]


def _across_boundaries(coarse: Array) -> Array:
    """Q₂ᵀQ₂, where Q₂ takes the difference across each boundary between blocks."""
    result = np.zeros_like(coarse)
    for values, sums in (coarse, result), (coarse.T, result.T):
        jumps = values[TILE::TILE] - values[TILE - 1 : -1 : TILE]
        sums[TILE::TILE] += jumps
        sums[TILE - 1 : -1 : TILE] -= jumps
    return result


def _per_tile(values: Array) -> Array:
    return values.reshape(len(values) // TILE, TILE, -1, TILE).sum(axis=(1, 3))


def _better_flow(view: View, picture: Array) -> Array:
    """Descends on the data term, linearised around the present flow, plus the flow's roughness."""
    assert view.flow is not None
    moved = inside(warp(view.workspace, view.working(picture), view.flow))
    slopes = np.gradient(moved)[::-1]
    precision = 1 / coefficient_variance(view)
    error = view.weigh(inside(view.plane.decoded) - view.apply(picture), precision)
    error = inside(view.downsampler.adjoint(view.working(error)))
    pull = np.dstack([_per_tile(slope * error) for slope in slopes])
    stiffness = (_per_tile(slopes[0] ** 2 + slopes[1] ** 2) * precision.max() / view.downsampler.scale**2)[..., None]
    flow = view.flow
    for _ in range(_MOTION_STEPS):
        gradient = stiffness * (flow - view.flow) - pull + MOTION_SMOOTHNESS * _laplacian(_laplacian(flow))
        flow = flow - gradient / (stiffness + 64 * MOTION_SMOOTHNESS)  # the Laplacian's square is at most 64
    return flow.astype(np.float32)


def normative(views: list[View]) -> Array:
    """The up-sampler of scalable H.264 (equations 17 and 18). The first coarse sample stays where it is."""
    own = views[0]
    if own.downsampler.scale != 2:
        raise Error("the six-tap filter only doubles, so it needs a scale of 2 or a stream that was shrunk to 1/2")
    picture = inside(own.plane.decoded)
    for _ in range(2):
        padded = np.pad(picture, ((2, 3), (0, 0)), "edge")
        between = sum(tap / 32 * padded[n : n + len(picture)] for n, tap in enumerate((1, -5, 20, 20, -5, 1)))
        picture = np.stack([picture, between], axis=1).reshape(2 * len(picture), -1).T
    return own.working(picture)
