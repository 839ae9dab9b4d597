"""Turns the matched frames of several copies into one observation."""

from collections import defaultdict
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import dilate, over_tiles
from ..image.planes import Workspace
from ..model.observation import Observation, ObservedPlane
from . import trust
from .alignment import Aligned
from .copy_selection import BELIEVABLE, CopySelector, is_sharpened
from .imaging import View
from .logo_mask import differing_tiles, disputed_tiles, pulls, without
from .report import Reason, Use
from .trust import Reliability
from .weighted_mean import STEP_POWER, coarseness, combine, normalised

_EXAMINE_FIRST = 3
_EXAMINE_EVERY = 16  # frames, where intervals are not needed for anything else
_LEAST_SHARE = 0.04
_TRUSTED = 0.35  # of the odds that its steps would give a copy; below that, its intervals do not count
_CHROMA_OVER_LUMA = 10.0  # in trust, at most
_SUSPECT_SHARE, _BESIDE_SECOND_HAND = 0.3, 0.75
_OVERRULING = np.float32(1e6)
_PULL_PER_WEIGHT = 0.8  # intervals that pull harder would give a copy more say than it deserves
_UNUSUAL, _UNUSUAL_IF_COARSER, _FAR_OFF = 1.3, 0.7, 2.0  # times the quantisers' variances
_COARSER = 1.4  # times the steps. So coarse a copy could hide a change in the variance that it is allowed.
_LAGGING_STEP = 90.0  # at which a picture no longer shows the moment well enough to judge another

Copies = dict[int, list[Aligned]]
Trusts = dict[int, list[Array]]


class Constraint(NamedTuple):
    """Intervals on another grid, and how far they count in each tile of the first copy."""

    view: View
    weights: Array


class Merged(NamedTuple):
    observation: Observation
    constraints: list[list[Constraint]]
    """For each plane."""
    uses: dict[int, Use]
    weights: dict[int, Array]
    """Those of luma, for the copies that went in."""


