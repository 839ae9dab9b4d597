"""How large the coding error is, tile by tile and frequency by frequency."""

from typing import NamedTuple

import numpy as np

from ...decoder.side import Motion
from ...kernels import Array
from ..image.planes import TILE
from ..motion.warp import follow_tiles
from .observation import ObservedPlane

_TYPICAL_STEP = 24.0  # only a unit, which keeps the fitted deviation and power apart
_SMALLEST_STEP = 0.05  # stands in for the step of 0 that a lost macroblock has
_FRAMES_REMEMBERED = 32  # twice what H.264 can refer to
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
        self._log_steps: dict[int, Array] = {}

    def carry(self, plane: ObservedPlane, model: NoiseModel) -> ObservedPlane:
        """The plane with the steps that its tiles have in effect."""
        if plane.motion is None or plane.is_carried:
            return plane._replace(is_carried=True)
        log_steps = self._inherit(np.log(np.maximum(plane.steps, _SMALLEST_STEP)), plane, plane.motion, model)
        self._log_steps[plane.number] = log_steps
        if len(self._log_steps) > _FRAMES_REMEMBERED:
            del self._log_steps[next(iter(self._log_steps))]
        return plane._replace(steps=np.exp(log_steps), is_carried=True)

    def measure(self, plane: ObservedPlane, model: NoiseModel) -> Noise:
        log_steps = np.log(np.maximum(self.carry(plane, model).steps, _SMALLEST_STEP) / _TYPICAL_STEP)
        exponent = model.step_power * log_steps + model.activity_power * np.log1p(plane.level_counts)
        variance = model.deviation**2 * np.exp(2 * exponent)
        mean_steps = np.exp(log_steps) * _TYPICAL_STEP * plane.step_spread
        variance /= 1 + variance / (model.ceiling * mean_steps) ** 2
        variance *= (1 - plane.level_counts / (TILE * TILE + 1)) ** (2 * model.sparsity_power)
        return Noise(
            (variance + model.floor**2).astype(np.float32),
            np.exp(2 * model.slope * (_FREQUENCIES - 0.5)).astype(np.float32),
        )

    def _inherit(self, own: Array, plane: ObservedPlane, motion: Motion, model: NoiseModel) -> Array:
        across, down = plane.blocks_in_tile
        references = motion.references[0, ::down, ::across]
        vectors = motion.vectors[0, ::down, ::across]
        sources = follow_tiles(vectors / np.array([2 * across, 2 * down], np.float32))
        earlier = own
        for number in np.unique(references):
            if number in self._log_steps:
                earlier = np.where(references == number, self._log_steps[number].take(sources), earlier)
        share = np.where(plane.level_counts > 0, model.inherited, model.inherited_if_empty).astype(np.float32)
        return own + share * (earlier - own)
