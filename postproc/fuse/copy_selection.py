"""Judges copies by each other, with no original.

An encoder may round a coefficient down, but never up past the nearest level. So the original has no coefficient more
than half a step short of a non-zero level. How far another copy falls short there tells two things. If it hardly ever
does, it is the source of that copy, or far better, and that copy adds nothing to it. If it does by much more than its
own steps allow, it was made from something poorer than they claim.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...kernels import Array, by_reference, kernel
from ...kernels.simd import f32, load_block, maximum, select, splat, total
from ..image.planes import TILE, inside, offset
from ..model.codecs import STEPS_ONLY
from ..model.observation import ObservedPlane
from ..model.quantisation import Intervals, coded_residual, steps_of_tile

_MEMORY = 0.95  # of the tallies, from one judged frame to the next
_MOST_TILES = 2000
_MOST_ROWS = 40
_FEWEST_LEVELS = 30
# On the fitting footage, a source fell short of at most 1.3% of its re-encode's levels, and an independent copy of like
# quality of at least 4%. Honest copies measured up to 3 times the variance that they claimed, and others over 50 times.
_EXPLAINED = 0.02
_HONEST = 3.5
BELIEVABLE = 2.0
"""The greatest exaggeration at which a copy is used, except to fill in for damage."""
_CLEARLY = 1.15  # more than one step of QP
_FAR_POORER = 4.0  # times the step, at which a copy's weight is under 3%
_BLURRIER = 0.9  # a re-encode is about as sharp as its source
_SHARPENED = 0.2  # a correlation. A re-encode's source has about 0, and a slightly sharpened copy 0.5.
_RUN = 16
_DUPLICATE = 0.002  # of the quantiser's variance


class CopySelector:
    def __init__(self) -> None:
        # By (copy, other): the other's levels, those that the copy falls short of, and two sums for its variance.
        self._tallies: defaultdict[tuple[int, int], Array] = defaultdict(lambda: np.zeros(4))

    def examine(self, planes: Mapping[int, ObservedPlane]) -> None:
        """Takes the luma of one frame, by the number of its copy."""
        for number, plane in planes.items():
            for other_number, other in planes.items():
                if other_number != number and _can_judge(other, plane):
                    tally = self._tallies[number, other_number]
                    tally *= _MEMORY
                    _add_shortfalls(other.intervals[0], plane.decoded, plane.is_intact, plane.variances, tally)

    def shortfall(self, number: int, other: int) -> float:
        """The share of the other's non-zero levels that a copy falls short of. 1 while too few have been seen."""
        count, short, _, _ = self._tallies[number, other]
        return short / count if count >= _FEWEST_LEVELS else 1.0

    def is_source(self, number: int, other: int) -> bool:
        """Whether the other copy seems to have been made from this one."""
        return self.shortfall(number, other) < _EXPLAINED

    def exaggeration(self, number: int, others: list[int]) -> float:
        """By what factor a copy's variance is greater than its steps claim: 1 or more."""
        tallies = [self._tallies[number, other] for other in others if other != number]
        ratios = [measured / (_HONEST * claimed) for count, _, measured, claimed in tallies if count >= _FEWEST_LEVELS]
        return max(1.0, min(ratios, default=1.0))

    def independent(self, planes: Mapping[int, ObservedPlane]) -> list[int]:
        """The copies that add something to the others."""
        kept = list(planes)
        for copy in reversed(list(planes)):
            if any(self._adds_nothing(planes, copy, source) for source in kept if source != copy):
                kept.remove(copy)
        return kept

    def _adds_nothing(self, planes: Mapping[int, ObservedPlane], copy: int, source: int) -> bool:
        if not (planes[source].is_intact | ~planes[copy].is_intact).all():
            return False
        if self.exaggeration(copy, [source]) > max(BELIEVABLE, self.exaggeration(source, [copy])):
            return True
        forward, backward = self.shortfall(source, copy), self.shortfall(copy, source)
        if max(forward, backward) < _EXPLAINED or _are_duplicates(planes[source], planes[copy]):
            # They are the same picture, of which clearly coarser steps tell the truth.
            coarser = _coarseness(planes[source]) / _coarseness(planes[copy])
            return coarser > 1 if not 1 / _CLEARLY < coarser < _CLEARLY else forward <= backward
        if _coarseness(planes[copy]) > _FAR_POORER * _coarseness(planes[source]):
            return backward >= _EXPLAINED and self.exaggeration(source, [copy]) <= BELIEVABLE
        return forward < _EXPLAINED


