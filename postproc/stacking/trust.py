"""Judges each sample by the misfit that is usual at its place in the region."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, uniform_filter

from ...kernels import Array
from .geometry import Canvas, homography_of, mapped
from .imaging import spare
from .likelihood import View
from .registration import local_misfit, trust_in

_SPACING = 2  # pixels between places
# The usual misfit may be so many times that of the calm places, plus the coding's error, plus a share of the local
# variance, since no model fits a real camera's edges exactly. Where it is more, the scene does not keep still.
_OVER_CALM, _OF_VARIANCE = 3.0, 0.04


class Judgement(NamedTuple):
    usual_misfits: list[Array]
    """For each view."""
    unsteady: float
    """The share of the region in which the moments do not agree."""


def set_trust(views: Sequence[View], canvas: Canvas, picture: Array) -> Judgement:
    """Where the moments do not agree, only the first is trusted."""
    flat, step = spare(picture), max(round(_SPACING * canvas.scale), 1)
    to_region = canvas.to_region @ np.diag([step, step, 1])
    rows, columns = (np.arange(size // step + 1) for size in canvas.shape)
    places = mapped(to_region, np.stack(np.meshgrid(columns, rows), axis=-1))

    def at_places(view: View, values: Array) -> Array:
        return _sampled(values, mapped(np.linalg.inv(view.window.to_pixels) @ homography_of(view.pose), places))

    def at_samples(view: View, values: Array) -> Array:
        return _sampled(values, mapped(np.linalg.inv(to_region), view.imaging.points))

    misfits = [local_misfit(view.residual(flat), view.is_seen) for view in views]
    found = np.median([at_places(*each) for each in zip(views, misfits, strict=True)], axis=0)
    first = views[0].window.samples
    variance = at_places(views[0], local_misfit(first - uniform_filter(first, 5), np.ones_like(first)))
    calm, typical = np.percentile(found, [30, 60]).astype(np.float32) + np.float32(0.1)
    most = (
        _OVER_CALM * calm
        + np.float32(np.median([view.window.coding_error for view in views]))
        + _OF_VARIANCE * variance
    )
    usual = np.minimum(np.maximum(found, typical), most)
    steadiness = trust_in(found, most)
    usual_misfits = [at_samples(view, usual) for view in views]
    for view, misfit, own in zip(views, misfits, usual_misfits, strict=True):
        trust = trust_in(misfit, own)
        unsteadiness = 1 - at_samples(view, steadiness) if view is views[0] else 0
        view.trust = view.is_seen * np.maximum(trust, np.minimum(2 * unsteadiness, 1), dtype=np.float32)
    return Judgement(usual_misfits, float(np.mean(steadiness[np.abs(places).max(axis=-1) <= 1] < 0.5)))


def _sampled(values: Array, points: Array) -> Array:
    return map_coordinates(values, [points[..., 1], points[..., 0]], order=1, mode="nearest")
