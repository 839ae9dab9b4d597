"""Small stand-ins for frames, by which copies are lined up in time."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ....decoder.color import ColorRange
from ....decoder.frame import Frame
from ....kernels import Array, kernel
from ....kernels.simd import f32, i16, load_block, shuffler, split, store
from ...model.observation import describing_side

SIGNATURE_SIDE = 12
_CELL = 4  # averaging takes out most of the coding noise, and leaves the motion
_MOST_ROWS = 96
_LEAST_INTACT = 0.15
_UNKNOWN_STEP = 16.0
_FLOOR = 0.02  # of any distance, so that ratios of distances stay finite
_evens, _odds = shuffler(range(0, 32, 2)), shuffler(range(1, 32, 2))


class RangeMapping(NamedTuple):
    """Maps one copy's samples to another's range: luma, then chroma, each as a gain and an offset."""

    luma: tuple[float, float] = (1.0, 0.0)
    chroma: tuple[float, float] = (1.0, 0.0)

    @classmethod
    def between(cls, source: Frame, target: Frame) -> "RangeMapping":
        """What the two frames' tags call for."""
        is_full = source.color_range == ColorRange.JPEG
        if is_full == (target.color_range == ColorRange.JPEG):
            return cls()
        luma, chroma = (219 / 255, 224 / 255) if is_full else (255 / 219, 255 / 224)
        return cls((luma, 16.0 if is_full else -16 * luma), (chroma, 128 * (1 - chroma)))


class Thumbnail:
    """A frame with its luma averaged over cells."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        luma = frame.planes[0] if frame.bit_depth == 8 else (frame.planes[0] >> (frame.bit_depth - 8)).astype(np.uint8)
        padding = [(0, max(least - size, 0)) for least, size in zip((_CELL, 32), luma.shape, strict=True)]
        luma = np.pad(luma, padding, "edge") if np.any(padding) else luma
        step = _CELL * math.ceil(len(luma) / _CELL / _MOST_ROWS)
        rows = np.arange(0, len(luma) - _CELL + 1, step)
        strips = luma[(rows[:, None] + np.arange(_CELL)).ravel(), : luma.shape[1] // 32 * 32]
        self.cells = np.empty((len(rows), strips.shape[1] // _CELL), np.float32)
        _average_cells(strips, self.cells)
        self.is_intact: Array | None = None
        if frame.damaged:
            columns = np.arange(self.cells.shape[1]) * _CELL
            self.is_intact = ~frame.damage.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

    @functools.cached_property
    def step(self) -> float:
        """The typical quantiser step of its low frequencies."""
        side = describing_side(self.frame)
        return float(side.planes[0].steps[::8, 1::8].mean()) if side else _UNKNOWN_STEP

    def distance(self, other: "Thumbnail", range_mapping: RangeMapping) -> float:
        """The mean square difference over the cells that are intact in both, with `other` mapped to this range."""
        if (other.frame.width, other.frame.height) != (self.frame.width, self.frame.height):
            return math.inf
        gain, offset = range_mapping.luma
        difference = self.cells - (other.cells if gain == 1 else other.cells * gain + offset)
        masks = [each.is_intact for each in (self, other) if each.is_intact is not None]
        if masks and (both := masks[0] & masks[-1]).mean() > _LEAST_INTACT:
            difference = difference[both]
        return float(np.einsum("i,i", difference.ravel(), difference.ravel())) / difference.size + _FLOOR

    def signature(self) -> Array:
        """144 float32 means over a grid."""
        means = self.cells
        for axis, size in enumerate(means.shape):
            starts = np.arange(SIGNATURE_SIDE) * size // SIGNATURE_SIDE
            counts = np.maximum(np.diff(starts, append=size), 1).astype(np.float32)
            means = np.add.reduceat(means, starts, axis) / np.expand_dims(counts, 1 - axis)
        return means.ravel()


@kernel
def _average_cells(strips: Array, cells: Array) -> None:
    width = strips.shape[1]
    for row in range(len(cells)):
        for x in range(0, width, 32):
            a, b, c, d = split(i16(load_block(strips, _CELL * row * width + x, width, 4, 32)), 4)
            sums = a + b + c + d
            pairs = _evens(sums, sums) + _odds(sums, sums)
            store(cells, (row * width + x) // _CELL, f32(split(_evens(pairs, pairs) + _odds(pairs, pairs), 2)[0]) / 16)
