"""The solver's state for one plane of one frame."""

import copy
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, copy_of
from ..model.downsampling import Downsampler
from ..model.noise import Noise
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds
from .activity import Activity


class Intermediates(NamedTuple):
    """What an iteration computed on the way to its result. `iteration.py` explains the symbols."""

    neighbours: list[Array | None]
    """Wₖ cₖ for the frame before and the next one, where they show the same scene."""
    mean: Array
    """z"""
    weights: Array
    """1 + Σ wₖ for each tile."""
    stillness: Array
    """s for each tile."""
    unprojected: Array
    """D(z, σ²)"""


class Estimate:
    """What is known of one plane of one frame, on the output's grid.

    Attributes:
        start: The decoded plane, enlarged if need be.
        result: The best picture so far.
        carried, variance: What the neighbours and the next iteration take, and its error in each tile.
        flows: The flows to the frame before and to the next one, where they are known.
        steps: The step in effect for each coded tile. A skipped block has its reference's.
        intermediates: Those of the last iteration, if it was asked to keep them.
        activity: Which tiles get a new result, unless all do.
    """

    def __init__(
        self, observed: ObservedPlane, noise: Noise, downsampler: Downsampler | None, steps: Array | None = None
    ) -> None:
        self.observed = observed
        self.downsampler = downsampler
        self.scale = downsampler.scale if downsampler else 1
        self.start = downsampler.pseudo_inverse(observed.decoded) if downsampler else observed.decoded
        self.result = self.carried = self.start
        self.noise = noise._replace(variance=self.on_grid(noise.variance))
        self.is_intact = self.on_grid(observed.is_intact)
        self.variance = self.noise.variance
        self.flows: list[Array | None] = [None, None]
        self.steps = observed.steps if steps is None else steps
        self.intermediates: Intermediates | None = None
        self.activity: Activity | None = None

    def with_result(self, result: Array) -> "Estimate":
        """A copy, which can be improved without changing this one."""
        other = copy.copy(self)
        other.result = result
        other.flows = list(self.flows)
        return other

    def on_grid(self, tiles: Array) -> Array:
        """A map of the coded picture's tiles as one of the output's tiles."""
        return tiles.repeat(self.scale, 0).repeat(self.scale, 1) if self.downsampler else tiles

    def project(self, workspace: Workspace, bounds: Bounds, plane: Array) -> Array:
        """Moves a plane towards the intervals, in place. Returns each tile's mean square excess over them.

        When enlarging, the intervals hold for Ax, so x gains A⁺(P(Ax) − Ax).
        """
        if self.downsampler is None:
            return self.observed.project(workspace, bounds, plane)
        coarse = self.downsampler.forward(plane)
        change = copy_of(workspace, coarse)
        excess = self.observed.project(workspace, bounds, change)
        change -= coarse
        with np.errstate(invalid="ignore", over="ignore"):  # a margin that is not filled may hold anything
            plane += self.downsampler.pseudo_inverse(change)
        return self.on_grid(excess)
