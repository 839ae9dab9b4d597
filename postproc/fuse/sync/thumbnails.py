"""Small stand-ins for frames, by which copies are lined up in time."""

import copy
import functools
import math

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array, kernel
from ....kernels.simd import f32, i16, load_block, shuffler, split, store
from ...image.filters import dilate
from ...model.observation import describing_side
from ..registration.geometry import CELL, cell_means, cells_within, luma_of
from ..registration.registrar import Registration, sizes_of

_MOST_ROWS = 96
_LEAST_INTACT = 0.15
_UNKNOWN_STEP = 16.0
_FLOOR = 0.02  # of any distance, so that ratios of distances stay finite
_CONSPICUOUS = 10.0, 0.4  # levels, and steps
_LARGEST_OVERLAY = 0.55
_evens, _odds = shuffler(range(0, 32, 2)), shuffler(range(1, 32, 2))


def typical_step(frame: Frame) -> float:
    """The quantiser step of its low frequencies."""
    side = describing_side(frame)
    if side is None:
        return _UNKNOWN_STEP
    tables, choices = side.planes[0].step_tables
    return float(tables[:, 1].take(choices).mean())


class Thumbnail:
    """A frame with its luma averaged over cells."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        luma = luma_of(frame)
        padding = [(0, max(least - size, 0)) for least, size in zip((CELL, 32), luma.shape, strict=True)]
        luma = np.pad(luma, padding, "edge") if np.any(padding) else luma
        step = CELL * math.ceil(len(luma) / CELL / _MOST_ROWS)
        self._rows = np.arange(0, len(luma) - CELL + 1, step)
        strips = luma[(self._rows[:, None] + np.arange(CELL)).ravel(), : luma.shape[1] // 32 * 32]
        self._columns = np.arange(0, strips.shape[1], CELL)
        self.cells = np.empty((len(self._rows), len(self._columns)), np.float32)
        _average_cells(strips, self.cells)
        self.is_intact: Array | None = None
        if frame.damaged:
            self.is_intact = ~frame.damage.take(self._rows, 0, mode="clip").take(self._columns, 1, mode="clip")

    def of_copy(self, frame: Frame, registration: Registration) -> "Thumbnail | None":
        """The same cells of another copy's frame, in this grade. It is None if the frames have changed in size."""
        if registration.sizes != sizes_of(self.frame, frame):
            return None
        geometry, grade = registration.geometry, registration.grade
        if registration.is_plain:
            seen = Thumbnail(frame)
            seen.cells = grade.apply(0, {0: seen.cells})
            return seen
        seen = copy.copy(self)
        seen.__dict__.pop("step", None)
        seen.frame = frame
        sources = (index for index in grade.sources(0) if index < len(frame.planes))
        seen.cells = grade.apply(0, {n: cell_means(frame, n, geometry, self._rows, self._columns) for n in sources})
        seen.is_intact = cells_within(registration.area, self._rows, self._columns)
        if frame.damaged:
            rows, columns = (
                axis(at).astype(int) for axis, at in zip(geometry.axes, (self._rows, self._columns), strict=True)
            )
            seen.is_intact &= ~geometry.turned(frame.damage).take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        return seen

    @functools.cached_property
    def step(self) -> float:
        return typical_step(self.frame)

    def distance(self, other: "Thumbnail | None", is_clear: Array | None = None) -> float:
        """The mean square difference over the cells that are intact in both, and clear."""
        if other is None or other.cells.shape != self.cells.shape:
            return math.inf
        difference = self.cells - other.cells
        masks = [each for each in (self.is_intact, other.is_intact, is_clear) if each is not None]
        if masks and (kept := functools.reduce(np.logical_and, masks)).mean() > _LEAST_INTACT * masks[-1].mean():
            difference = difference[kept]
        return float(np.einsum("i,i", difference.ravel(), difference.ravel())) / difference.size + _FLOOR

    def clear_of_overlays(self, others: list["Thumbnail"]) -> Array | None:
        """The cells away from where the most similar of the others differs plainly, unless that is most of them."""
        is_shown = np.ones(self.cells.shape, bool) if others[0].is_intact is None else others[0].is_intact
        differences = [np.abs(self.cells - each.cells) * is_shown for each in others]
        least = min(differences, key=lambda each: float(np.log1p(each).sum()))
        is_overlaid = dilate(least, 1) > max(_CONSPICUOUS[0], _CONSPICUOUS[1] * max(self.step, others[0].step))
        return ~is_overlaid if 0 < is_overlaid.sum() < _LARGEST_OVERLAY * is_shown.sum() else None


@kernel
def _average_cells(strips: Array, cells: Array) -> None:
    width = strips.shape[1]
    for row in range(len(cells)):
        for x in range(0, width, 32):
            a, b, c, d = split(i16(load_block(strips, CELL * row * width + x, width, 4, 32)), 4)
            sums = a + b + c + d
            pairs = _evens(sums, sums) + _odds(sums, sums)
            store(cells, (row * width + x) // CELL, f32(split(_evens(pairs, pairs) + _odds(pairs, pairs), 2)[0]) / 16)