def is_sharpened(first: ObservedPlane, other: ObservedPlane) -> bool:
    return sharpening(first, other) > _SHARPENED


def sharpening(first: ObservedPlane, other: ObservedPlane) -> float:
    """How what the other adds is correlated with the first one's own edges."""
    step = max(len(first.decoded) // _MOST_ROWS, 1) | 1
    above, row, below = (inside(first.decoded)[start : start - 4 or None : step] for start in (0, 2, 4))
    edges = 4 * row[:, 2:-2] - above[:, 2:-2] - below[:, 2:-2] - row[:, :-4] - row[:, 4:]
    added = (inside(other.decoded)[2:-2:step] - row)[:, 2:-2]
    # Each run of samples has one vote, so that an overlay cannot drown the rest.
    edges, added = (each.ravel()[: each.size // _RUN * _RUN].reshape(-1, _RUN) for each in (edges, added))
    products, edge_energies, energies = (
        np.einsum("ij,ij->i", *pair) for pair in ((edges, added), (edges, edges), (added, added))
    )
    votes = np.sqrt(edge_energies)
    return float((products / np.sqrt(energies + 1)).sum() / (votes.sum() + 1))


def _can_judge(other: ObservedPlane, plane: ObservedPlane) -> bool:
    """A far poorer picture lags behind the scene, and would accuse a true one. It is the blurrier of the two."""
    if other.codec == STEPS_ONLY or not other.intervals or _are_duplicates(plane, other):
        return False
    is_far_coarser = _coarseness(other) > _FAR_POORER * _coarseness(plane)
    return not is_far_coarser or _sharpness(other) > _BLURRIER * _sharpness(plane)


def _sharpness(plane: ObservedPlane) -> float:
    """The mean difference between neighbouring samples that lie in the same block."""
    rows = inside(plane.decoded)[::5]
    return float(np.abs(rows[:, 1::4] - rows[:, 2::4]).mean())


def _coarseness(plane: ObservedPlane) -> float:
    return float(plane.steps.mean() + 0.1) * plane.step_spread**0.5


def _are_duplicates(first: ObservedPlane, second: ObservedPlane) -> bool:
    step = max((len(first.decoded) // _MOST_ROWS) | 1, 5)
    difference = first.decoded[::step, ::7] - second.decoded[::step, ::7]
    return bool(np.square(difference).mean() < _DUPLICATE * first.steps.mean() ** 2 / 12)


@kernel
def _add_shortfalls(arrays: Intervals, plane: Array, is_intact: Array, claimed: Array, tally: Array) -> None:
    other = by_reference(arrays)
    rows, columns = is_intact.shape
    for place in range(0, rows * columns, (rows * columns // _MOST_TILES) | 1):
        row = place // columns
        column = place % columns
        if is_intact[row, column] and other.is_intact[row, column]:
            y = TILE * row
            x = TILE * column
            width = TILE * columns
            levels = f32(load_block(other.levels, y * width + x, width, 8, 8))
            steps = steps_of_tile(other, row, column)
            residual, extra_width = coded_residual(
                other, load_block(plane, offset(plane, y, x), plane.shape[1], 8, 8), y, x
            )
            counts = select((levels != 0) & (extra_width == 0), splat(np.float32(1), 64), 0)
            short = maximum((abs(levels) - 0.5) * steps - select(levels > 0, residual, -residual), 0) * counts
            tally[0] += total(counts)
            tally[1] += total(f32(short > 0))
            tally[2] += 2 * total(short * steps)  # for errors well within a step, this averages to their variance
            tally[3] += total(counts) * claimed[row, column]
