"""Mixes a picture with its motion-aligned neighbours, each as far as it can be trusted in each tile."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load_block, store_block, total
from ...kernels.simd.estimates import power
from ...kernels.simd.memory import RUN, load_run, store_run
from ..image.filters import as_float32
from ..image.planes import TILE, Workspace, inside, offset

_SAMPLES = 2000
_FAINTEST_FADE = 0.3  # levels; a quantised DC cannot correct less
# At a cut, even the best-matching tiles typically miss by more than so many levels plus this share of the contrast.
_CUT_LEVELS = 3.0
_CUT_SHARE = 0.3


class BlendWeights(NamedTuple):
    """A neighbour weighs `most × r ** variance_power / (1 + excess × e + difference × d)` against the picture's 1.

    In each tile, r is the picture's variance over the neighbour's, e the neighbour's mean square excess over the
    picture's intervals, and d its mean square difference from the picture, both over the picture's variance.
    """

    most: float
    variance_power: float
    excess: float
    difference: float


@kernel
def _weigh(own: Array, others: tuple[Array, Array, Array], weights: BlendWeights, maps: Array) -> None:
    """Works out each tile's weight as `maps[0] / (maps[1] + maps[2] × its summed square difference)`."""
    variances, excesses, scales = others
    for at in range(0, own.size, RUN):
        variance = load_run(own, at)
        most = power(variance / load_run(variances, at), weights.variance_power) * weights.most
        store_run(maps[0], at, most * load_run(scales, at))
        store_run(maps[1], at, 1 + load_run(excesses, at) * weights.excess / variance)
        store_run(maps[2], at, (weights.difference / (TILE * TILE)) / variance)


@kernel
def _blend(
    top: int, bottom: int, own: Array, planes: tuple[Array, Array, Array], maps: Array, weights: Array, is_first: bool
) -> None:
    so_far, guess, result = planes
    stride = own.shape[1]
    for row in range(top // TILE, bottom // TILE):
        for column in range(weights.shape[1]):
            at = offset(own, TILE * row, TILE * column)
            if not maps[0, row, column]:
                if is_first:
                    store_block(result, at, stride, 8, load_block(so_far, at, stride, 8, 8))
                continue
            mean, tile = load_block(so_far, at, stride, 8, 8), load_block(guess, at, stride, 8, 8)
            change = tile - load_block(own, at, stride, 8, 8)
            difference = maps[2, row, column] * total(change * change)
            weight = maps[0, row, column] / (maps[1, row, column] + difference)
            weights[row, column] += weight
            store_block(result, at, stride, 8, mean + (tile - mean) * (weight / weights[row, column]))


class Blend:
    """A running weighted mean.

    Attributes:
        mean: A working plane. Its margin is filled only until the first `add`.
        weights: For each tile, the sum of the weights, the picture's own 1 among them.
    """

    def __init__(self, workspace: Workspace, own: Array, variance: Array, blend_weights: BlendWeights) -> None:
        self.mean = self._own = own
        self.weights = np.ones_like(variance)
        self._workspace = workspace
        self._variance = as_float32(variance)
        self._blend_weights = BlendWeights(*map(float, blend_weights))

    def add(self, guess: Array, variance: Array, excess: Array, weight_scale: Array) -> None:
        """Takes over `guess` and its memory. `weight_scale` scales its weight, and where that is 0, it is not read."""
        maps = np.empty((3, *self.weights.shape), np.float32)
        _weigh(
            self._variance,
            (as_float32(variance), as_float32(excess), as_float32(weight_scale)),
            self._blend_weights,
            maps,
        )
        is_first = self.mean is self._own
        planes = self.mean, guess, guess if is_first else self.mean
        self._workspace.in_bands(_blend, TILE * len(self.weights), self._own, planes, maps, self.weights, is_first)
        self.mean = planes[-1]


def match_exposure(guess: Array, own: Array) -> bool:
    """Undoes a fade or a change of exposure in `guess`, in place. False if it shows another scene altogether."""
    step = max(1, math.isqrt(inside(own).size // _SAMPLES)) | 1  # odd, so that it meets every place in a tile
    theirs, ours = (inside(plane)[::step, ::step].ravel() for plane in (guess, own))
    differences = ours - theirs
    shift = _middle(differences)
    misses = np.abs(differences - shift)
    typical_miss = _middle(misses)
    if typical_miss > _CUT_LEVELS and typical_miss > _CUT_LEVELS + _CUT_SHARE * _middle(np.abs(ours - _middle(ours))):
        return False
    if abs(shift) > _FAINTEST_FADE + 5 * typical_miss / math.sqrt(len(ours)):
        theirs, ours = (each[misses <= 3 * typical_miss] for each in (theirs, ours))
        gain = (ours.std() + 1) / (theirs.std() + 1)
        picture = inside(guess)
        picture *= gain
        picture += ours.mean() - gain * theirs.mean()
    return True


def _middle(values: Array) -> float:
    """The median, in a fraction of NumPy's time."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
