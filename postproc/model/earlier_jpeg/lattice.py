"""Measures whether DCT coefficients gather at the multiples of a step.

Blocks and their coefficients are (N, 64) float32, with each block's values row by row.
"""

import functools
from typing import NamedTuple

import numpy as np

from ....kernels import Array
from ...image.planes import TILE
from .tables import LARGEST_STEP

_LARGEST_COEFFICIENT = 1024
_DEVIATIONS = np.array([0.6, 1.0, 1.6, 2.5, 4.0, 6.3], np.float32)  # from rounding alone to a coarse second coding
_STRAY_SHARE = 0.05  # of the coefficients, taken to lie anywhere, as in an overlaid block
_FINEST_STEP = 4  # rounding the samples hides a finer one
# Above 1.5, a level of ±1 in the last coding is far from every multiple, so that coding cannot pass for an earlier one.
_CLEARLY_COARSER = 1.6

COSINES = np.cos(np.outer(np.arange(TILE), np.arange(TILE) + 0.5) * np.pi / TILE) / 2
"""The orthonormal DCT of 8 samples, with a frequency in each row."""
COSINES[0] /= np.sqrt(2)
_BASIS = np.kron(COSINES, COSINES).astype(np.float32)
SURE = 12.0
"""The log ratio from which a frequency shows its step. The best of all steps reaches about 6 on a few stray values."""
# A table of free steps always has more evidence, as it also fits the bias that the last coding gave each frequency.
_STANDARD_SHARE = 0.8
_EXTRAPOLATION_ERROR = 0.15  # the deviation of the log of a step that is guessed from the others
_STEEPEST = 1.5  # the greatest power of a standard table that another is taken to follow


def to_coefficients(blocks: Array) -> Array:
    return blocks @ _BASIS.T


def to_blocks(coefficients: Array) -> Array:
    return coefficients @ _BASIS


def agreement(in_steps: Array) -> float:
    """How near values lie to whole numbers: 1 if all are whole, and about 0 or less if they lie anywhere."""
    return float(np.cos(np.float32(2 * np.pi) * in_steps).mean()) if in_steps.size else 0.0


def coded_values(coefficients: Array, steps: Array) -> Array:
    """The coefficients whose level is not zero, in steps. Only they tell of a step, as any picture has many near 0."""
    in_steps = coefficients / steps.astype(np.float32)
    return in_steps[np.abs(in_steps) > 0.5]


class Evidence(NamedTuple):
    """Both arrays are indexed by frequency and step."""

    log_ratios: Array
    """The log of how much likelier the coefficients are as noisy multiples of the step than if they lay anywhere."""
    deviations: Array
    """The deviation of the noise that makes them likeliest."""

    def of(self, tables: Array) -> Array:
        """The log ratio at each step of one or several tables."""
        return self.log_ratios[np.arange(len(self.log_ratios)), tables]


def weigh_steps(coefficients: Array, last_steps: Array, *, is_on_last_lattice: bool) -> Evidence:
    """The evidence for every step at each frequency. It is 0 unless the step is clearly coarser than the last coding's.

    Args:
        coefficients: (N, F), for any F frequencies.
        last_steps: (F,): the steps of the frame's own coding, or zeros.
        is_on_last_lattice: Whether the coefficients may be multiples of `last_steps`. They are then no more exact than
            such a step, however sharply they gather.
    """
    frequencies = coefficients.shape[1]
    magnitudes = np.minimum(np.rint(np.abs(coefficients)), _LARGEST_COEFFICIENT).astype(np.intp)
    bins = int(magnitudes.max(initial=0)) + 1
    counts = np.bincount((magnitudes + bins * np.arange(frequencies)).ravel(), minlength=frequencies * bins)
    histograms = counts.reshape(frequencies, bins).astype(np.float32)
    ratios = (histograms @ _log_ratios()[:bins]).reshape(frequencies, len(_DEVIATIONS), -1)
    if is_on_last_lattice:
        least = np.minimum(last_steps / 4, _DEVIATIONS[-1])
        ratios[least[:, None] > _DEVIATIONS] = -np.inf
    is_of_use = np.arange(LARGEST_STEP + 1) >= np.maximum(_CLEARLY_COARSER * last_steps, _FINEST_STEP)[:, None]
    return Evidence(np.where(is_of_use, ratios.max(1), 0), _DEVIATIONS[ratios.argmax(1)])


