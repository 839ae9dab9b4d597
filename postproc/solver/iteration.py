"""The solver's one step: improves a plane from its neighbours in time, the prior and its own evidence."""

from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, extend_edges, mix
from ..model.downsampling import Imaging
from ..model.noise import Noise, NoiseModel
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds
from ..motion.warp import follow_tiles, warp, warp_blocks
from ..priors.bm3d import shrink_groups
from ..priors.sliding_dct import lattice, shrink
from .temporal_blend import Blend, Trust, match_exposure

_STILL = 0.25  # motion, in coded samples, below which a neighbour falls on the codec's grid in the same way
_DAMAGED_VARIANCE = 400.0  # a concealed block is off by about 20 levels
_DAMAGED_FAVOUR = 5.0  # so a sound neighbour all but replaces it


class Tuning(NamedTuple):
    noise: NoiseModel
    neighbour_bounds: Bounds
    """For a neighbour's estimate, once it is moved into place."""
    trust: Trust
    future: float
    """The weight of the next frame, which has had one round less, over that of the one before."""
    relief: float
    """The noise's variance falls with this power of the sum of the weights."""
    decay: float
    """By how much its logarithm falls from the first round to the last."""
    bounds: Bounds
    """For the result."""
    memory: float
    """How much of the shrinkage is handed on. All of it would smooth a still scene ever more."""
    anchor: float
    """How far each later round starts from the decoded picture again, and not from the round before."""
    pilot: float
    """How far the round before decides which coefficients to keep."""
    grouped: float
    """What is added to the variance's logarithm in a round that uses the non-local prior."""
    still_relief: float
    """The share of `relief` that is lost where nothing moves: such a neighbour mostly repeats the same evidence."""
    still_weight: float
    """What is added there to the logarithm of its weight."""


class Round(NamedTuple):
    progress: float
    """From 0 in the first round to 1 in the last."""
    shifts: int
    """Block grids in the local prior, for luma. Chroma has half as many."""
    is_non_local: bool
    moves_blocks: bool
    """Whether to use the quick warp."""


class Estimate:
    """What is known of one plane of one frame, on the output's grid.

    Attributes:
        start: The decoded plane, enlarged if need be.
        result: The best picture so far.
        carried, variance: What the neighbours and the next round take, and its error in each tile.
        flows: To the frame before and to the next one, where they are known.
    """

    def __init__(self, observed: ObservedPlane, noise: Noise, imaging: Imaging | None) -> None:
        self.observed = observed
        self.imaging = imaging
        self.scale = imaging.scale if imaging else 1
        self.start = self.result = self.carried = imaging.enlarge(observed.decoded) if imaging else observed.decoded
        self.noise = noise._replace(variance=self._on_grid(noise.variance))
        self.is_sound = self._on_grid(observed.is_sound)
        self.variance = self.noise.variance
        self.flows: list[Array | None] = [None, None]

    def _on_grid(self, tiles: Array) -> Array:
        return tiles.repeat(self.scale, 0).repeat(self.scale, 1) if self.imaging else tiles

    def hold(self, workspace: Workspace, bounds: Bounds, plane: Array) -> Array:
        """Changes a plane as little as will make it fit the evidence. Returns each tile's mean square excess."""
        if self.imaging is None:
            return self.observed.project(workspace, bounds, plane)
        seen = self.imaging.reduce(plane)
        held = mix(workspace, seen, seen, 0.0)
        excess = self.observed.project(workspace, bounds, held)
        held -= seen
        plane += self.imaging.enlarge(held)
        return self._on_grid(excess)


def sweep(
    workspace: Workspace, own: Estimate, neighbours: list[Estimate | None], tuning: Tuning, round_: Round
) -> None:
    """One round for `own`, between the frame before and the next."""
    is_first = own.result is own.start
    picture = own.start if is_first else mix(workspace, own.carried, own.start, tuning.anchor)
    variance = np.where(own.is_sound, own.noise.variance, np.float32(_DAMAGED_VARIANCE))
    blend = Blend(workspace, picture, variance, tuning.trust)
    stillness = np.ones_like(variance)
    for other, flow, favour in zip(neighbours, own.flows, (1.0, tuning.future), strict=True):
        if other is not None and flow is not None:
            move = warp_blocks if round_.moves_blocks else warp
            guess, places = move(workspace, other.carried, flow), follow_tiles(flow)
            if not match_exposure(guess, picture):
                continue
            excess = own.hold(workspace, tuning.neighbour_bounds, guess)
            is_still = 1 / (1 + (flow[..., 0] ** 2 + flow[..., 1] ** 2) / (_STILL * own.scale) ** 2)
            weight = np.where(own.is_sound, favour * np.exp(tuning.still_weight * is_still), _DAMAGED_FAVOUR)
            blend.add(guess, other.variance.take(places), excess, other.is_sound.take(places) * weight)
            stillness = np.minimum(stillness, is_still)
    extend_edges(blend.mean)
    own.variance = own.noise.variance * blend.weights ** (tuning.relief * (tuning.still_relief * stillness - 1))
    factor = np.exp(tuning.grouped * round_.is_non_local - tuning.decay * round_.progress)
    noise = own.noise._replace(variance=own.variance * np.float32(factor))
    if round_.is_non_local:
        own.result = shrink_groups(workspace, blend.mean, noise, own.result, tuning.pilot)
    else:
        fewest = 2 if own.observed.kind == "h264 chroma" else 4  # which costs it 0.03 dB
        shifts = lattice(max(round_.shifts >> (own.observed.is_chroma or not own.observed.intervals), fewest))
        own.result = shrink(workspace, blend.mean, noise, shifts, None if is_first else own.result, tuning.pilot)
    own.hold(workspace, tuning.bounds, own.result)
    extend_edges(own.result)
    own.carried = own.result if tuning.memory == 1 else mix(workspace, blend.mean, own.result, tuning.memory)
