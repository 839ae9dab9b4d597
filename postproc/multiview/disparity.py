"""Estimates the disparity between the low view and a rectified neighbour, and tells whether they are rectified.

The method is Hirschmüller's, "Stereo processing by semiglobal matching and mutual information" (2008), on the low
view's grid. The neighbour is shifted by whole pixels and then reduced, so that both pictures have the same aliasing.
"""

import numpy as np

from ...kernels import Array, helper, kernel
from ..image.filters import blur, correlate, resized

_WINDOW = 0.15, 0.22, 0.26, 0.22, 0.15
_LIGHTING = 4.0  # coarse samples, beyond which differences are those of exposure
_SURVEY_WIDTH = 128
_WIDEST = 1 / 3  # of the width: the greatest disparity either way
_MOST_CELLS = 40_000_000  # of the costs of one strip of rows
_OVERLAP = 16
# These were chosen on three of the Middlebury scenes. A cost is a mismatch over the local contrast, of up to 255.
_COST_SCALE, _NOISE = 50.0, 6.0
_SLANT_COST, _EDGE_COST = 40, 320
_EVENING_REACH, _SAME_SURFACE = 8, 1.0  # coarse samples, and pixels of disparity
_BLOCK, _BLOCKS_ALONG = 24, 5
_SURE_MATCH, _FEWEST_MATCHES = 0.7, 3


