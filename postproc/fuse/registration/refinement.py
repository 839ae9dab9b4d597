"""Refines a geometry by Gauss-Newton steps on scattered points, from coarse to fine.

It follows Lucas and Kanade, "An iterative image registration technique with an application to stereo vision" (1981).
A cubic tone curve is fitted along with it, and points that disagree, as under an overlay, lose their weight.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from ...image.filters import blur, resized
from ...motion.remap import remap
from .geometry import AxisMap, Geometry, intersection, luma_of, picture_area, size_of, whole_area

COARSE = 32, 64
MIDDLE = 128, 256
FINE = 512, 1024, 2048
"""Levels, each by the most samples that it has along the first copy's longer side."""

_POINTS = np.random.default_rng(0).random((8000, 2))
_POINTS_PER_SAMPLE = 8  # of a level's side
_CROSS = np.array([(0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)])[:, None]
_BLUR = 0.7
_COARSER = 1.7  # than either copy, below the fine levels, so that no frame is favoured for the phase of its samples
_MOST_STEPS = 8
_SETTLED = 0.02  # samples of the level
_LEAST_OVERLAP = 0.1
_ZOOMS = 1 / 12, 12
_FAINT = 4.0  # a squared gradient that tells nothing
_OUTLYING = 20.0  # times the median square
_MOST_SQUARE = 30.0**2


class Fit(NamedTuple):
    geometry: Geometry
    error: float = math.inf
    """The geometric mean of one more than the squared difference, so that an overlay only multiplies it."""
    likeness: float = 0.0
    """How far the edges agree: 1 at most, and about 0 for other footage."""
    squares: Array | None = None
    """The squared difference in value and slope at each of the level's points, or NaN where the copy lacks it."""

    @property
    def outliers(self) -> float:
        """The share of the points that differ plainly."""
        if self.squares is None:
            return 1.0
        squares = self.squares[~np.isnan(self.squares)]
        return float((squares > _OUTLYING * (np.median(squares) + 1)).mean())


def paired_errors(fits: Sequence[Fit]) -> Array:
    """The mean squares of fits at one level, on the same points. Those that none explains, as under an overlay, go."""
    errors = np.full(len(fits), np.inf)
    usable = [number for number, fit in enumerate(fits) if fit.squares is not None]
    if usable:
        squares = np.array([fits[number].squares for number in usable])
        least = np.fmin.reduce(squares)
        is_kept = least < _OUTLYING * (np.nanquantile(least, 0.4) + 1)
        is_kept[is_kept] = np.nanmean(squares[:, is_kept], axis=0) < _MOST_SQUARE
        capped = np.minimum(squares[:, is_kept], _MOST_SQUARE)
        errors[usable] = np.where(np.isnan(capped), np.fmax.reduce(capped), capped).mean(axis=1) + 0.1
    return errors


