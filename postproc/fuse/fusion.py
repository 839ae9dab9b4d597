"""Fuses one run of matched frames, or of fields: observes each copy, merges them, and restores the result."""

from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from ...decoder.frame import Frame
from ...decoder.processor import layout_of
from ...kernels import Array
from ..assessment.assessor import Assessor, can_assess
from ..assessment.findings import Findings
from ..image.planes import Workspace, copy_of, extend_edges, inside
from ..model.codecs import H264
from ..model.observation import Observation, ObservedPlane, observe
from ..solver.estimate import Estimate
from ..solver.presets import Plan
from ..solver.sliding_window import SlidingWindow
from .alignment import Aligner
from .merge import Constraint, Merged, Merger
from .nguyen.densities import Density
from .nguyen.method import fuse_plane
from .regrid import on_grid_of
from .report import Reason, Use
from .sync.matcher import Match
from .weighted_mean import add_weighted

_RELAXATION = 2.3  # times a copy's weight: the share of an excess over its intervals that is removed


class Fusion:
    """With a `density`, it is the published method."""

    def __init__(self, workspace: Workspace, plan: Plan, density: Density | None, *, is_learned: bool) -> None:
        self._workspace = workspace
        self._plan = plan
        self._density = density
        self._is_learned = is_learned
        self._is_quick = not plan.effort.looks_ahead
        self._aligner = Aligner(workspace, plan.tunings)
        self._merger = Merger(
            workspace, judges_all=is_learned and not self._is_quick, uses_intervals=not self._is_quick
        )
        self._assessors: dict[tuple[int, int, int], Assessor] = {}
        self._window: SlidingWindow | None = None
        self._grids: object = None
        self._constraints: deque[list[list[Constraint]]] = deque()

    def merge(self, matches: Mapping[int, Match]) -> Merged:
        is_exact = self._density is not None or len(matches) == 1 or self._merger.needs_intervals(frozenset(matches))
        is_exact |= not all(match.registration.is_plain for match in matches.values())
        first = self._observe(0, matches[0].frame, is_exact=is_exact)
        others = {
            number: self._aligner.align(
                self._observe(number, match.frame, is_exact=is_exact), match.registration, first
            )
            for number, match in matches.items()
            if number
        }
        if self._density is not None:
            return self._as_published(first, {number: [each.plane for each in own] for number, own in others.items()})
        following = matches[0].following
        after = []
        if following and others and layout_of(following) == layout_of(first.frame) and is_exact:
            after = [on_grid_of(self._workspace, following, index, plane) for index, plane in enumerate(first.planes)]
        merged = self._merger.merge(first, others, {number: match.frame for number, match in matches.items()}, after)
        if not is_exact and len(merged.weights) == 1:  # it is restored alone, for which intervals are worth their cost
            (number,) = merged.weights
            first = self._observe(0, matches[0].frame, is_exact=True)
            own = self._observe(number, matches[number].frame, is_exact=True) if number else first
            planes = [each.plane for each in self._aligner.align(own, matches[number].registration, first)]
            return merged._replace(observation=merged.observation._replace(planes=planes + first.planes[len(planes) :]))
        return merged

    def restore(self, merged: Merged) -> Iterator[Frame]:
        observation = merged.observation
        luma = observation.planes[0]
        grids = [(plane.decoded.shape, plane.corner) for plane in observation.planes]
        # On a large picture, the quick prior would add under 0.1 dB to a mean.
        is_done = self._density is not None or (
            luma.is_fused and luma.codec == H264 and self._plan.effort.uses_reduced_quality(luma)
        )
        if is_done or grids != self._grids:
            yield from self.flush()
        self._grids = grids
        if is_done:
            yield observation.to_frame(self._workspace, [(each.decoded,) * 2 for each in observation.planes], 1, 1.0)
        else:
            self._window = self._window or SlidingWindow(self._workspace, self._plan, self._finish)
            self._constraints.append(merged.constraints)
            yield from self._window.begin(observation)()

    def flush(self) -> Iterator[Frame]:
        window, self._window = self._window, None
        return window.flush() if window else iter(())

    def _observe(self, number: int, frame: Frame, *, is_exact: bool) -> Observation:
        if not (self._is_learned and can_assess(frame)) or (self._is_quick and frame.side is not None):
            return self._aligner.carried(number, observe(self._workspace, frame, with_intervals=is_exact))
        key = number, frame.width, frame.height
        if key not in self._assessors:
            self._assessors[key] = Assessor(self._workspace, Findings(), is_quick=self._is_quick, enlarges=False)
        return self._aligner.carried(number, self._assessors[key].observe(frame))

    def _finish(self, observation: Observation, estimates: list[Estimate]) -> list[Array]:
        """Takes each result towards the intervals of the copies on other grids."""
        constraints = self._constraints.popleft()

        def constrained(index: int) -> Array:
            result = estimates[index].result
            if not constraints[index]:
                return result
            moved = copy_of(self._workspace, result)
            for view, weights in constraints[index]:
                add_weighted(view.correction(result), np.minimum(_RELAXATION * weights, 1), True, moved)
            extend_edges(moved)
            return moved

        return self._workspace.each(constrained, len(estimates))

    def _as_published(self, first: Observation, others: dict[int, list[ObservedPlane]]) -> Merged:
        """It can use only the copies whose blocks coincide with the first one's."""
        assert self._density is not None
        copies = {0: first.planes} | {number: planes for number, planes in others.items() if planes[0].intervals}
        planes = []
        for index, own in enumerate(first.planes):
            result = own.decoded.copy()
            inside(result)[:] = fuse_plane(
                [each[index] for each in copies.values() if index < len(each)], self._density
            )
            planes.append(own._replace(decoded=result))
        uses = {n: Use(1 / len(copies), 0.0) if n in copies else Use(0.0, 0.0, Reason.OTHER_GRID) for n in (0, *others)}
        return Merged(first._replace(planes=planes), [], uses, {})
