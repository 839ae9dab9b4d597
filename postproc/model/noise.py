"""How large the error is, tile by tile and frequency by frequency: the coding's, and any noise to be removed."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...decoder.side import read_only
from ...kernels import Array, kernel
from ...kernels.simd import maximum
from ...kernels.simd.estimates import exp, log, power
from ...kernels.simd.memory import RUN, load_run, store_run
from ...kernels.simd.whole_arrays import exp_of, log_of
from ..image.filters import as_float32
from ..image.planes import TILE
from .downsampling import dct_basis
from .observation import ObservedPlane

_TYPICAL_STEP = 24.0  # only a unit, which keeps the fitted deviation and power apart
_TYPICAL_LEVEL = 8.0  # the same for noise
_SMALLEST_STEP = 0.05  # stands in for the step of 0 that a lost macroblock has
_FRAMES_REMEMBERED = 32  # twice what H.264 can refer to
_QUARTERS = 16  # of a sample, along a block of motion
_FREQUENCIES = np.add.outer(np.arange(TILE), np.arange(TILE)) / TILE


class NoiseModel(NamedTuple):
    """The error's deviation as a product of powers, each of which is 1 for a typical tile."""

    deviation: float
    """The deviation at a typical step."""
    step_power: float
    activity_power: float
    """The power of one more than the tile's count of levels."""
    sparsity_power: float
    """The power of the share of levels that are zero. Where few are, the picture is not sparse and shrinkage harms."""
    ceiling: float
    """The deviation levels off at so many times the tile's mean step, which keeps a fine input from harm."""
    floor: float
    """What is left at a step of zero. When enlarging, this is the aliasing."""
    slope: float
    """The change in its logarithm across the frequencies."""
    inherited: float
    """How far a predicted tile with levels takes after its reference's step, and not its own: 0 to 1."""
    inherited_if_empty: float


class SensorModel(NamedTuple):
    """What a sensor's noise means to the solver."""

    deviation: float = 0.0
    """At a typical level, and over that level."""
    level_power: float = 0.0
    slope: float = 0.0
    coding_share: float = 1.0
    """How much of the coding error's variance counts beside noise that is far greater."""
    margin: float = 0.0
    """By how many of the noise's deviations the result's intervals are wider."""
    neighbour_margin: float = 0.0


class Noise(NamedTuple):
    variance: Array
    """float32 for each tile."""
    spectrum: Array
    """(8, 8) float32: the factor for each frequency, laid out as `dct` leaves them."""


class NoiseTracker:
    """Follows one plane through a stream.

    A skipped block repeats its reference's error, whatever its own QP says, so steps are carried along the vectors.
    """

    def __init__(self) -> None:
        self._numbers = np.full(_FRAMES_REMEMBERED, -1)
        self._log_steps = np.empty((_FRAMES_REMEMBERED, 0, 0), np.float32)

    def carry(self, plane: ObservedPlane, model: NoiseModel) -> ObservedPlane:
        """The plane with the steps that its tiles have in effect."""
        if plane.motion is None or plane.is_carried:
            return plane._replace(is_carried=True)
        if self._log_steps.shape[1:] != plane.steps.shape:
            self._numbers[:] = -1
            self._log_steps = np.empty((_FRAMES_REMEMBERED, *plane.steps.shape), np.float32)
        log_steps = log_of(np.maximum(plane.steps, _SMALLEST_STEP))
        vectors, references = (read_only(np.ascontiguousarray(each[0])) for each in plane.motion)
        past = _Past(self._numbers, self._log_steps, float(model.inherited), float(model.inherited_if_empty))
        _inherit(log_steps, plane.level_counts, vectors, references, plane.blocks_in_tile, past)
        slot = plane.number % _FRAMES_REMEMBERED
        self._numbers[slot], self._log_steps[slot] = plane.number, log_steps
        return plane._replace(steps=exp_of(log_steps), is_carried=True)

    def measure(self, plane: ObservedPlane, model: NoiseModel) -> Noise:
        steps, counts = (as_float32(each) for each in (self.carry(plane, model).steps, plane.level_counts))
        variance = np.empty_like(steps)
        _variances(steps, counts, float(plane.step_spread), NoiseModel(*map(float, model)), variance)
        return Noise(variance, _spectrum(model.slope))


def with_sensor(coding: Noise, plane: ObservedPlane, model: SensorModel, scale: int) -> Noise:
    """Adds the noise that is to be removed from the plane, if any."""
    if (sensor := plane.sensor) is None:
        return coding
    deviation = model.deviation * (sensor.level / _TYPICAL_LEVEL) ** model.level_power
    variance = coding.variance * np.float32(1 - sensor.share * (1 - model.coding_share))
    variance += np.square(sensor.levels(plane.decoded) * np.float32(deviation))
    down, across = (_powers(each, scale) for each in sensor.correlations)
    own = np.outer(across, down) * _spectrum(model.slope)
    return Noise(variance, as_float32(coding.spectrum + sensor.share * (own - coding.spectrum)))


@functools.lru_cache(maxsize=16)
def _powers(correlation: float, scale: int) -> Array:
    """The variances of a tile's DCT along one axis, for noise whose neighbouring coded samples correlate so."""
    distances = np.abs(np.subtract.outer(np.arange(TILE), np.arange(TILE))) / scale
    covariance = max(correlation, 0.02) ** distances**1.5
    return np.einsum("fa,ab,fb->f", dct_basis(TILE), covariance, dct_basis(TILE))


@functools.lru_cache(maxsize=16)
def _spectrum(slope: float) -> Array:
    return np.exp(2 * slope * (_FREQUENCIES - 0.5)).astype(np.float32)


@kernel
def _variances(steps: Array, counts: Array, step_spread: float, model: NoiseModel, variances: Array) -> None:
    for at in range(0, steps.size, RUN):
        step, count = maximum(load_run(steps, at), _SMALLEST_STEP), load_run(counts, at)
        exponent = log(step * (1 / _TYPICAL_STEP)) * model.step_power + log(count + 1) * model.activity_power
        variance = exp(exponent * 2) * (model.deviation * model.deviation)
        ceiling = step * (model.ceiling * step_spread)
        variance /= 1 + variance / (ceiling * ceiling)
        variance *= power(1 - count * (1 / (TILE * TILE + 1)), 2 * model.sparsity_power)
        store_run(variances, at, variance + model.floor * model.floor)


class _Past(NamedTuple):
    numbers: Array
    log_steps: Array
    """Both have a frame at its number modulo their length."""
    inherited: float
    inherited_if_empty: float


@kernel
def _inherit(
    own: Array, counts: Array, vectors: Array, references: Array, blocks: tuple[int, int], past: _Past
) -> None:
    """Moves each tile's logarithm in `own` towards that of the tile which its vector points into."""
    across, down = blocks
    rows, columns = own.shape
    per_x, per_y = 1 / (_QUARTERS * across), 1 / (_QUARTERS * down)
    for row in range(rows):
        for column in range(columns):
            number = references[down * row, across * column]
            slot = number & (_FRAMES_REMEMBERED - 1)
            if number >= 0 and past.numbers[slot] == number:
                x = column + math.floor(vectors[down * row, across * column, 0] * per_x + 0.5)
                y = row + math.floor(vectors[down * row, across * column, 1] * per_y + 0.5)
                earlier = past.log_steps[slot, min(max(y, 0), rows - 1), min(max(x, 0), columns - 1)]
                share = past.inherited if counts[row, column] else past.inherited_if_empty
                own[row, column] += share * (earlier - own[row, column])