class Merger:
    """With `judges_all`, every copy gets the weight that `trust` gives it.

    Otherwise those that share the first copy's blocks and grade are weighted by their steps.
    """

    def __init__(self, workspace: Workspace, *, judges_all: bool, uses_intervals: bool) -> None:
        self._workspace = workspace
        self._judges_all = judges_all
        self._uses_intervals = uses_intervals
        self._selector = CopySelector()
        self._frames_together: defaultdict[frozenset[int], int] = defaultdict(int)
        self._reliabilities: defaultdict[tuple[int, int], Reliability] = defaultdict(Reliability)
        self._pulls: dict[tuple[int, int], Array] = {}  # by copy and plane, in the present frame
        self._before: list[Array] = []
        self._after: list[Array] = []

    def needs_intervals(self, numbers: frozenset[int]) -> bool:
        """Whether the next frame of these copies is examined."""
        count = self._frames_together[numbers]
        return self._uses_intervals or count % _EXAMINE_EVERY == 0 or count < _EXAMINE_FIRST

    def merge(self, first: Observation, others: Copies, frames: Mapping[int, Frame], after: list[Array]) -> Merged:
        """`after` has the working planes of the first copy's next frame, if there is one."""
        self._after, self._pulls = after, {}
        copies = {0: [Aligned(plane) for plane in first.planes]} | others
        is_examined = self.needs_intervals(frozenset(copies))
        self._frames_together[frozenset(copies)] += 1
        selected = self._select(copies, is_examined=is_examined)
        trusts = self._all_trusts(copies, sorted({0, *selected}))
        heirs = [number for number in selected if number]
        if heirs and self._may_replace_first(copies, trusts, heirs[0], is_wanted=0 in selected):
            trusts = self._without_first(copies, heirs)
        selected = list(trusts)
        self._before = [plane.decoded for plane in first.planes]
        used = _worth_using(selected, self._weights(copies, trusts, selected, 0))
        if all(copies[number][0].view for number in used):  # the solver needs a grid of blocks
            used.insert(0, selected[0])
        planes, constraints = [], []
        for index in range(len(first.planes)):
            numbers = [number for number in used if index < len(copies[number])]
            plane, own = self._merge_plane(copies, trusts, numbers, index) if numbers else (first.planes[index], [])
            planes.append(plane)
            constraints.append(own)
        weights = dict(zip(used, self._weights(copies, trusts, used, 0), strict=True))
        uses = {
            number: _use(first.planes[0], copies[number][0].plane, trusts.get(number), weights.get(number))
            for number in copies
        }
        intact = [frames[number] for number in used if not copies[number][0].view]
        return Merged(Observation(_with_damage_left(first.frame, intact), planes), constraints, uses, weights)

    def _select(self, copies: Copies, *, is_examined: bool) -> list[int]:
        """The copies that add something, with those on other grids last."""
        lumas = {number: planes[0].plane for number, planes in copies.items() if planes[0].view is None}
        if is_examined and len(lumas) > 1:
            disputed = np.any([disputed_tiles(lumas[0], lumas[n]) for n in lumas if n], axis=0)
            self._selector.examine({number: without(plane, disputed) for number, plane in lumas.items()})
        return self._selector.independent(lumas) + [number for number in copies if number not in lumas]

    def _may_replace_first(self, copies: Copies, trusts: Trusts, number: int, *, is_wanted: bool) -> bool:
        """Whether that copy can decide what the picture shows. A sharpened one passes for the first one's source."""
        if copies[number][0].view is not None or not self._judges_all:
            return copies[number][0].view is None and not is_wanted
        first, heir = copies[0][0].plane, copies[number][0].plane
        share = self._weights(copies, trusts, [0, number], 0)[1].mean()
        is_better = share > (
            _BESIDE_SECOND_HAND if first.is_estimated and not heir.is_estimated else 1 - 2 * _LEAST_SHARE
        )
        if not is_wanted:
            is_better |= (
                share > _SUSPECT_SHARE or first.steps.mean() > _LAGGING_STEP or self._selector.is_source(number, 0)
            )
        return bool(is_better) and not is_sharpened(first, heir)

    def _without_first(self, copies: Copies, heirs: list[int]) -> Trusts:
        """The first copy still has the say where the best of the others has an overlay, or damage."""
        trusts = self._all_trusts(copies, heirs)
        first, heir = copies[0][0].plane, copies[heirs[0]][0].plane
        is_needed = first.is_intact & ~heir.is_intact
        if not first.is_estimated:
            is_needed |= disputed_tiles(first, heir, only_glaring=self._selector.is_source(heirs[0], 0))
        if is_needed.any():
            trusts[0] = [
                np.where(without(each.plane, is_needed).is_intact, 1 / _OVERRULING, _OVERRULING) for each in copies[0]
            ]
        return trusts

    def _all_trusts(self, copies: Copies, numbers: list[int]) -> Trusts:
        """The first of them decides what the picture shows."""
        reference, *rest = (copies[number] for number in numbers)
        trusts = {numbers[0]: [np.ones_like(each.plane.steps) for each in reference]}
        return trusts | {n: self._trusts(reference, own, n, numbers) for n, own in zip(numbers[1:], rest, strict=True)}

    def _trusts(self, reference: list[Aligned], copy: list[Aligned], number: int, selected: list[int]) -> list[Array]:
        """For each plane and tile, a copy's odds over those that its steps would give it."""
        if not self._judges_all and copy[0].view is None:
            disputed = disputed_tiles(reference[0].plane, copy[0].plane)
            honesty = self._selector.exaggeration(number, selected) ** (-STEP_POWER / 2)
            return [without(each.plane, disputed).is_intact * np.float32(honesty) for each in copy]
        trusts: list[Array] = []
        for index, (own, other) in enumerate(zip(reference, copy, strict=False)):
            before, after = (
                planes[index] if planes and planes[index].shape == own.plane.decoded.shape else None
                for planes in (self._before, self._after)
            )
            comparison = other.compared_with(self._workspace, own.plane, (before, after))
            odds = trust.odds(self._workspace, comparison)
            claimed_odds = (coarseness(own.plane) / coarseness(other.plane)) ** STEP_POWER
            reliability = self._reliabilities[selected[0], number]
            if index == 0:
                reliability.update(own.plane, other.plane, odds, claimed_odds)
            ratio = reliability.adjusted(odds / claimed_odds)
            self._pulls[number, index] = pulls(own.plane, other.plane, comparison.excess) / reliability.factor
            if copy[0].view is None and not reliability.is_sharpened:
                # On one grid, two honest codings look like a source and its re-encode. The selector tells those apart.
                is_usual = _usual_tiles(own.plane, other.plane)
                ratio = np.where(is_usual, np.maximum(ratio, 1), ratio)
                self._pulls[number, index] *= ~is_usual
            if index:
                luma = over_tiles(np.minimum, trusts[0], own.plane.steps.shape, own.plane.ratio[::-1])
                ratio = np.minimum(ratio, _CHROMA_OVER_LUMA * luma)
            trusts.append(np.where(own.plane.is_intact, ratio, np.float32(1)))
        return trusts

    @staticmethod
    def _weights(copies: Copies, trusts: Trusts, numbers: list[int], index: int) -> Array:
        planes = [copies[number][index].plane for number in numbers]
        by_steps = [coarseness(plane) ** -STEP_POWER for plane in planes]
        return normalised(
            planes, [each * trusts[number][index] for each, number in zip(by_steps, numbers, strict=True)]
        )

    def _merge_plane(
        self, copies: Copies, trusts: Trusts, numbers: list[int], index: int
    ) -> tuple[ObservedPlane, list[Constraint]]:
        weights = self._weights(copies, trusts, numbers, index)
        greatest = np.max([trusts[number][index] * copies[number][index].plane.is_intact for number in numbers], axis=0)
        planes, constraints = [], []
        for number, weight in zip(numbers, weights, strict=True):
            plane, view, _, zoom = copies[number][index]
            plane = plane._replace(steps=plane.steps / np.float32(zoom or 1))  # more samples average the error out
            own = trusts[number][index]
            is_trusted = own >= _TRUSTED * np.minimum(greatest, 1 if number != numbers[0] else np.inf)
            if len(numbers) > 1:
                is_believed = number == numbers[0] or self._is_believed(copies, trusts, numbers[0], number)
                is_trusted &= is_believed
                if number != numbers[0] and (number, index) in self._pulls:
                    is_trusted &= self._pulls[number, index] < _PULL_PER_WEIGHT * weight
                kept = plane.intervals if self._uses_intervals and is_believed else ()
                plane = plane._replace(
                    intervals=tuple(each._replace(is_intact=each.is_intact & is_trusted) for each in kept)
                )
            planes.append(plane)
            if view and self._uses_intervals:
                constraints.append(Constraint(view, weight * is_trusted))
        return combine(self._workspace, planes, weights), constraints

    def _is_believed(self, copies: Copies, trusts: Trusts, reference: int, number: int) -> bool:
        """Whether a copy's intervals are likely to hold for the original at all."""
        if self._judges_all or copies[number][0].view is not None:
            reliability = self._reliabilities[reference, number]
            return reliability.is_believed or (copies[number][0].view is None and not reliability.is_sharpened)
        return bool(trusts[number][0].max() > BELIEVABLE ** (-STEP_POWER / 2))


