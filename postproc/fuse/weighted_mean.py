"""Makes one observation of several copies of a plane: their weighted mean, held by all their intervals."""

from collections.abc import Sequence

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load_block, store_block
from ..image.planes import TILE, Workspace, extend_edges, inside, offset
from ..model.codecs import H264, STEPS_ONLY
from ..model.observation import ObservedPlane

# Errors of different copies are correlated, so the best weights fall faster with the step than its square.
STEP_POWER = 2.6
_NEARLY_ALONE = 0.7  # the share above which the mean is restored as that copy would be, so that little changes little
_LEAST_WEIGHT = 1e-9
_DAMAGED_WEIGHT = 1e-16


def coarseness(plane: ObservedPlane) -> Array:
    """For each tile, a step that can be compared between codecs."""
    return np.maximum(plane.steps, 0.5) * np.float32(plane.step_spread**0.5)


def normalised(planes: Sequence[ObservedPlane], weights: Sequence[Array]) -> Array:
    """(planes, rows, columns) float32 that add up to 1. A tile that is not intact gives way to any that is."""
    result = np.where([plane.is_intact for plane in planes], np.maximum(weights, _LEAST_WEIGHT), _DAMAGED_WEIGHT)
    result[0] = np.maximum(result[0], 1e3 * _DAMAGED_WEIGHT)
    return (result / result.sum(axis=0)).astype(np.float32)


def combine(workspace: Workspace, planes: Sequence[ObservedPlane], weights: Array) -> ObservedPlane:
    """The copy with the most weight among those that have intervals gives the rest of the observation."""
    if len(planes) == 1:
        return planes[0]
    decoded = workspace.buffers.empty(planes[0].decoded.shape, np.float32)
    for number, (plane, weight) in enumerate(zip(planes, weights, strict=True)):
        add_weighted(plane.decoded, weight.astype(np.float32), number > 0, decoded)
    extend_edges(decoded)
    order = np.argsort(weights.mean(axis=(1, 2)), kind="stable")  # the best copy has the last word
    lead = planes[max(order[::-1], key=lambda number: bool(planes[number].intervals))]
    errors = weights * [np.maximum(plane.steps, 0.5) for plane in planes]
    result = lead._replace(
        decoded=decoded,
        intervals=tuple(each for n in order for each in planes[n].intervals),
        level_counts=(weights * [plane.level_counts for plane in planes]).sum(axis=0).astype(np.float32),
        is_intact=np.any([plane.is_intact for plane in planes], axis=0),
    )
    steps = np.sqrt(np.square(errors).sum(axis=0)).astype(np.float32)
    if weights[order[-1]].mean() > _NEARLY_ALONE and lead is planes[order[-1]]:
        unfiltered = None if lead.unfiltered is None else lead.unfiltered + inside(decoded) - inside(lead.decoded)
        return result._replace(steps=(steps + errors.sum(axis=0)) / 2, unfiltered=unfiltered)
    return result._replace(
        codec=H264 if lead.codec == STEPS_ONLY else lead.codec,  # no tuning is fitted for a fusion without levels
        is_fused=True,
        is_estimated=False,
        unfiltered=None,
        steps=steps,
    )


@kernel
def add_weighted(plane: Array, weights: Array, adds: bool, result: Array) -> None:
    stride = plane.shape[1]
    for row in range(weights.shape[0]):
        for column in range(weights.shape[1]):
            at = offset(plane, TILE * row, TILE * column)
            weighted = load_block(plane, at, stride, 8, 8) * weights[row, column]
            store_block(result, at, stride, 8, load_block(result, at, stride, 8, 8) + weighted if adds else weighted)
