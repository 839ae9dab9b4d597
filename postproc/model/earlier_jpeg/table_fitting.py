"""Chooses a whole quantisation table, given the evidence for each step at each frequency."""

from typing import NamedTuple

import numpy as np

from ....kernels import Array
from .lattice import Evidence
from .tables import LARGEST_STEP

SURE = 12.0
"""The log ratio from which a frequency shows its step. The best of all steps reaches about 6 on a few stray values."""
# A table of free steps always has more evidence, as it also fits the bias that the last coding gave each frequency.
_STANDARD_SHARE = 0.8
_EXTRAPOLATION_ERROR = 0.15  # the deviation of the log of a step that is guessed from the others
_STEEPEST = 1.5  # the greatest power of a standard table that another is taken to follow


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
