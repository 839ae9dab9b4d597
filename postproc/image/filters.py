"""Blurs, small filters, resizing and morphology on plain arrays, which have no margin and may be of any size."""

import functools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...kernels import Array, helper, kernel
from ...kernels.simd import load, splat, store

Border = Literal["reflect", "symmetric"]
"""How a picture goes on beyond its edge, in the words of `numpy.pad`. Only "symmetric" repeats the edge's sample."""

_LANES = 32  # four registers, whose sums do not wait for each other
_GAUSSIAN_REACH = 4  # deviations
_CACHED_TABLES = 64


def as_float32(values: ArrayLike) -> Array:
    """The values as a contiguous, writable float32 array, so that a kernel is compiled for one type only."""
    array = np.asarray(values, np.float32, order="C")
    return array if array.flags.writeable else array.copy()


def blur(plane: Array, deviation: float, border: Border = "symmetric") -> Array:
    """Blurs a 2-D array with a Gaussian, whose standard deviation is in samples. The result is float32."""
    taps = _gaussian(deviation)
    return correlate(plane, down=taps, across=taps, border=border)


def correlate(plane: Array, *, down: ArrayLike = (1,), across: ArrayLike = (1,), border: Border = "reflect") -> Array:
    """Applies a separable filter, with an odd number of taps along each axis, to a 2-D array. The result is float32."""
    height, width = plane.shape
    down, across = as_float32(down), as_float32(across)
    row_offsets = _extended(height, len(down) // 2, border) * width
    columns = _extended(width, len(across) // 2, border)
    line = np.empty(len(columns), np.float32)
    result = np.empty(plane.shape, np.float32)
    _correlate(as_float32(plane).ravel(), row_offsets, down, columns, np.arange(len(across)), across, line, result)
    return result


def resized(values: Array, shape: Sequence[int]) -> Array:
    """Resamples a smooth map onto a grid of (rows, columns) that covers the same area. The result is float32.

    An axis that shrinks is averaged by area, and one that grows is interpolated linearly. A third axis is kept.
    """
    height, width = values.shape[:2]
    channels = math.prod(values.shape[2:])
    plane = as_float32(values).reshape(height, width * channels)
    if shape[0] < height:  # columns cost more than rows, so they are resized where there are fewer rows
        plane = _resize_columns(_resize_rows(plane, shape[0]), shape[1], channels)
    else:
        plane = _resize_rows(_resize_columns(plane, shape[1], channels), shape[0])
    return plane.reshape(shape[0], shape[1], *values.shape[2:])


def dilate(plane: Array, radius: int) -> Array:
    """The maximum over the square that reaches `radius` samples from each sample."""
    return _over_square(np.maximum, plane, radius)


def erode(plane: Array, radius: int) -> Array:
    """The minimum over the square that reaches `radius` samples from each sample."""
    return _over_square(np.minimum, plane, radius)


def padded_at(picture: Array, corner: tuple[int, int], shape: Sequence[int]) -> Array:
    """A picture that stands at `corner` in one of that shape, and repeats its edge to fill it."""
    ends = np.subtract(shape, picture.shape) - corner
    return np.pad(picture, list(zip(corner, ends, strict=True)), "edge")


def over_tiles(
    combine: np.ufunc, values: Array, tiles: Sequence[int], spans: Sequence[float], origin: Sequence[int] = (0, 0)
) -> Array:
    """Combines the values under each tile, which spans so many down and across. The first value is at `origin`."""
    for axis in 0, 1:
        starts = (np.arange(tiles[axis]) * spans[axis]).astype(int) - origin[axis]
        values = combine.reduceat(values, starts.clip(0, values.shape[axis] - 1), axis)
    return values


def _over_square(extreme: np.ufunc, plane: Array, radius: int) -> Array:
    height, width = plane.shape
    padded = np.pad(plane, radius, "edge")
    shifts = range(2 * radius + 1)
    over_rows = functools.reduce(extreme, (padded[shift : shift + height] for shift in shifts))
    return functools.reduce(extreme, (over_rows[:, shift : shift + width] for shift in shifts))


@functools.lru_cache(_CACHED_TABLES)
def _gaussian(deviation: float) -> Array:
    radius = round(2 * _GAUSSIAN_REACH * deviation + 1) // 2
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / deviation) ** 2)
    return as_float32(taps / taps.sum())