class Pyramid:
    """A frame's luma at whatever sizes are asked for."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._levels: dict[tuple[int, ...], Array] = {}

    @cached_property
    def area(self) -> Array:
        return picture_area(self.frame)

    def sample(self, positions: Array, spacings: Array) -> Array:
        """The values at (y, x) positions, from a picture whose samples are about so many pixels apart."""
        size = np.array(self.frame.planes[0].shape)
        shape = np.ceil(size / np.maximum(2 ** (np.rint(4 * np.log2(spacings)) / 4), 1)).astype(int)
        if tuple(shape) not in self._levels:
            self._levels[tuple(shape)] = blur(resized(luma_of(self.frame), shape), _BLUR)
        return remap(self._levels[tuple(shape)], (positions * (shape / size) - 0.5)[..., ::-1], "cubic")


def refine(first: Pyramid, copy: Pyramid, geometry: Geometry, levels: Sequence[int], steps: int = _MOST_STEPS) -> Fit:
    """With no `steps`, it only measures."""
    fit = Fit(geometry)
    for level in levels:
        if not all(_ZOOMS[0] < abs(axis.scale) < _ZOOMS[1] for axis in fit.geometry.axes):
            return Fit(geometry)
        fit = _refine_at(first, copy, fit.geometry, level, steps)
    return fit


def _refine_at(first: Pyramid, copy: Pyramid, geometry: Geometry, level: int, steps: int) -> Fit:
    scales = np.abs([axis.scale for axis in geometry.axes])
    finest = np.maximum(1 / scales, 1) * (1 if level in FINE else _COARSER)
    spacings = np.maximum(max(first.frame.width, first.frame.height) / level, finest)
    common = intersection(first.area, geometry.covered(copy.area))
    points = first.area[:, 0] + _POINTS[: _POINTS_PER_SAMPLE * max(level, 128)] * np.diff(first.area).T
    is_shown = ((points > common[:, 0] + 2 * spacings) & (points < common[:, 1] - 2 * spacings)).all(axis=1)
    points = points[is_shown]
    if size_of(common) < _LEAST_OVERLAP * size_of(first.area) or len(points) < 20:
        return Fit(geometry)
    positions = points + _CROSS * spacings
    wanted, wanted_slopes = _with_slopes(first.sample(positions, spacings))
    relative = ((points - common.mean(axis=1)) / np.diff(common).T).T
    order = np.s_[..., ::-1] if geometry.is_transposed else np.s_[...]
    weights = np.ones(len(points))
    for step in range(steps + 1):
        mapped = np.stack([axis(positions[..., n]) for n, axis in enumerate(geometry.axes)], axis=-1)
        seen, slopes = _with_slopes(copy.sample(mapped[order], (spacings * scales)[order]))
        powers = np.vander(seen / 128 - 1, 4).T
        for _ in range(1 if step else 3):
            tone = _least_squares(powers, wanted, weights)
            residuals = wanted - tone @ powers
            graded = slopes * ((tone[:3] * (3, 2, 1)) @ powers[1:] / 128)
            shared = np.minimum(np.square(graded).sum(axis=0), np.square(wanted_slopes).sum(axis=0))
            tolerance = 9 * np.median(np.square(residuals)) + shared / 2 + 1
            weights = (1 + np.square(residuals) / tolerance) ** -2
        if step == steps:
            break
        mean_slopes = (graded + wanted_slopes) / 2
        change = _least_squares(np.concatenate([mean_slopes, mean_slopes * relative, powers]), residuals, weights)
        shifts = (change[:2, None] + change[2:4, None] * (-0.5, 0.5)).clip(-2, 2)
        if np.abs(shifts).max() < _SETTLED:
            break
        moved = common + shifts * spacings[:, None]
        down, across = (AxisMap.between(common[n], axis(moved[n])) for n, axis in enumerate(geometry.axes))
        geometry = geometry._replace(down=down, across=across)
    squares = np.full(len(is_shown), np.nan)
    squares[is_shown] = np.square(residuals) + np.square(graded - wanted_slopes).sum(axis=0) / 2
    error = float(np.exp(np.log1p(np.square(residuals)).mean()))
    return Fit(geometry, error, _likeness(wanted_slopes, graded, weights), squares)


def _with_slopes(cross: Array) -> tuple[Array, Array]:
    return cross[0].astype(np.float64), cross[1::2] - cross[2::2]


def _least_squares(columns: Array, values: Array, weights: Array) -> Array:
    weighted = columns * weights
    return np.linalg.solve(weighted @ columns.T + 1e-3 * np.eye(len(columns)), weighted @ values)


def _likeness(first: Array, second: Array, weights: Array) -> float:
    """Each point on an edge has one vote, however strong the edge is."""
    energies = (np.square(first) + np.square(second)).sum(axis=0)
    votes = weights / (energies + _FAINT)
    return float(2 * (first * second).sum(axis=0) @ votes / (energies @ votes + 0.02 * len(votes)))


def _meeting_edges(first: Pyramid, copy: Pyramid, geometry: Geometry, axis: int) -> list[AxisMap]:
    """The maps along one axis that take the first copy's frame or picture to the other's."""
    other_axis, direction = axis ^ geometry.is_transposed, int(np.sign(geometry.axes[axis].scale))
    return [
        AxisMap.between(own[axis], other[other_axis][::direction])
        for own in (whole_area(first.frame), first.area)
        for other in (whole_area(copy.frame), copy.area)
    ]


def has_meeting_edges(first: Pyramid, copy: Pyramid, geometry: Geometry) -> bool:
    """Whether both show just the same picture, which no pan brings about by chance."""
    return all(axis in _meeting_edges(first, copy, geometry, n) for n, axis in enumerate(geometry.axes))


def round_geometries(first: Pyramid, copy: Pyramid, geometry: Geometry, reach: float) -> Iterator[Geometry]:
    """Geometries near this one that tools make, the roundest first: shifts by whole pixels, and edges that meet."""
    choices = []
    for n, axis in enumerate(geometry.axes):
        span, direction = whole_area(first.frame)[n], int(np.sign(axis.scale))
        shift = AxisMap(direction, round(float(axis(span).mean() - direction * span.mean())))
        edges = _meeting_edges(first, copy, geometry, n)
        near = [each for each in (shift, *edges) if np.abs(each(span) - axis(span)).max() < reach]
        choices.append([*list(dict.fromkeys(near))[:2], axis])
    for down in choices[0]:
        yield from (geometry._replace(down=down, across=across) for across in choices[1])
