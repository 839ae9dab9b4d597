"""Turns the matched frames of several copies into one observation."""

from collections import defaultdict
from functools import reduce

import numpy as np

from ...decoder.frame import Frame
from ..image.planes import Workspace
from ..model.noise import NoiseTracker
from ..model.observation import Observation, ObservedPlane, observe
from ..solver.tuning import Tuning
from .copy_selection import CopySelector
from .logo_mask import disputed_tiles, without
from .regrid import regrid
from .sync.matcher import Match
from .weighted_mean import combine

_EXAMINE_FIRST = 3
_EXAMINE_EVERY = 16  # frames, where intervals are not needed for anything else


class Merger:
    def __init__(self, workspace: Workspace, tunings: dict[str, Tuning], *, uses_intervals: bool) -> None:
        self._workspace = workspace
        self._tunings = tunings
        self._uses_intervals = uses_intervals
        self._trackers: defaultdict[tuple[int, int], NoiseTracker] = defaultdict(NoiseTracker)
        self._selector = CopySelector()
        self._frames_together: defaultdict[frozenset[int], int] = defaultdict(int)

    def observe(self, matches: dict[int, Match], *, exactly: bool) -> dict[int, list[ObservedPlane]]:
        """Each copy's planes on the first copy's grid, with steps that already allow for skipped blocks."""
        copies: dict[int, list[ObservedPlane]] = {}
        for number, match in matches.items():
            planes = observe(self._workspace, match.frame, with_intervals=exactly).planes
            planes = [
                self._trackers[number, index].carry(plane, self._tunings[plane.kind].noise)
                for index, plane in enumerate(planes)
            ]
            copies[number] = [
                regrid(self._workspace, plane, like, *match.range_mapping[plane.is_chroma])
                for plane, like in zip(planes, copies.get(0, planes), strict=False)
            ]
        return copies

    def merge(self, matches: dict[int, Match]) -> tuple[Observation, list[int]]:
        """The observation, and the copies that went into it."""
        count = self._frames_together[frozenset(matches)]
        self._frames_together[frozenset(matches)] += 1
        is_examined = self._uses_intervals or count % _EXAMINE_EVERY == 0 or count < _EXAMINE_FIRST
        copies = self.observe(matches, exactly=is_examined)
        lumas = {number: planes[0] for number, planes in copies.items()}
        if is_examined:
            disputed = np.any([disputed_tiles(lumas[0], lumas[n]) for n in lumas if n], axis=0)
            self._selector.examine({number: without(plane, disputed) for number, plane in lumas.items()})
        used = self._selector.independent(lumas)
        if len(used) == 1 and not is_examined:  # it is restored alone, for which its intervals are worth their cost
            copies |= self.observe({number: matches[number] for number in (0, *used)}, exactly=True)
        for number in used[1:]:  # the earliest input decides what the picture shows
            disputed = disputed_tiles(lumas[used[0]], lumas[number])
            copies[number] = [without(plane, disputed) for plane in copies[number]]
        merged = []
        for index in range(len(copies[0])):
            numbers = [number for number in used if index < len(copies[number])] or [0]
            exaggerations = [self._selector.exaggeration(number, used) for number in numbers]
            plane = combine(self._workspace, [copies[number][index] for number in numbers], exaggerations)
            merged.append(plane if self._uses_intervals or len(numbers) == 1 else plane._replace(intervals=()))
        return Observation(
            _with_damage_left(matches[0].frame, [matches[number].frame for number in used]), merged
        ), used


def _with_damage_left(first: Frame, used: list[Frame]) -> Frame:
    """The first copy's frame, marked only where no copy was intact."""
    if not first.damaged:
        return first
    damage = reduce(np.logical_and, (frame.damage for frame in used), first.damage)
    return first.replace(damage=damage if damage.any() else None)
