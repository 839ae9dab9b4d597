"""Samples a picture at arbitrary positions, and moves such positions by a homography.

A position is (x, y) along an array's last axis, with whole numbers at the centres of samples. Beyond its edges, a
picture repeats its nearest sample.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.simd import Vector, clip, f32, gather, i32, load, minimum, shuffler, splat, store, total
from ..image.filters import as_float32
from ..image.resampling import cubic, filter_bank, lanczos

Interpolation = Literal["nearest", "linear", "cubic", "lanczos"]

_LANES = 8
_LANE_NUMBERS = np.arange(_LANES, dtype=np.int32)
_PHASE_BITS = 8
_PHASES = 1 << _PHASE_BITS  # the cubic and Lanczos filters round a position to one of this many between two samples
_CUBIC_SLOPE = -0.75

_even_lanes = shuffler(range(0, 2 * _LANES, 2))
_odd_lanes = shuffler(range(1, 2 * _LANES, 2))


def _padded_bank(filter: Callable[[Array], Array], taps: int) -> tuple[Array, int]:
    """The weights of each phase, padded with zeros to a whole vector, and the number of taps."""
    return np.pad(filter_bank(filter, taps, _PHASES), ((0, 0), (0, _LANES - taps))), taps


_FILTER_BANKS = {"cubic": _padded_bank(lambda d: cubic(d, _CUBIC_SLOPE), 4), "lanczos": _padded_bank(lanczos, 8)}


def grid(rows: Array, columns: Array) -> Array:
    """The positions at which these rows and columns cross, as (rows, columns, 2) float32."""
    return np.stack(np.meshgrid(columns.astype(np.float32), rows.astype(np.float32)), axis=-1)


def pixel_grid(shape: tuple[int, ...]) -> Array:
    """The position of each sample in a picture of that shape."""
    return grid(np.arange(shape[0]), np.arange(shape[1]))


def apply_homography(matrix: Array, positions: Array) -> Array:
    """Maps positions by a (3, 3) matrix. The result is float32."""
    result = np.empty(positions.shape, np.float32)
    _apply_homography(np.array(matrix, np.float64, order="C"), as_float32(positions).ravel(), result.ravel())
    return result


def remap(picture: Array, positions: Array, interpolation: Interpolation) -> Array:
    """The float32 values of a picture at the given positions. A picture's third axis, if it has one, is kept."""
    if picture.ndim == 3:
        channels = np.moveaxis(picture, -1, 0)
        return np.stack([remap(channel, positions, interpolation) for channel in channels], axis=-1)
    plane = as_float32(picture)
    points = as_float32(positions).reshape(-1, 2)
    count = len(points)
    if interpolation == "nearest":
        points = np.rint(points)
    if count % _LANES:
        points = np.pad(points, ((0, -count % _LANES), (0, 0)))
    result = np.empty(len(points), np.float32)
    if interpolation in ("nearest", "linear"):
        _remap_linear(plane, points, result)
    else:
        _remap_filtered(plane, points, *_FILTER_BANKS[interpolation], result)
    return result[:count].reshape(positions.shape[:-1])


@kernel
def _apply_homography(matrix: Array, positions: Array, result: Array) -> None:
    x_row = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    y_row = matrix[1, 0], matrix[1, 1], matrix[1, 2]
    w_row = matrix[2, 0], matrix[2, 1], matrix[2, 2]
    for number in range(len(positions) // 2):
        x, y = positions[2 * number], positions[2 * number + 1]
        w = w_row[0] * x + w_row[1] * y + w_row[2]
        scale = 1 / w if w != 0 else 0.0
        result[2 * number] = (x_row[0] * x + x_row[1] * y + x_row[2]) * scale
        result[2 * number + 1] = (y_row[0] * x + y_row[1] * y + y_row[2]) * scale


@inline
def _load_positions(points: Array, first: int) -> tuple[Vector, Vector]:
    """The x and the y of a vector's worth of positions."""
    low, high = load(points, 2 * first, _LANES), load(points, 2 * first + _LANES, _LANES)
    return _even_lanes(low, high), _odd_lanes(low, high)


@inline
def _between(plane: Array, first: Vector, second: Vector, share: Vector) -> Vector:
    start = gather(plane, first)
    return start + (gather(plane, second) - start) * share


@kernel
def _remap_linear(plane: Array, points: Array, result: Array) -> None:
    height, width = plane.shape
    for first in range(0, len(result), _LANES):
        x, y = _load_positions(points, first)
        x, y = clip(x, 0, width - 1), clip(y, 0, height - 1)  # this also turns NaN into 0
        left, top = i32(x), i32(y)
        right, bottom = minimum(left + 1, width - 1), minimum(top + 1, height - 1)
        upper = _between(plane, top * width + left, top * width + right, x - f32(left))
        lower = _between(plane, bottom * width + left, bottom * width + right, x - f32(left))
        store(result, first, upper + (lower - upper) * (y - f32(top)))


@inline
def _first_taps(positions: Vector, length: int, taps: int) -> tuple[Vector, Vector]:
    """The index of the first tap and the phase for positions along an axis. Far outside, all taps are the edge."""
    steps = i32((clip(positions, -taps, length + taps) + taps) * _PHASES + 0.5)
    return (steps >> _PHASE_BITS) - taps - (taps // 2 - 1), steps & (_PHASES - 1)


@inline
def _filter_columns(plane: Array, top: int, left: int, bank: Array, phase: int, taps: int) -> Vector:
    """Filters a vector's worth of neighbouring columns vertically."""
    height, width = plane.shape
    sums = splat(np.float32(0), _LANES)
    if 0 <= left <= width - _LANES and 0 <= top <= height - taps:
        for tap in range(taps):
            sums += load(plane, (top + tap) * width + left, _LANES) * bank[phase, tap]
        return sums
    columns = clip(load(_LANE_NUMBERS, 0, _LANES) + left, 0, width - 1)
    for tap in range(taps):
        row = min(max(top + tap, 0), height - 1)
        sums += gather(plane, columns + row * width) * bank[phase, tap]
    return sums


@kernel
def _remap_filtered(plane: Array, points: Array, bank: Array, taps: int, result: Array) -> None:
    height, width = plane.shape
    for first in range(0, len(result), _LANES):
        x, y = _load_positions(points, first)
        lefts, x_phases = _first_taps(x, width, taps)
        tops, y_phases = _first_taps(y, height, taps)
        for lane in range(_LANES):
            sums = _filter_columns(plane, tops[lane], lefts[lane], bank, y_phases[lane], taps)
            result[first + lane] = total(sums * load(bank, x_phases[lane] * _LANES, _LANES))