def _usual_tiles(first: ObservedPlane, other: ObservedPlane) -> Array:
    """Those that differ, like their neighbours, by no more than two honest codings do."""
    is_coarser = np.median(other.steps) > _COARSER * np.median(first.steps)
    differing = differing_tiles(first, other, _UNUSUAL_IF_COARSER if is_coarser else _UNUSUAL)
    return ~dilate(differing, 1)


def _worth_using(numbers: list[int], weights: Array) -> list[int]:
    """A copy with little weight stays only if it is needed somewhere, to fill in or to overrule an overlay."""
    return [
        number for number, own in zip(numbers, weights, strict=True) if own.mean() > _LEAST_SHARE or own.max() > 0.9
    ]


def _use(first: ObservedPlane, own: ObservedPlane, trusts: list[Array] | None, weights: Array | None) -> Use:
    if trusts is None:
        is_far_off = 2 * differing_tiles(first, own, _FAR_OFF).sum() > own.is_intact.sum()
        return Use(0.0, 0.0, Reason.DISAGREES if is_far_off else Reason.ADDS_NOTHING)
    disagrees = (trusts[0] < _TRUSTED / 4) & differing_tiles(first, own)
    if weights is not None:  # a far finer copy may be little trusted and still prevail
        return Use(float(weights.mean()), float((disagrees & (weights < 0.5)).mean()))
    return Use(0.0, 0.0, Reason.DISAGREES if 4 * disagrees.mean() > own.is_intact.mean() else Reason.ADDS_NOTHING)


def _with_damage_left(first: Frame, used: list[Frame]) -> Frame:
    """The first copy's frame, marked only where no copy was intact."""
    if not first.damaged:
        return first
    damage = reduce(np.logical_and, (frame.damage for frame in used), first.damage)
    return first.replace(damage=damage if damage.any() else None)
