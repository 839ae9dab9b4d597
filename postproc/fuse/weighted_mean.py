"""Makes one observation of several copies of a plane: their weighted mean, held by all their intervals."""

from collections.abc import Sequence

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load_block, store_block
from ..image.planes import TILE, Workspace, extend_edges, offset
from ..model.codecs import H264, STEPS_ONLY
from ..model.observation import ObservedPlane
from .copy_selection import BELIEVABLE

# Errors of different copies are correlated, so the best weights fall faster with the step than its square.
STEP_POWER = 2.6
_DAMAGED_WEIGHT = 1e-6


def combine(workspace: Workspace, planes: Sequence[ObservedPlane], exaggerations: Sequence[float]) -> ObservedPlane:
    if len(planes) == 1:
        return planes[0]
    steps = np.maximum(
        [plane.steps * np.float32(factor**0.5) for plane, factor in zip(planes, exaggerations, strict=True)], 0.5
    )
    spreads = np.array([plane.step_spread**0.5 for plane in planes], np.float32)[:, None, None]
    weights = (steps * spreads) ** -STEP_POWER * np.where(
        [plane.is_intact for plane in planes], 1, np.float32(_DAMAGED_WEIGHT)
    )
    weights /= weights.sum(axis=0)
    decoded = workspace.buffers.empty(planes[0].decoded.shape, np.float32)
    for number, (plane, weight) in enumerate(zip(planes, weights, strict=True)):
        _add_weighted(plane.decoded, weight.astype(np.float32), number > 0, decoded)
    extend_edges(decoded)
    order = np.argsort(weights.mean(axis=(1, 2)), kind="stable")  # the best copy has the last word
    lead = planes[order[-1]]
    return lead._replace(
        decoded=decoded,
        intervals=tuple(each for n in order if exaggerations[n] < BELIEVABLE for each in planes[n].intervals),
        codec=H264 if lead.codec == STEPS_ONLY else lead.codec,  # no tuning is fitted for a fusion without levels
        is_fused=True,
        unfiltered=None,
        steps=np.sqrt(np.square(weights * steps).sum(axis=0)).astype(np.float32),
        level_counts=(weights * [plane.level_counts for plane in planes]).sum(axis=0).astype(np.float32),
        is_intact=np.any([plane.is_intact for plane in planes], axis=0),
    )


@kernel
def _add_weighted(plane: Array, weights: Array, adds: bool, result: Array) -> None:
    stride = plane.shape[1]
    for row in range(weights.shape[0]):
        for column in range(weights.shape[1]):
            at = offset(plane, TILE * row, TILE * column)
            weighted = load_block(plane, at, stride, 8, 8) * weights[row, column]
            store_block(result, at, stride, 8, load_block(result, at, stride, 8, 8) + weighted if adds else weighted)
