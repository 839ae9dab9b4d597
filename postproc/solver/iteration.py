"""The solver's one step: improves a plane from its neighbours in time, the prior and its own evidence."""

from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, extend_edges, mix
from ..model.downsampling import Downsampler
from ..model.noise import Noise, NoiseModel
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds
from ..motion.warp import follow_tiles, warp, warp_blocks
from ..priors.bm3d import denoise_groups
from ..priors.sliding_dct import denoise, lattice
from .temporal_blend import Blend, BlendWeights, match_exposure

_STILL = 0.25  # motion, in coded samples, below which a neighbour falls on the codec's grid in the same way
_DAMAGED_VARIANCE = 400.0  # a concealed block is off by about 20 levels
_DAMAGED_WEIGHT_SCALE = 5.0  # so a sound neighbour all but replaces it


class Tuning(NamedTuple):
    noise: NoiseModel
    neighbour_bounds: Bounds
    """For a neighbour's estimate, once it is moved into place."""
    blend_weights: BlendWeights
    next_frame_weight: float
    """The weight of the next frame, which has had one round less, over that of the one before."""
    variance_exponent: float
    """The noise's variance falls with this power of the sum of the weights."""
    decay: float
    """By how much its logarithm falls from the first round to the last."""
    bounds: Bounds
    """For the result."""
    feedback: float
    """How much of the shrinkage is handed on. All of it would smooth a still scene ever more."""
    input_mix: float
    """How far each later round starts from the decoded picture again, and not from the round before."""
    pilot: float
    """How far the round before decides which coefficients to keep."""
    bm3d_log_variance: float
    """What is added to the variance's logarithm in a round that uses the non-local prior."""
    still_exponent_loss: float
    """The share of `variance_exponent` that is lost where nothing moves: such a neighbour adds little."""
    still_weight: float
    """What is added there to the logarithm of its weight."""


class Iteration(NamedTuple):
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

    def __init__(self, observed: ObservedPlane, noise: Noise, downsampler: Downsampler | None) -> None:
        self.observed = observed
        self.downsampler = downsampler
        self.scale = downsampler.scale if downsampler else 1
        self.start = self.result = self.carried = (
            downsampler.pseudo_inverse(observed.decoded) if downsampler else observed.decoded
        )
        self.noise = noise._replace(variance=self._on_grid(noise.variance))
        self.is_intact = self._on_grid(observed.is_intact)
        self.variance = self.noise.variance
        self.flows: list[Array | None] = [None, None]

    def _on_grid(self, tiles: Array) -> Array:
        return tiles.repeat(self.scale, 0).repeat(self.scale, 1) if self.downsampler else tiles

    def project(self, workspace: Workspace, bounds: Bounds, plane: Array) -> Array:
        """Changes a plane as little as will make it fit the evidence. Returns each tile's mean square excess."""
        if self.downsampler is None:
            return self.observed.project(workspace, bounds, plane)
        seen = self.downsampler.forward(plane)
        held = mix(workspace, seen, seen, 0.0)
        excess = self.observed.project(workspace, bounds, held)
        held -= seen
        plane += self.downsampler.pseudo_inverse(held)
        return self._on_grid(excess)


def iterate(
    workspace: Workspace, own: Estimate, neighbours: list[Estimate | None], tuning: Tuning, iteration: Iteration
) -> None:
    """One round for `own`, between the frame before and the next."""
    is_first = own.result is own.start
    picture = own.start if is_first else mix(workspace, own.carried, own.start, tuning.input_mix)
    variance = np.where(own.is_intact, own.noise.variance, np.float32(_DAMAGED_VARIANCE))
    blend = Blend(workspace, picture, variance, tuning.blend_weights)
    stillness = np.ones_like(variance)
    for other, flow, weight_scale in zip(neighbours, own.flows, (1.0, tuning.next_frame_weight), strict=True):
        if other is not None and flow is not None:
            move = warp_blocks if iteration.moves_blocks else warp
            guess, places = move(workspace, other.carried, flow), follow_tiles(flow)
            if not match_exposure(guess, picture):
                continue
            excess = own.project(workspace, tuning.neighbour_bounds, guess)
            is_still = 1 / (1 + (flow[..., 0] ** 2 + flow[..., 1] ** 2) / (_STILL * own.scale) ** 2)
            weight = np.where(
                own.is_intact, weight_scale * np.exp(tuning.still_weight * is_still), _DAMAGED_WEIGHT_SCALE
            )
            blend.add(guess, other.variance.take(places), excess, other.is_intact.take(places) * weight)
            stillness = np.minimum(stillness, is_still)
    extend_edges(blend.mean)
    own.variance = own.noise.variance * blend.weights ** (
        tuning.variance_exponent * (tuning.still_exponent_loss * stillness - 1)
    )
    factor = np.exp(tuning.bm3d_log_variance * iteration.is_non_local - tuning.decay * iteration.progress)
    noise = own.noise._replace(variance=own.variance * np.float32(factor))
    if iteration.is_non_local:
        own.result = denoise_groups(workspace, blend.mean, noise, own.result, tuning.pilot)
    else:
        fewest = 2 if own.observed.kind == "h264 chroma" else 4  # which costs it 0.03 dB
        shifts = lattice(max(iteration.shifts >> (own.observed.is_chroma or not own.observed.intervals), fewest))
        own.result = denoise(workspace, blend.mean, noise, shifts, None if is_first else own.result, tuning.pilot)
    own.project(workspace, tuning.bounds, own.result)
    extend_edges(own.result)
    own.carried = own.result if tuning.feedback == 1 else mix(workspace, blend.mean, own.result, tuning.feedback)
