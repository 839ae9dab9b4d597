"""A copy's imaging model: how a picture on the first copy's grid would look on the copy's, and the way back."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import padded_at, resized
from ..image.planes import TILE, Workspace, copy_of, extend_edges, inside, working
from ..image.resampling import BandedMatrix, cubic, lanczos, resample, taps_at
from ..model.observation import ObservedPlane
from .registration.geometry import AxisMap, Geometry
from .registration.grade import Grade
from .registration.registrar import Registration

_FEATHER = 3.0  # samples over which a partial copy fades in
_LEAST_COVER = 0.4  # of a tile


class Axis(NamedTuple):
    """One side of a plane."""

    size: int
    """With its padding."""
    corner: int
    span: float
    """The pixels in a sample."""
    pixels: int

    def positions(self) -> Array:
        return (np.arange(self.size) - self.corner + 0.5) * self.span


Grid = tuple[Axis, Axis]


def grid_of(plane: ObservedPlane, frame: Frame) -> Grid:
    (height, width), (top, left), (across, down) = inside(plane.decoded).shape, plane.corner, plane.ratio
    return Axis(height, top, down, frame.height), Axis(width, left, across, frame.width)


def _resampler(
    target: Axis, source: Axis, to_source: AxisMap, valid: Array, taps: Callable[[Array], Array]
) -> BandedMatrix:
    """It reads only the source's samples that lie between two `valid` positions."""
    first = min(math.ceil(max(valid.min(), 0) / source.span - 0.51), source.size - source.corner - 1)
    last = max(math.floor(min(valid.max(), source.pixels + source.span / 2) / source.span - 0.49), first)
    centres = (to_source(target.positions()) / source.span - 0.5).clip(first - 1, last + 1)
    positions, weights = taps_at(centres, abs(to_source.scale) * target.span / source.span, taps)
    rows, columns = np.nonzero(np.abs(weights) > 1e-5)
    inputs = (positions[rows, columns].clip(first, last) + source.corner).clip(0, source.size - 1)
    return BandedMatrix.of(rows, inputs, weights[rows, columns], (target.size, source.size))


