"""Restores each frame from its own evidence and the estimate of the frame before, with no delay."""

from typing import NamedTuple

import numpy as np

from ..kernels import Array
from .evidence import Bounds, Trust, blend
from .noise import Noise, NoiseModel, NoiseTracker
from .observation import ObservedPlane
from .planes import Workspace, extend_edges, mix
from .shrinkage import lattice, shrink
from .warp import warp

# Twice as many shifts would gain about 0.03 dB.
_LUMA_SHIFTS, _CHROMA_SHIFTS = lattice(8), lattice(4)


class CausalTuning(NamedTuple):
    noise: NoiseModel
    past_bounds: Bounds
    """For the previous estimate, once it is moved into place."""
    trust: Trust
    relief: float
    """By how much the logarithm of the noise's variance falls for each unit of weight that the past gets."""
    bounds: Bounds
    """For the result."""
    memory: float
    """How much of the shrinkage the next frame inherits. All of it would smooth a still scene ever more."""


class CausalEstimator:
    """Follows one plane through a stream."""

    def __init__(self, workspace: Workspace, tuning: CausalTuning) -> None:
        self._workspace = workspace
        self._tuning = tuning
        self._tracker = NoiseTracker(tuning.noise)
        self._past: Array | None = None

    def restore(self, plane: ObservedPlane, flow: Array | None) -> Array:
        """The restored working plane. `flow` leads to the frame before."""
        fused, noise = plane.decoded, self._tracker.measure(plane)
        if self._past is not None and flow is not None:
            fused, noise = self._fuse(plane, noise, warp(self._workspace, self._past, flow))
        result = shrink(self._workspace, fused, noise, _CHROMA_SHIFTS if plane.is_chroma else _LUMA_SHIFTS)
        plane.project(self._workspace, self._tuning.bounds, result)
        self._past = mix(self._workspace, fused, result, self._tuning.memory)
        return result

    def _fuse(self, plane: ObservedPlane, noise: Noise, past: Array) -> tuple[Array, Noise]:
        tuning = self._tuning
        excess = plane.project(self._workspace, tuning.past_bounds, past)
        weights = blend(self._workspace, plane.decoded, past, excess, noise.variance, tuning.trust)
        extend_edges(past)
        return past, noise._replace(variance=noise.variance * np.exp(-tuning.relief * weights))
