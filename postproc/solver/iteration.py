"""One iteration of the solver, for one plane of one frame: a plug-and-play step with a temporal mean before it.

Let y be the decoded plane (enlarged, if the output is), c the plane that the last iteration carried on (at first y),
and σ₀² each tile's quantisation noise. Neighbour k has its own cₖ, and Wₖ warps it along the flow. P is the relaxed
projection onto this frame's quantisation intervals, and D is the prior's denoiser. Then:

    u  = (1 − α) c + α y                                       (1) the input
    gₖ = P(Wₖ cₖ)                                              (2) each neighbour, aligned and made consistent
    z  = (u + Σ wₖ gₖ) / (1 + Σ wₖ)                            (3) their mean, with weights wₖ for each tile
    σ² = σ₀² (1 + Σ wₖ)^(−γ (1 − λ s)) exp(−δ t)               (4) the noise that is left in it
    x  = P(D(z, σ²))                                           (5) the result
    c  = (1 − β) z + β x                                       (6) what is carried on

Here s runs from 0 in a tile that moves to 1 in a still one, and t from 0 in the first iteration to 1 in the last.
`BlendWeights` gives wₖ, and `Tuning` names the Greek letters.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd.estimates import exp, power
from ...kernels.simd.memory import RUN, load_run, store_run
from ..image.filters import as_float32
from ..image.planes import TileMask, Workspace, copy_of, extend_edges, mix
from ..model.noise import Noise
from ..motion.warp import source_tile, warp, warp_blocks
from ..priors.bm3d import Bm3d
from ..priors.shrinkage import Pilot
from ..priors.sliding_dct import SlidingDct
from .estimate import Estimate, Intermediates
from .temporal_blend import Blend, match_exposure
from .tuning import Tuning

_STILL = 0.25  # motion, in coded samples, below which a neighbour falls on the codec's grid in the same way
_DAMAGED_VARIANCE = 400.0  # a concealed block is off by about 20 levels
_DAMAGED_WEIGHT_SCALE = 5.0  # so an intact neighbour all but replaces it


class Iteration(NamedTuple):
    progress: float
    """t: from 0 in the first iteration to 1 in the last."""
    prior: SlidingDct | Bm3d
    moves_blocks: bool
    """Whether to use the quick warp."""
    keeps_intermediates: bool = False


def iterate(
    workspace: Workspace, own: Estimate, neighbours: list[Estimate | None], tuning: Tuning, iteration: Iteration
) -> None:
    """Improves `own`, whose `neighbours` are the frame before and the next one."""
    is_first = own.result is own.start
    pilot = None if is_first else Pilot(own.result, tuning.pilot)

    picture = own.start if is_first else mix(workspace, own.carried, own.start, tuning.input_mix)  # (1)
    move = warp_blocks if iteration.moves_blocks else warp
    blend, stillness, warped = _temporal_mean(
        workspace, own, picture, neighbours, tuning, move, keeps_warped=iteration.keeps_intermediates
    )  # (2), (3)
    noise = _remaining_noise(own, blend.weights, stillness, tuning, iteration)  # (4)
    own.result = iteration.prior.denoise(workspace, blend.mean, noise, pilot, own.observed)  # (5)
    if iteration.keeps_intermediates:
        unprojected = copy_of(workspace, own.result, own.observed.mask)
        own.intermediates = Intermediates(warped, blend.mean, blend.weights, stillness, unprojected)
    own.project(workspace, tuning.bounds, own.result)
    extend_edges(own.result)
    own.carried = own.result if tuning.feedback == 1 else mix(workspace, blend.mean, own.result, tuning.feedback)  # (6)


def compare(
    workspace: Workspace, own: Estimate, neighbours: list[Estimate | None], tuning: Tuning, sparse: Array
) -> None:
    """Equations 2 and 3 alone, for a network to improve a corrected result further. `sparse` is the one before that."""
    blend, stillness, warped = _temporal_mean(workspace, own, own.result, neighbours, tuning, warp, keeps_warped=True)
    own.intermediates = Intermediates(warped, blend.mean, blend.weights, stillness, sparse)


def _temporal_mean(
    workspace: Workspace,
    own: Estimate,
    picture: Array,
    neighbours: list[Estimate | None],
    tuning: Tuning,
    move: Callable[[Workspace, Array, Array, TileMask | None], Array],
    *,
    keeps_warped: bool,
) -> tuple[Blend, Array, list[Array | None]]:
    """Equations 2 and 3. Returns the mean, s for each tile, and the warped neighbours if they are to be kept."""
    is_whole = own.is_intact.all()
    variance = as_float32(
        own.noise.variance if is_whole else np.where(own.is_intact, own.noise.variance, _DAMAGED_VARIANCE)
    )
    blend = Blend(workspace, picture, variance, tuning.blend_weights)
    stillness = np.ones_like(variance)
    warped: list[Array | None] = [None, None]
    for direction, direction_weight in enumerate((1.0, tuning.next_frame_weight)):
        other = neighbours[direction]
        flow = own.flows[direction]
        if other is None or flow is None:
            continue
        # Where much of the later frame has not changed, there has been neither a cut nor a fade.
        mask = own.observed.mask if direction == 0 or other.activity else None
        guess = move(workspace, other.carried, flow, mask)
        if mask is None and not match_exposure(guess, picture):  # a scene cut
            continue
        if keeps_warped:
            warped[direction] = copy_of(workspace, guess, own.observed.mask)
        excess = own.project(workspace, tuning.neighbour_bounds, guess)
        its_variance, weight_scale, is_still = np.empty((3, *variance.shape), np.float32)
        sources = _Sources(as_float32(other.variance), other.is_intact, its_variance, weight_scale, is_still)
        _follow(flow, _STILL * own.scale, float(direction_weight), float(tuning.still_weight), sources)
        if not is_whole:
            weight_scale = np.where(own.is_intact, weight_scale, _DAMAGED_WEIGHT_SCALE * (weight_scale > 0))
        if own.activity:
            weight_scale *= own.activity.mask
        blend.add(guess, its_variance, excess, weight_scale)
        stillness = np.minimum(stillness, is_still)
    extend_edges(blend.mean)
    return blend, stillness, warped


class _Sources(NamedTuple):
    """A neighbour's maps, and what each tile takes from where its vector points."""

    variances: Array
    is_intact: Array
    followed_variances: Array
    weight_scales: Array
    stillness: Array