@functools.lru_cache(_CACHED_TABLES)
def _extended(length: int, radius: int, border: Border) -> Array:
    """The index of the sample that stands at each position from `-radius` to `length + radius - 1`."""
    return np.pad(np.arange(length), radius, border)


@functools.lru_cache(_CACHED_TABLES)
def _resizing_taps(before: int, after: int, channels: int) -> tuple[Array, Array]:
    """The indices of the inputs to each output and their weights, both as (outputs, taps). Channels are interleaved."""
    step = before / after
    outputs = np.arange(after)[:, None]
    if after < before:
        starts = outputs * before / after
        count = before // after if before % after == 0 else math.ceil(step) + 1
        inputs = np.floor(starts) + np.arange(count)
        overlaps = np.minimum(inputs + 1, starts + step) - np.maximum(inputs, starts)
        weights = np.maximum(overlaps, 0) / step
    else:
        centres = (outputs + 0.5) * step - 0.5
        inputs = np.floor(centres) + np.arange(2)
        weights = 1 - np.abs(inputs - centres)
    indices = inputs.clip(0, before - 1).astype(np.intp)
    interleaved = indices[:, None] * channels + np.arange(channels)[:, None]
    return interleaved.reshape(after * channels, -1), as_float32(weights.repeat(channels, axis=0))


def _resize_rows(plane: Array, height: int) -> Array:
    rows, weights = _resizing_taps(len(plane), height, 1)
    result = np.empty((height, plane.shape[1]), np.float32)
    _combine_rows(plane.ravel(), rows * plane.shape[1], weights, result)
    return result


def _resize_columns(plane: Array, width: int, channels: int) -> Array:
    columns, weights = _resizing_taps(plane.shape[1] // channels, width, channels)
    result = np.empty((len(plane), width * channels), np.float32)
    _combine_columns(plane, columns.T.copy(), weights.T.copy(), result)
    return result


@helper
def _weighted_sum(source: Array, offsets: Array, weights: Array, target: Array, start: int, count: int) -> None:
    """Sets `target[start + x]` to the sum of `weights * source[offsets + x]`, for each x below `count`."""
    if count < _LANES:
        for x in range(count):
            value = np.float32(0)
            for tap in range(len(weights)):
                value += source[offsets[tap] + x] * weights[tap]
            target[start + x] = value
        return
    for first in range(0, count, _LANES):
        x = min(first, count - _LANES)  # the last vector overlaps the one before it
        values = splat(np.float32(0), _LANES)
        for tap in range(len(weights)):
            values += load(source, offsets[tap] + x, _LANES) * weights[tap]
        store(target, start + x, values)


@kernel
def _correlate(
    source: Array,
    row_offsets: Array,
    down: Array,
    columns: Array,
    tap_offsets: Array,
    across: Array,
    line: Array,
    result: Array,
) -> None:
    """Filters each row vertically into `line`, extends that at both ends, and filters it horizontally."""
    height, width = result.shape
    radius = len(across) // 2
    for y in range(height):
        _weighted_sum(source, row_offsets[y:], down, line, radius, width)
        for left in range(radius):
            right = radius + width + left
            line[left] = line[radius + columns[left]]
            line[right] = line[radius + columns[right]]
        _weighted_sum(line, tap_offsets, across, result[y], 0, width)


@kernel
def _combine_rows(source: Array, row_offsets: Array, weights: Array, result: Array) -> None:
    height, width = result.shape
    for y in range(height):
        _weighted_sum(source, row_offsets[y], weights[y], result[y], 0, width)


@kernel
def _combine_columns(plane: Array, columns: Array, weights: Array, result: Array) -> None:
    """Combines the samples of each row. `columns` and `weights` are (taps, outputs)."""
    height, width = result.shape
    for y in range(height):
        for x in range(width):
            result[y, x] = plane[y, columns[0, x]] * weights[0, x]
        for tap in range(1, len(weights)):
            for x in range(width):
                result[y, x] += plane[y, columns[tap, x]] * weights[tap, x]