class Resampling:
    """Between a plane of the first copy and one of another. `area` is as in `Registration`."""

    def __init__(self, first: Grid, copy: Grid, geometry: Geometry, area: tuple[tuple[float, ...], ...]) -> None:
        self._geometry = geometry
        self._forward, self._backward, self._tiles, covers = [], [], [], []
        for own, other, axis, span in zip(
            first, copy[:: -1 if geometry.is_transposed else 1], geometry.axes, np.array(area), strict=True
        ):
            is_downscaled = abs(axis.scale) * own.span / other.span < 0.98  # as most tools do with a cubic filter
            self._forward.append(
                _resampler(other, own, axis.inverse(), np.array([0, own.pixels]), cubic if is_downscaled else lanczos)
            )
            backward = _resampler(own, other, axis, axis(span), lanczos)
            low, high = span + np.where([span[0] < 1, span[1] > own.pixels - 1], (-1e6, 1e6), 0)
            cover = (np.minimum(own.positions() - low, high - own.positions()) / own.span / _FEATHER).clip(0, 1)
            self._backward.append(backward._replace(weights=backward.weights * cover[:, None].astype(np.float32)))
            covers.append(cover.reshape(-1, TILE).mean(axis=1))
            centres = axis(own.positions().reshape(-1, TILE).mean(axis=1)) / other.span + other.corner
            self._tiles.append((centres // TILE).astype(int).clip(0, other.size // TILE - 1))
        self.is_covered = np.outer(*covers) > _LEAST_COVER
        """For each tile of the first copy."""

    def forward(self, workspace: Workspace, plane: Array) -> Array:
        return self._turned(workspace, resample(workspace, plane, *self._forward))

    def backward(self, workspace: Workspace, plane: Array) -> Array:
        """It is zero where the copy shows nothing."""
        return resample(workspace, self._turned(workspace, plane), *self._backward)

    def tiles(self, values: Array) -> Array:
        """A map of the copy's tiles as one of the first copy's."""
        return self._geometry.turned(values).take(self._tiles[0], 0).take(self._tiles[1], 1)

    def _turned(self, workspace: Workspace, plane: Array) -> Array:
        return working(workspace, inside(plane).T) if self._geometry.is_transposed else plane


cached_resampling = functools.lru_cache(maxsize=64)(Resampling)


def graded(workspace: Workspace, planes: Sequence[ObservedPlane], frame: Frame, index: int, grade: Grade) -> Array:
    """A copy's plane in the first copy's grade, as a working plane on its own grid."""
    own = planes[index]
    if grade.plain_mapping(index) == (1, 0) or index > 2:
        return own.decoded
    samples = {index: inside(own.decoded)}
    for other in (each for each in grade.sources(index) if each != index and each < len(planes)):
        (top, left), (height, width) = planes[other].corner, frame.planes[other].shape
        picture = resized(
            inside(planes[other].decoded)[top : top + height, left : left + width], frame.planes[index].shape
        )
        samples[other] = padded_at(picture, own.corner, samples[index].shape)
    return working(workspace, grade.apply(index, samples))


class View:
    """One plane of a copy's frame, related to the same plane of the first copy.

    With A for the resampling, B for the way back and G for the grade, a picture x on the first copy's grid would be
    G⁻¹Ax in the copy. G is taken to be straight around each decoded sample y.
    """

    def __init__(
        self,
        workspace: Workspace,
        planes: Sequence[ObservedPlane],
        frame: Frame,
        index: int,
        registration: Registration,
        first: Grid,
    ) -> None:
        self._workspace = workspace
        self.own = own = planes[index]
        area = tuple(map(tuple, registration.area.tolist()))
        self.resampling = cached_resampling(first, grid_of(own, frame), registration.geometry, area)
        self._graded = graded(workspace, planes, frame, index, registration.grade)
        self._slopes = None if self._graded is own.decoded else registration.grade.slopes(index, inside(own.decoded))

    def seen_from(self, first: ObservedPlane) -> tuple[ObservedPlane, Array]:
        """The copy on the first one's grid, x + B(Gy − Ax), and each tile's excess of x over the copy's intervals.

        What the copy's grid cannot hold is so left as the first copy has it.
        """
        expected = self.resampling.forward(self._workspace, first.decoded)
        excess = self.own.project(self._workspace, self.own.codec.plain_bounds, self._in_own_levels(expected))
        np.subtract(inside(self._graded), inside(expected), out=inside(expected))
        decoded = self.resampling.backward(self._workspace, expected)
        inside(decoded)[:] += inside(first.decoded)
        extend_edges(decoded)
        slopes = np.float32(1) if self._slopes is None else self._slopes[TILE // 2 :: TILE, TILE // 2 :: TILE]
        tiles = self.resampling.tiles
        return self.own.moved()._replace(
            decoded=decoded,
            intervals=(),
            is_intact=tiles(self.own.is_intact) & self.resampling.is_covered,
            steps=tiles(self.own.steps * slopes),
            level_counts=tiles(self.own.level_counts),
            ratio=first.ratio,
            corner=first.corner,
        ), tiles(excess * slopes**2)

    def correction(self, plane: Array) -> Array:
        """What takes a working plane towards the copy's intervals, as a working plane without a margin."""
        before = self._in_own_levels(self.resampling.forward(self._workspace, plane))
        change = copy_of(self._workspace, before)
        self.own.project(self._workspace, self.own.codec.plain_bounds, change)
        inside(change)[:] -= inside(before)
        if self._slopes is not None:
            inside(change)[:] *= self._slopes
        return self.resampling.backward(self._workspace, change)

    def _in_own_levels(self, expected: Array) -> Array:
        result = copy_of(self._workspace, expected)
        if self._slopes is not None:
            inside(result)[:] = inside(self.own.decoded) + (inside(expected) - inside(self._graded)) / self._slopes
        return result