@functools.cache
def _log_ratios() -> Array:
    """What one coefficient adds to the evidence, with a row for each magnitude, by deviation and then step."""
    steps = np.maximum(np.arange(LARGEST_STEP + 1, dtype=np.float32), 1)
    remainders = np.arange(LARGEST_STEP + 1, dtype=np.float32)[:, None, None]
    deviations = _DEVIATIONS[:, None]
    farthest = 8  # deviations; beyond it the density is nothing beside the strays'
    bells = sum(
        np.exp(-0.5 * np.minimum(np.abs(remainders - multiple * steps) / deviations, farthest) ** 2)
        for multiple in (0, 1)
    )
    densities = bells * steps / (deviations * np.float32(np.sqrt(2 * np.pi)))
    by_remainder = np.log((1 - _STRAY_SHARE) * densities + _STRAY_SHARE)
    magnitudes, whole_steps = np.arange(_LARGEST_COEFFICIENT + 1, dtype=np.int32)[:, None], steps.astype(np.int32)
    places = magnitudes % whole_steps * (LARGEST_STEP + 1) + np.arange(LARGEST_STEP + 1)
    counts = (2 * magnitudes >= whole_steps) & (whole_steps >= _FINEST_STEP)
    ratios = np.stack([by_remainder[:, number].ravel().take(places) * counts for number in range(len(_DEVIATIONS))], 1)
    return ratios.reshape(len(ratios), -1)


class FittedTable(NamedTuple):
    steps: Array
    standard: int | None
    """Which of the standard tables it is, if any."""
    log_ratios: Array
    """The evidence for each step."""


def fit_table(evidence: Evidence, standards: Array) -> FittedTable:
    """The best of `standards` if it explains nearly all that can be explained, and else a table of free steps."""
    totals = evidence.of(standards).sum(1)
    best = int(totals.argmax())
    free = evidence.log_ratios.argmax(1)
    is_shown = evidence.of(free) > SURE
    if not is_shown.any() or totals[best] >= _STANDARD_SHARE * evidence.of(free)[is_shown].sum():
        return FittedTable(standards[best], best, evidence.of(standards[best]))
    guess = _extrapolated(free, is_shown, standards)
    errors = np.log(np.maximum(np.arange(LARGEST_STEP + 1), 1) / guess[:, None]) / _EXTRAPOLATION_ERROR
    steps = (evidence.log_ratios - np.minimum(errors**2 / 2, SURE)).argmax(1)
    steps = np.where(is_shown | (evidence.of(steps) > 0), steps, np.rint(guess)).astype(int).clip(1)
    return FittedTable(steps, None, evidence.of(steps))


def _extrapolated(steps: Array, is_shown: Array, standards: Array) -> Array:
    """A whole table from the steps that show: the nearest standard one, with its level and slope fitted to them."""
    known = np.log(steps[is_shown])
    nearest = np.log(standards[np.abs(np.log(standards[:, is_shown]) - known).sum(1).argmin()])
    shape = nearest - nearest[is_shown].mean()
    # One more point of slope 1 keeps the standard's own slope where the known steps span little.
    slope = (shape[is_shown] @ (known - known.mean()) + 1) / (shape[is_shown] @ shape[is_shown] + 1)
    return np.exp(known.mean() + np.clip(slope, 0, _STEEPEST) * shape).clip(1, LARGEST_STEP)