@kernel
def _follow(flow: Array, still: float, weight: float, still_weight: float, sources: _Sources) -> None:
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            y, x = source_tile(flow, row, column)
            sources.followed_variances[row, column] = sources.variances[y, x]
            sources.weight_scales[row, column] = sources.is_intact[y, x]
            across, down = flow[row, column, 0], flow[row, column, 1]
            sources.stillness[row, column] = across * across + down * down
    for at in range(0, sources.stillness.size, RUN):
        stillness = 1 / (1 + load_run(sources.stillness, at) * (1 / (still * still)))
        store_run(sources.stillness, at, stillness)
        store_run(
            sources.weight_scales, at, load_run(sources.weight_scales, at) * exp(stillness * still_weight) * weight
        )


def _remaining_noise(own: Estimate, weights: Array, stillness: Array, tuning: Tuning, iteration: Iteration) -> Noise:
    """Equation 4. The neighbours get its value before the decay, as `own.variance`."""
    own.variance = np.empty_like(weights)
    exponents = float(tuning.variance_exponent), float(tuning.still_exponent_loss)
    _averaged(as_float32(own.noise.variance), weights, stillness, exponents, own.variance)
    log_factor = tuning.bm3d_log_variance * isinstance(iteration.prior, Bm3d) - tuning.decay * iteration.progress
    return own.noise._replace(variance=own.variance * math.exp(log_factor) if log_factor else own.variance)


@kernel
def _averaged(
    variances: Array, weights: Array, stillness: Array, exponents: tuple[float, float], result: Array
) -> None:
    gamma, still_loss = exponents
    for at in range(0, result.size, RUN):
        exponent = (load_run(stillness, at) * still_loss - 1) * gamma
        store_run(result, at, load_run(variances, at) * power(load_run(weights, at), exponent))
