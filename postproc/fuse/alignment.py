"""Brings the matched frames of other copies onto the first copy's grid."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...decoder.side import read_only
from ...kernels import Array
from ..image.planes import TILE, Workspace, copy_of, inside, working
from ..model.noise import NoiseTracker
from ..model.observation import Observation, ObservedPlane
from ..model.quantisation import Intervals
from ..solver.tuning import Tuning
from .imaging import View, grid_of
from .registration.registrar import Registration
from .trust import Comparison, Neighbours


class Aligned(NamedTuple):
    """One plane of a copy, on the first copy's grid and in its grade."""

    plane: ObservedPlane
    view: View | None = None
    """Its imaging model, unless its blocks coincide with the first copy's, so that it has its intervals with it."""
    excess: Array | None = None
    zoom: float | None = None

    def compared_with(self, workspace: Workspace, first: ObservedPlane, neighbours: Neighbours) -> Comparison:
        excess = self.excess
        if excess is None:
            excess = self.plane.project(workspace, self.plane.codec.plain_bounds, copy_of(workspace, first.decoded))
        return Comparison(first, self.plane, excess, neighbours, self.zoom)


class Aligner:
    def __init__(self, workspace: Workspace, tunings: dict[str, Tuning]) -> None:
        self._workspace = workspace
        self._tunings = tunings
        self._trackers: defaultdict[tuple[int, int, tuple[int, ...]], NoiseTracker] = defaultdict(NoiseTracker)

    def carried(self, number: int, observation: Observation) -> Observation:
        """With steps that already allow for skipped blocks."""
        planes = [
            self._trackers[number, index, plane.steps.shape].carry(plane, self._tunings[plane.kind].noise)
            for index, plane in enumerate(observation.planes)
        ]
        return observation._replace(planes=planes)

    def align(self, copy: Observation, registration: Registration, first: Observation) -> list[Aligned]:
        def align_plane(index: int) -> Aligned:
            plane, like = copy.planes[index], first.planes[index]
            mapping = registration.grade.plain_mapping(index)
            if registration.has_same_grid and mapping and (plane.ratio, plane.corner) == (like.ratio, like.corner):
                return Aligned(regrid(self._workspace, plane, like, *mapping))
            view = View(self._workspace, copy.planes, copy.frame, index, registration, grid_of(like, first.frame))
            seen, excess = view.seen_from(like)
            zoom = registration.geometry.zoom * (like.ratio[0] * like.ratio[1] / plane.ratio[0] / plane.ratio[1]) ** 0.5
            return Aligned(seen, view, excess, None if registration.has_same_grid and zoom == 1 else zoom)

        return self._workspace.each(align_plane, min(len(copy.planes), len(first.planes)))


def regrid(
    workspace: Workspace, plane: ObservedPlane, like: ObservedPlane, gain: float, offset: float
) -> ObservedPlane:
    """The two have the same sampling and corner, but may be padded differently."""
    shape = inside(like.decoded).shape
    if plane.decoded.shape == like.decoded.shape and (gain, offset) == (1, 0):
        return plane

    def fitted(values: Array, unit: int = 1) -> Array:
        rows, columns = (np.arange(size // unit) for size in shape)
        return values.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

    return plane.moved()._replace(
        decoded=working(workspace, fitted(inside(plane.decoded)) * gain + offset),
        intervals=tuple(_mapped(each, shape, gain, offset) for each in plane.intervals),
        steps=fitted(plane.steps, TILE) * np.float32(gain),
        level_counts=fitted(plane.level_counts, TILE),
        is_intact=fitted(plane.is_intact, TILE),
    )


def _mapped(intervals: Intervals, shape: tuple[int, ...], gain: float, offset: float) -> Intervals:
    def fitted(values: Array, unit: int = 1) -> Array:
        """Cut or padded with zeros, which for a tile means that it is not intact."""
        result = np.zeros([size // unit for size in shape], values.dtype)
        common = values[: len(result), : result.shape[1]]
        result[: len(common), : common.shape[1]] = common
        return result

    prediction = np.rint(np.arange(256) * gain + offset).clip(0, 255).astype(np.uint8)[intervals.prediction]
    return intervals._replace(
        levels=read_only(fitted(intervals.levels)),
        step_tables=read_only(intervals.step_tables * np.float32(gain)),
        table_choices=read_only(fitted(intervals.table_choices, TILE)),
        prediction=read_only(fitted(prediction)),
        transforms=read_only(fitted(intervals.transforms, TILE)),
        is_intact=fitted(intervals.is_intact, TILE),
    )
