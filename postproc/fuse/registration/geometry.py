"""Where the first copy's pixels lie in another copy.

Positions are in pixels from a picture's top or left edge, so the first pixel's centre is at 0.5. An *area* is a (2, 2)
array: the top and the bottom, and then the left and the right.
"""

import math
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....decoder.pixels.formats import ratios
from ....kernels import Array

_DARKEST_PICTURE = 28  # levels. Studio black is 16, and a border rings a little.
_LEAST_PICTURE = 0.25  # of a side. Less is a dark scene, and no border.
_PROBES = 64
CELL = 4
"""Pixels. Averaging takes out most of the coding noise, and leaves the motion."""


class AxisMap(NamedTuple):
    """A position in the copy is `scale` times that in the first copy, plus `offset`. A negative scale is a flip."""

    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def between(cls, source: Array, target: Array) -> "AxisMap":
        """The map that takes two positions to two others."""
        scale = float((target[1] - target[0]) / (source[1] - source[0]))
        return cls(scale, float(target[0] - scale * source[0]))

    def __call__(self, positions: Array) -> Array:
        return self.scale * positions + self.offset

    def inverse(self) -> "AxisMap":
        return AxisMap(1 / self.scale, -self.offset / self.scale)


class Geometry(NamedTuple):
    """The maps lead to the copy as it is after its rows and columns have been swapped, if `is_transposed`."""

    down: AxisMap = AxisMap()
    across: AxisMap = AxisMap()
    is_transposed: bool = False

    @property
    def axes(self) -> tuple[AxisMap, AxisMap]:
        return self.down, self.across

    @property
    def zoom(self) -> float:
        """How many of the copy's pixels there are for each of the first's, along a side."""
        return math.sqrt(abs(self.down.scale * self.across.scale))

    def turned(self, picture: Array) -> Array:
        return picture.T if self.is_transposed else picture

    def covered(self, area: Array) -> Array:
        """An area of the copy, as one of the first copy."""
        spans = area[::-1] if self.is_transposed else area
        return np.sort([axis.inverse()(span) for axis, span in zip(self.axes, spans, strict=True)])

    def rotation_and_mirroring(self) -> tuple[int, bool]:
        """What was done to the copy: an anticlockwise turn in degrees, and then a flip from left to right."""
        flips = self.down.scale < 0, self.across.scale < 0
        return (_TRANSPOSED if self.is_transposed else _UPRIGHT)[flips]


IDENTITY = Geometry()
_UPRIGHT = {
    (False, False): (0, False),
    (False, True): (0, True),
    (True, False): (180, True),
    (True, True): (180, False),
}
_TRANSPOSED = {
    (False, False): (-90, True), (False, True): (90, False), (True, False): (-90, False), (True, True): (90, True),
}  # fmt: skip


def luma_of(frame: Frame) -> Array:
    """In 8 bits."""
    return frame.planes[0] if frame.bit_depth == 8 else (frame.planes[0] >> (frame.bit_depth - 8)).astype(np.uint8)


def whole_area(frame: Frame) -> Array:
    return np.array([[0.0, frame.height], [0.0, frame.width]])


def picture_area(frame: Frame) -> Array:
    """What lies within the black borders."""
    area = whole_area(frame)
    for axis, lines in enumerate((frame.planes[0], frame.planes[0].T)):
        brightest = lines[:, :: max(lines.shape[1] // _PROBES, 1)].max(axis=1) >> (frame.bit_depth - 8)
        (lit,) = np.nonzero(brightest > _DARKEST_PICTURE)
        if len(lit) and lit[-1] - lit[0] >= _LEAST_PICTURE * len(lines):
            area[axis] = lit[0], lit[-1] + 1
    return area


def intersection(first: Array, second: Array) -> Array:
    starts = np.maximum(first[:, 0], second[:, 0])
    return np.stack([starts, np.maximum(np.minimum(first[:, 1], second[:, 1]), starts)], axis=1)


def union(first: Array, second: Array) -> Array:
    return np.stack([np.minimum(first[:, 0], second[:, 0]), np.maximum(first[:, 1], second[:, 1])], axis=1)


def size_of(area: Array) -> float:
    return float(np.diff(area).prod())


def averaging_matrix(edges: Array, size: int) -> Array:
    """Each row takes the mean of `size` samples between two successive `edges`, which run along the last axis."""
    starts, stops = np.minimum(edges[..., :-1], edges[..., 1:]), np.maximum(edges[..., :-1], edges[..., 1:])
    samples = np.arange(size)
    overlaps = (np.minimum(stops[..., None], samples + 1) - np.maximum(starts[..., None], samples)).clip(min=0)
    return (overlaps / np.maximum(overlaps.sum(axis=-1, keepdims=True), 1e-9)).astype(np.float32)


def cell_means(frame: Frame, index: int, geometry: Geometry, rows: Array, columns: Array) -> Array:
    """For the cells that start at those rows and columns of the first copy, on the scale of 8-bit samples."""
    values = geometry.turned(frame.planes[index])
    spans = ratios(frame)[index][:: 1 if geometry.is_transposed else -1]
    for axis, starts, span in zip(geometry.axes, (rows, columns), spans, strict=True):
        width = CELL * abs(axis.scale) / span
        lows = np.minimum(axis(starts), axis(starts + CELL))[:, None] / span
        samples = np.floor(lows).astype(int) + np.arange(int(np.ceil(width)) + 1)
        shares = (np.minimum(lows + width, samples + 1) - np.maximum(lows, samples)).clip(min=0) / width
        taps = values[samples.clip(0, len(values) - 1)].astype(np.float32)
        values = (shares.astype(np.float32)[:, None] @ taps)[:, 0].T
    return values / np.float32(1 << (frame.bit_depth - 8))


def cells_within(area: Array, rows: Array, columns: Array, size: int = CELL) -> Array:
    down, across = (
        (starts > low - 0.5) & (starts + size < high + 0.5)
        for starts, (low, high) in zip((rows, columns), area, strict=True)
    )
    return np.outer(down, across)
