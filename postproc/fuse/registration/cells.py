"""The means of a copy's samples over small cells of the first copy's picture."""

import numpy as np

from ....decoder.frame import Frame
from ....decoder.pixels.formats import ratios
from ....kernels import Array
from .geometry import Geometry

CELL = 4
"""Pixels. Averaging takes out most of the coding noise, and leaves the motion."""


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
