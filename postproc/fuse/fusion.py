"""Fuses one run of matched frames, or of fields: observes each copy, merges them, and restores the result."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...decoder.frame import Frame
from ...decoder.processor import Stage, layout_of
from ...kernels import Array
from ..assessment.findings import Findings
from ..assessment.selector import ObservationSelector, can_assess
from ..driver import Mapped, Runs, Series
from ..fields.splitting import field_of
from ..image.planes import Workspace, copy_of, extend_edges, inside
from ..model.codecs import H264
from ..model.observation import Observation, ObservedPlane, observe, on_grid_of
from ..solver.estimate import Estimate
from ..solver.jobs import Job, RunKey
from ..solver.plans import Plan
from ..solver.sliding_window import tracking_window
from .alignment import Aligner
from .merge import Constraint, Merged, Merger
from .nguyen import CAUCHY, LAPLACE, fuse_plane
from .registration.geometry import AxisMap
from .registration.registrar import sizes_of
from .report import Reason, Use
from .sync.matcher import Match
from .weighted_mean import add_weighted

_RELAXATION = 2.3  # times a copy's weight: the share of an excess over its intervals that is removed
DENSITIES = {"nguyen": CAUCHY, "nguyen-laplace": LAPLACE}
"""Those of the published methods."""


class Fusion:
    """Merges the copies of each frame into one observation."""

    def __init__(self, workspace: Workspace, plan: Plan) -> None:
        self._workspace = workspace
        self._plan = plan
        self._density = DENSITIES.get(plan.method)
        self._is_learned = plan.method == "learned"
        self._aligner = Aligner(workspace, plan.tunings)
        uses_intervals = not plan.weighs_copies_by_steps
        self._merger = Merger(workspace, judges_all=self._is_learned and uses_intervals, uses_intervals=uses_intervals)
        self._selectors: dict[tuple[int, int, int], ObservationSelector] = {}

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

    def _observe(self, number: int, frame: Frame, *, is_exact: bool) -> Observation:
        if not (self._is_learned and can_assess(frame)) or (
            self._plan.weighs_copies_by_steps and frame.side is not None
        ):
            return self._aligner.carried(number, observe(self._workspace, frame, with_intervals=is_exact))
        key = number, frame.width, frame.height
        if key not in self._selectors:
            self._selectors[key] = ObservationSelector(self._workspace, Findings(), self._plan)
        return self._aligner.carried(number, self._selectors[key].observe(frame))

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


def new_restorer(workspace: Workspace, plan: Plan) -> Stage[Merged, Frame]:
    """Restores merged frames as `Restore` does one copy."""

    def run_of(job: Job) -> RunKey | None:
        luma = job.observation.planes[0]
        # On a large picture, the quick prior would add under 0.1 dB to a mean.
        is_good_enough = luma.is_fused and luma.codec == H264 and job.key.plan.effort.has_half_grids
        return None if plan.method in DENSITIES or is_good_enough else job.key

    def as_merged(job: Job) -> Frame:
        return job.observation.to_frame(workspace, [(each.decoded,) * 2 for each in job.observation.planes], 1, 1.0)

    def start(key: RunKey | None, _: Job) -> Stage[Job, Frame]:
        return tracking_window(workspace, key.plan, partial(_constrained, workspace)) if key else Mapped(as_merged)

    def job_of(merged: Merged) -> Job:
        return Job.of(plan, merged.observation, merged.constraints)

    return Series(Mapped(job_of), Runs(run_of, start))


def _constrained(workspace: Workspace, job: Job, estimates: list[Estimate]) -> list[Array]:
    """Takes each result towards the intervals of the copies on other grids."""
    constraints: list[list[Constraint]] = job.references

    def constrained(index: int) -> Array:
        result = estimates[index].result
        if not constraints[index]:
            return result
        moved = copy_of(workspace, result)
        for view, weights in constraints[index]:
            add_weighted(view.correction(result), np.minimum(_RELAXATION * weights, 1), True, moved)
        extend_edges(moved)
        return moved

    return workspace.each(constrained, len(estimates))


def has_same_rows(match: Match) -> bool:
    """Whether its rows are the first copy's, so that it still has the fields."""
    geometry = match.registration.geometry
    return not geometry.is_transposed and geometry.down.scale == 1 and float(geometry.down.offset).is_integer()


def fields_of(matches: Mapping[int, Match], parity: int) -> dict[int, Match]:
    first = field_of(matches[0].frame, parity)
    fields = {}
    for number, match in matches.items():
        geometry, area = match.registration.geometry, match.registration.area
        shift, own_parity = divmod(int(geometry.down.offset) + parity, 2)
        field = field_of(match.frame, own_parity) if number else first
        registration = match.registration._replace(
            geometry=geometry._replace(down=AxisMap(1, shift)),
            area=np.ceil(area / [[2], [1]]),
            sizes=sizes_of(first, field),
        )
        fields[number] = Match(
            match.frame_index, field, registration, match.following and field_of(match.following, parity)
        )
    return fields
