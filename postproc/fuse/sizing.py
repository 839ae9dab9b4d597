"""Gives fused frames another size, with the detail that larger copies have beyond the first copy's grid."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import blur, resized
from ..image.planes import TILE, Workspace, copy_of, inside
from ..model.observation import Observation, observe
from ..restore import Restore
from .imaging import Axis, Grid, Resampling, cached_resampling, graded, grid_of
from .registration.geometry import AxisMap
from .registration.registrar import Registration
from .sync.matcher import Match
from .weighted_mean import add_weighted

Size = tuple[int, int]
SizeChoice = Size | Literal["largest"] | None

_LARGER = 1.05
_FULL_WEIGHT = 0.1  # a copy with this weight in the mean gives all its detail


def largest_size(first: Size, sizes: Sequence[Size], registrations: Sequence[Registration | None]) -> Size:
    """The first copy's picture at the resolution of the largest. One that is not registered yet is taken to fit in."""
    zooms = [(1.0, 1.0)]
    for size, registration in zip(sizes, registrations, strict=True):
        if registration is None:
            zooms.append((min(np.sort(size) / np.sort(first)),) * 2)
        else:
            zooms.append((abs(registration.geometry.across.scale), abs(registration.geometry.down.scale)))
    across, down = max(zooms, key=math.prod)
    return first if across * down < _LARGER else (2 * round(first[0] * across / 2), 2 * round(first[1] * down / 2))


class _Source(NamedTuple):
    number: int
    registration: Registration
    weights: Array


class Resizer:
    """Each larger copy is restored on its own grid, in step with the fusion."""

    def __init__(self, workspace: Workspace, new_restore: Callable[[], Restore]) -> None:
        self._workspace = workspace
        self._new_restore = new_restore
        self._restorers: dict[int, tuple[Restore, deque[Frame]]] = {}

    def expect(
        self, matches: Mapping[int, Match], weights: Mapping[int, Array], size: Size
    ) -> Callable[[Frame], Frame]:
        """Takes the copies of a frame that is yet to be restored, and their weights. Returns what will resize it."""
        first = matches[0].frame
        is_enlarged = math.prod(size) > _LARGER * first.width * first.height
        sources = []
        for number, own in weights.items():
            if is_enlarged and matches[number].registration.geometry.zoom > _LARGER:
                if number not in self._restorers:
                    self._restorers[number] = self._new_restore(), deque()
                restore, results = self._restorers[number]
                results.extend(restore.push(matches[number].frame))
                sources.append(_Source(number, matches[number].registration, own))
        return lambda frame: self._resized(frame, size, [(each, self._restored(each.number)) for each in sources])

    def _resized(self, frame: Frame, size: Size, sources: list[tuple[_Source, Observation]]) -> Frame:
        if size == (frame.width, frame.height):
            return frame
        fused = observe(self._workspace, frame.without_side(), with_intervals=False)
        planes = self._workspace.each(lambda index: self._resized_plane(fused, index, size, sources), len(fused.planes))
        result = frame.with_planes(planes)
        stretch = Fraction(frame.width * size[1], frame.height * size[0])
        if abs(stretch - 1) < 2 / min(size):  # no more than rounding
            return result
        return result.replace(sample_aspect_ratio=((frame.sample_aspect_ratio or 1) * stretch).limit_denominator(1000))

    def _resized_plane(
        self, fused: Observation, index: int, size: Size, sources: list[tuple[_Source, Observation]]
    ) -> Array:
        workspace, frame = self._workspace, fused.frame
        small = grid_of(fused.planes[index], frame)
        large = _grid(small, size)
        zooms = size[1] / frame.height, size[0] / frame.width
        scaling = _from_output(large, small, Registration.identical(frame), zooms)
        enlarged = scaling.backward(workspace, fused.planes[index].decoded)
        result = copy_of(workspace, enlarged)
        total = np.maximum(sum(source.weights for source, _ in sources), _FULL_WEIGHT)
        for source, copy in sources:
            if index < len(copy.planes):
                view = _from_output(large, grid_of(copy.planes[index], copy.frame), source.registration, zooms)
                own = graded(workspace, copy.planes, copy.frame, index, source.registration.grade)
                added = view.forward(workspace, enlarged)
                np.subtract(inside(own), inside(added), out=inside(added))
                detail = view.backward(workspace, added)
                # What the first copy's grid can hold has been fused already.
                inside(detail)[:] -= inside(scaling.backward(workspace, scaling.forward(workspace, detail)))
                add_weighted(detail, resized(blur(source.weights / total, 0.7), view.is_covered.shape), True, result)
        height, width = (math.ceil(axis.pixels / axis.span) for axis in large)
        return workspace.to_samples(result, frame.bit_depth)[:height, :width]

    def _restored(self, number: int) -> Observation:
        restore, results = self._restorers[number]
        if not results:
            results.extend(restore.flush())
        return observe(self._workspace, results.popleft().without_side(), with_intervals=False)


def _grid(like: Grid, size: Size) -> Grid:
    down, across = (
        Axis(TILE * math.ceil(pixels / axis.span / TILE), 0, axis.span, pixels)
        for axis, pixels in zip(like, size[::-1], strict=True)
    )
    return down, across


def _from_output(output: Grid, copy: Grid, registration: Registration, zooms: tuple[float, float]) -> Resampling:
    geometry = registration.geometry
    down, across = (AxisMap(axis.scale / zoom, axis.offset) for axis, zoom in zip(geometry.axes, zooms, strict=True))
    area = tuple(tuple(span * zoom) for span, zoom in zip(registration.area, zooms, strict=True))
    return cached_resampling(output, copy, geometry._replace(down=down, across=across), area)