def estimate_disparity(low: Array, high: Array, scale: int) -> Array:
    """For each pixel of the full resolution, how much further right it is in `high`. Both are float32 pictures."""
    factor = max(low.shape[1] // _SURVEY_WIDTH, 1)
    small = resized(low, [max(side // factor, 1) for side in low.shape])
    reach = int(_WIDEST * small.shape[1])
    rough = _matched(small, resized(high, small.shape), 1, range(-reach, reach + 1))
    inner = rough[:, reach // 2 : rough.shape[1] - reach // 2]
    least, most = np.add(np.percentile(inner, [1, 99]), (-2, 2)) * high.shape[1] / small.shape[1]
    spare = (most - least) / 4
    fine = _matched(low, high, scale, range(int(least - spare) - 1, int(most + spare) + 2))
    rows, columns = (
        np.minimum(np.arange(size) // scale, own - 1) for size, own in zip(high.shape, low.shape, strict=True)
    )
    return _evened(fine)[rows][:, columns]


def _evened(disparity: Array) -> Array:
    """The mean of the values near each that lie on the same surface."""
    reach = _EVENING_REACH
    padded, (height, width) = np.pad(disparity, reach, "edge"), disparity.shape
    for _ in range(2):
        sums, counts = np.zeros_like(disparity), np.zeros_like(disparity)
        for y, x in np.ndindex(reach + 1, reach + 1):
            other = padded[2 * y : 2 * y + height, 2 * x : 2 * x + width]
            is_alike = np.abs(other - disparity) < _SAME_SURFACE
            sums += other * is_alike
            counts += is_alike
        disparity = np.where(counts > 0, sums / np.maximum(counts, 1), disparity)
    return disparity


def _detail(picture: Array) -> Array:
    return picture - blur(picture, _LIGHTING)


def _reduced(high: Array, shape: tuple[int, ...], scale: int, phase: int) -> Array:
    """The samples that start `phase` pixels to the right."""
    rows, columns = (np.arange(side * scale).clip(0, size - 1) for side, size in zip(shape, high.shape, strict=True))
    shifted = high[rows][:, np.minimum(columns + phase, high.shape[1] - 1)]
    return resized(shifted, shape)


def _matched(low: Array, high: Array, scale: int, disparities: range) -> Array:
    """The disparity of each of the low view's samples, in pixels of `high`."""
    ours = _detail(low)
    phases = [_detail(_reduced(high, low.shape, scale, phase)) for phase in range(scale)]
    gain = (np.abs(ours).mean() + 1e-3) / (np.abs(phases[0]).mean() + 1e-3)
    weights = _COST_SCALE / (blur(np.abs(ours), _LIGHTING) + _NOISE)
    height, width = low.shape
    result = np.empty(low.shape, np.float32)
    rows = max(_MOST_CELLS // (width * len(disparities)) - 2 * _OVERLAP, _OVERLAP)
    for top in range(0, height, rows):
        start = max(top - _OVERLAP, 0)
        strip = slice(start, top + rows + _OVERLAP)
        costs = np.empty((len(disparities), *ours[strip].shape), np.uint8)
        for layer, disparity in zip(costs, disparities, strict=True):
            whole, phase = divmod(disparity, scale)
            theirs = phases[phase][strip].take(np.arange(width) + whole, axis=1, mode="clip")
            mismatch = np.minimum(np.abs(ours[strip] - gain * theirs) * weights[strip], 255)
            layer[:] = correlate(mismatch, down=_WINDOW, across=_WINDOW)
        result[top : top + rows] = _least(_aggregated(costs))[top - start :][:rows] + disparities.start
    return result


def _aggregated(costs: Array) -> Array:
    """Takes (disparities, rows, columns), and gives the sums over four directions as (rows, columns, disparities)."""
    cells = np.ascontiguousarray(costs.transpose(1, 2, 0))
    rows, columns, count = cells.shape
    sums, path = np.zeros(cells.shape, np.uint16), np.empty((2, count + 2), np.int32)
    row_starts, column_starts = np.arange(rows) * columns, np.arange(columns)
    for starts, step, length in (row_starts, 1, columns), (column_starts, columns, rows):
        for first, stride in (starts, step), (starts + (length - 1) * step, -step):
            _add_paths(cells.reshape(-1, count), first, stride, length, path, sums.reshape(-1, count))
    return sums


@helper
def _add_step(costs: Array, before: Array, least: int, after: Array, sums: Array) -> int:
    """`before` and `after` have a sentinel at each end."""
    new_least = 1 << 20
    for n in range(np.uint64(len(costs))):
        slanted = min(before[n], before[n + np.uint64(2)]) + _SLANT_COST
        cost = costs[n] + min(before[n + np.uint64(1)], slanted, least + _EDGE_COST) - least
        after[n + np.uint64(1)] = cost
        sums[n] += cost
        new_least = min(new_least, cost)
    return new_least


@kernel
def _add_paths(costs: Array, starts: Array, stride: int, length: int, path: Array, sums: Array) -> None:
    count = costs.shape[1]
    for start in starts:
        for n in range(count + 2):
            path[0, n] = path[1, n] = 0 if 0 < n <= count else 1 << 20
        least = 0
        for place in range(length):
            at = start + place * stride
            least = _add_step(costs[at], path[place & 1], least, path[~place & 1], sums[at])


def _least(sums: Array) -> Array:
    """Where each cell's sum is least, to a fraction by a parabola."""
    best = sums.argmin(axis=-1)[..., None]
    before, own, after = (
        np.take_along_axis(sums, (best + n).clip(0, sums.shape[-1] - 1), axis=-1).astype(np.float32) for n in (-1, 0, 1)
    )
    return (best + (before - after) / np.maximum(2 * (before + after - 2 * own), 1))[..., 0]


def vertical_offset(low: Array, high: Array, scale: int) -> float:
    """By how many pixels the rows of the views are surely apart. The low one may have been stretched or cut."""
    offsets = [_vertical_offset(low, each) for each in (resized(high, low.shape), _reduced(high, low.shape, scale, 0))]
    return scale * min(offsets)


def _vertical_offset(low: Array, reduced: Array) -> float:
    """How far above or below its own row most blocks are found, or 0 if too few are."""
    from skimage.feature import match_template

    ours, theirs = _detail(low), _detail(reduced)
    height, width = low.shape
    if min(height, width) < 2 * _BLOCK:
        return 0.0
    down, across = height // 8 + 2, int(_WIDEST * width)
    offsets = []
    for row, column in np.ndindex(_BLOCKS_ALONG, _BLOCKS_ALONG):
        top, left = (int((n + 0.5) / _BLOCKS_ALONG * (side - _BLOCK)) for n, side in ((row, height), (column, width)))
        first = max(top - down, 0)
        area = theirs[first : top + _BLOCK + down, max(left - across, 0) : left + _BLOCK + across]
        scores = match_template(area, ours[top : top + _BLOCK, left : left + _BLOCK]).max(axis=1)
        if scores.max() > _SURE_MATCH:
            offsets.append(abs(first + _least(-scores[None] * 1000)[0] - top))
    return float(np.percentile(offsets, 35)) if len(offsets) >= _FEWEST_MATCHES else 0.0
