"""Optical flow: sub-sample motion between two pictures, one vector for each tile.

From coarse to fine, each tile takes the best of a few whole-sample candidates, refines it by the method of Lucas
and Kanade, and then settles with the neighbours that move alike. A *flow* is (rows, columns, 2) float32 as
(x, y) in samples; the source is at position + vector.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import Vector, load, maximum, splat, total
from ..image.filters import blur
from ..image.planes import MARGIN, TILE, TileMask, Workspace, halved, inside, offset, or_all, size

_WINDOW = 16
_SMALLEST_LEVEL = 32
_COARSEST_SEARCH = 4
_QUICK_LEVELS = 4
_LANES = 16
_AHEAD = 64  # samples, for prefetching
_TAPER = np.sin(np.pi * (np.arange(_WINDOW) + 1) / (_WINDOW + 1)).astype(np.float32)
_TAPER_SQUARED = _TAPER**2
# Gradient energy that a tile is given for free, so that a flat one keeps its vector and follows its neighbours.
_DAMPING = 30.0
# Neighbours whose vectors differ by about this many samples stop pulling at each other.
_ALIKE = 0.5
_EVENING_REACH = 2  # tiles

Pyramid = list[Array]
"""Working planes, each half the size of the one before."""


class _Level(NamedTuple):
    target: Array
    source: Array
    guesses: Array
    """(count, rows, columns, 2): flows to choose from. The first is tried at the neighbouring tiles too."""
    reach: int
    """How far to search around zero."""
    spacing: int
    """How many tiles, each way, share a window."""
    mask: TileMask
    """The other tiles are known to stand still."""
    found: Array
    """(5, rows, columns) in a border of zeros: each tile's x and y, and its gradient products xx, xy and yy over its
    remaining error."""


def build_pyramid(workspace: Workspace, plane: Array) -> Pyramid:
    pyramid = [plane]
    while min(inside(pyramid[-1]).shape) >= 2 * _SMALLEST_LEVEL:
        pyramid.append(halved(workspace, pyramid[-1]))
    return pyramid


def estimate_flow(
    workspace: Workspace,
    target: Pyramid,
    source: Pyramid,
    seeds: list[Array],
    *,
    is_quick: bool = False,
    mask: TileMask | None = None,
) -> Array:
    """Where each tile of `target` is in `source`. `seeds` are flows to try, such as the stream's own vectors.

    With `is_quick`, four tiles share one window at the finest levels. Unwanted tiles are taken to stand still.
    """
    rows, columns = (side // TILE for side in inside(target[-1]).shape)
    flow = np.zeros((rows, columns, 2), np.float32)
    masks = [mask]
    for _ in target[1:]:
        masks.append(None if masks[-1] is None else _coarser(masks[-1]))
    for depth in reversed(range(len(target))):
        reach = _COARSEST_SEARCH if depth == len(target) - 1 else 0
        guesses = [flow, *seeds] if depth == 0 else [flow]
        spacing = 2 if is_quick and depth < _QUICK_LEVELS else 1
        flow = _align(workspace, target[depth], source[depth], guesses, reach, spacing, masks[depth])
        if depth:
            rows, columns = (side // TILE for side in inside(target[depth - 1]).shape)
            flow = 2 * flow.repeat(2, 0).repeat(2, 1)[:rows, :columns]
    return flow


def _coarser(mask: TileMask) -> Array:
    """For tiles of twice the size."""
    rows, columns = mask.shape
    padded = np.zeros((rows + rows % 2, columns + columns % 2), bool)
    padded[:rows, :columns] = mask
    return (padded[::2] | padded[1::2]).view(np.uint16) != 0


def refine_flow(workspace: Workspace, target: Array, source: Array, flow: Array, mask: TileMask | None = None) -> Array:
    """The same from a flow that is nearly right, at full size only."""
    return _align(workspace, target, source, [flow], 0, 1, mask)


def evened(flow: Array, alike: float) -> Array:
    """The mean of the vectors around each tile, without those that differ from its own by much more than `alike`."""
    (rows, columns), side = flow.shape[:2], 2 * _EVENING_REACH + 1
    own = flow.transpose(2, 0, 1).copy()
    padded = np.pad(own, [(0, 0), *[(_EVENING_REACH, _EVENING_REACH)] * 2], "edge")
    sums, counts = np.zeros_like(own), np.zeros_like(own[0])
    for y, x in np.ndindex(side, side):
        other = padded[:, y : y + rows, x : x + columns]
        weights = 1 / np.square(1 + np.square(other - own).sum(axis=0) / np.float32(alike**2))
        sums += weights * other
        counts += weights
    return np.ascontiguousarray((sums / counts).transpose(1, 2, 0))


def local_moves(across: Array, down: Array, error: Array, weights: Array, window: float, damping: float) -> Array:
    """The move that best explains the error around each sample, as (rows, columns, 2), given the picture's slopes.

    `window` is a Gaussian's deviation, and `damping` the gradient energy that each sample is given for free.
    """
    pairs = (across, across), (across, down), (down, down), (across, error), (down, error)
    xx, xy, yy, xe, ye = (blur(first * second * weights, window) for first, second in pairs)
    xx, yy = xx + damping, yy + damping
    return np.stack([yy * xe - xy * ye, xx * ye - xy * xe], axis=-1) / (xx * yy - xy * xy)[..., None]


def _align(
    workspace: Workspace,
    target: Array,
    source: Array,
    guesses: list[Array],
    reach: int,
    spacing: int,
    mask: TileMask | None,
) -> Array:
    rows, columns, _ = guesses[0].shape
    found = np.zeros((5, rows + 2, columns + 2 + _LANES), np.float32)
    flow = np.empty((rows, columns, 2), np.float32)
    level = _Level(target, source, np.array(guesses), reach, spacing, or_all(mask, flow.shape), found)
    workspace.in_bands(_match, TILE * rows, level)
    workspace.in_bands(_settle, TILE * rows, found, flow)
    return flow


@inline
def window_at(plane: Array, y: int, x: int, border: int) -> int:
    """The offset of a window at (`y`, `x`), moved in until it and `border` more samples lie within the margin."""
    height, width = size(plane)
    y = min(max(y, border - MARGIN), height + MARGIN - _WINDOW - border)
    return offset(plane, y, min(max(x, border - MARGIN), width + MARGIN - _WINDOW - border))


@inline
def _corner(level: _Level, row: int, column: int) -> tuple[int, int]:
    """The corner of the window that is centred on the tiles from (`row`, `column`) on."""
    overhang = (_WINDOW - TILE * level.spacing) // 2
    return TILE * row - overhang, TILE * column - overhang


@inline
def _distance(level: _Level, y: int, x: int, across: int, down: int) -> float:
    """The sum of absolute differences over every other row of a window."""
    here = offset(level.target, y, x)
    there = window_at(level.source, y + down, x + across, 0)
    sums = splat(np.float32(0), _WINDOW)
    for line in range(1, _WINDOW, 2):
        step = line * level.target.shape[1]
        sums += abs(load(level.target, here + step, _WINDOW) - load(level.source, there + step, _WINDOW)) * _TAPER[line]
    return total(sums * load(_TAPER, 0, _WINDOW))


@inline
def _candidate(level: _Level, row: int, column: int, number: int) -> tuple[float, float]:
    """The guesses here, the first guess two tiles away on each side, the result just before, then the search."""
    count, rows, columns, _ = level.guesses.shape
    if number < count:
        return level.guesses[number, row, column, 0], level.guesses[number, row, column, 1]
    side = number - count
    if side < 4:
        step = 4 * (side & 1) - 2
        row = min(max(row + step * (side >> 1), 0), rows - 1)
        column = min(max(column + step * (side < 2), 0), columns - 1)
        return level.guesses[0, row, column, 0], level.guesses[0, row, column, 1]
    if side == 4 and column:
        return level.found[0, row + 1, column], level.found[1, row + 1, column]
    position = max(side - 5, 0)
    span = 2 * level.reach + 1
    return float(position % span - level.reach), float(position // span - level.reach)


@inline
def _best_candidate(level: _Level, row: int, column: int) -> tuple[float, float]:
    y, x = _corner(level, row, column)
    best_x, best_y = _candidate(level, row, column, 0)
    least = _distance(level, y, x, round(best_x), round(best_y))
    span = 2 * level.reach + 1
    for number in range(1, len(level.guesses) + 5 + span * span):
        across, down = _candidate(level, row, column, number)
        if abs(across - best_x) + abs(down - best_y) > 0.75:
            distance = _distance(level, y, x, round(across), round(down))
            if distance < 0.95 * least:
                best_x = across
                best_y = down
                least = distance
    return best_x, best_y


@inline
def _row_between(source: Array, at: int, fraction: float) -> Vector:
    left = load(source, at, _WINDOW)
    return left + (load(source, at + 1, _WINDOW) - left) * fraction


@inline
def _refine(level: _Level, row: int, column: int, across: float, down: float) -> tuple[float, float]:
    """One Gauss-Newton step. It also records the tile's tensor."""
    target = level.target
    stride = level.target.shape[1]
    y, x = _corner(level, row, column)
    whole_x, whole_y = math.floor(across), math.floor(down)
    here = offset(target, y, x)
    there = window_at(level.source, y + whole_y, x + whole_x, 1)
    xx = xy = yy = xe = ye = ee = splat(np.float32(0), _WINDOW)
    upper = _row_between(level.source, there, across - whole_x)
    for line in range(_WINDOW):
        at = here + line * stride
        lower = _row_between(level.source, there + (line + 1) * stride, across - whole_x)
        error = load(target, at, _WINDOW) - upper - (lower - upper) * (down - whole_y)
        dx = load(target, at + 1, _WINDOW) - load(target, at - 1, _WINDOW)
        dy = load(target, at + stride, _WINDOW) - load(target, at - stride, _WINDOW)
        tapered_dx, tapered_dy = dx * _TAPER_SQUARED[line], dy * _TAPER_SQUARED[line]
        xx = xx + tapered_dx * dx
        xy = xy + tapered_dx * dy
        yy = yy + tapered_dy * dy
        upper = lower
        xe = xe + tapered_dx * error
        ye = ye + tapered_dy * error
        ee = ee + error * _TAPER_SQUARED[line] * error
    xx, xy, yy, xe, ye = xx * 0.25, xy * 0.25, yy * 0.25, xe * 0.5, ye * 0.5  # the differences span two samples
    taper = load(_TAPER_SQUARED, 0, _WINDOW)
    a = total(xx * taper) + _DAMPING
    b = total(xy * taper)
    c = total(yy * taper) + _DAMPING
    scale = 1 / (total(ee * taper) + _DAMPING)
    level.found[2, row + 1, column + 1] = a * scale
    level.found[3, row + 1, column + 1] = b * scale
    level.found[4, row + 1, column + 1] = c * scale
    step_x, step_y = _solve(a, b, c, total(xe * taper), total(ye * taper))
    return across + min(max(step_x, -1.0), 1.0), down + min(max(step_y, -1.0), 1.0)


@inline
def _solve(xx: float, xy: float, yy: float, x: float, y: float) -> tuple[float, float]:
    """Solves a symmetric 2×2 system."""
    inverse = 1 / max(xx * yy - xy * xy, 1e-12)
    return (yy * x - xy * y) * inverse, (xx * y - xy * x) * inverse


@kernel
def _match(top: int, bottom: int, level: _Level) -> None:
    columns = level.guesses.shape[2]
    for row in range(top // TILE, bottom // TILE, level.spacing):
        for column in range(0, columns, level.spacing):
            last_row, last_column = min(row + level.spacing, len(level.mask)), min(column + level.spacing, columns)
            if not (level.mask[row, column] or level.mask[last_row - 1, last_column - 1]):
                continue
            y, x = _corner(level, row, column)
            coming = min(column + _AHEAD // TILE, columns - 1)
            source_y, source_x = y + int(level.guesses[0, row, coming, 1]), x + int(level.guesses[0, row, coming, 0])
            for line in range(TILE * (2 - level.spacing), _WINDOW):
                prefetch(level.target, offset(level.target, y + line + 1, x + _AHEAD))
                prefetch(level.source, offset(level.source, source_y + line + 2, source_x + _AHEAD))
            across, down = _best_candidate(level, row, column)
            for _ in range(3):
                before_x = across
                before_y = down
                across, down = _refine(level, row, column, across, down)
                if abs(across - before_x) + abs(down - before_y) < 0.25:
                    break
            level.found[0, row + 1, column + 1], level.found[1, row + 1, column + 1] = across, down
            for y in range(row, min(row + level.spacing, bottom // TILE)):
                for x in range(column, last_column):
                    for entry in range(5):
                        level.found[entry, y + 1, x + 1] = level.found[entry, row + 1, column + 1]


@kernel
def _settle(top: int, bottom: int, found: Array, flow: Array) -> None:
    """Each vector becomes the one that best serves its own tile and the like-moving ones around it."""
    stride = found.shape[2]
    layer = found.shape[1] * stride
    for row in range(top // TILE, bottom // TILE):
        for column in range(0, flow.shape[1], _LANES):
            own = (row + 1) * stride + column + 1
            own_x, own_y = load(found, own, _LANES), load(found, layer + own, _LANES)
            xx = xy = yy = pull_x = pull_y = splat(np.float32(0), _LANES)
            for y in range(own - stride, own + 2 * stride, stride):
                for at in range(y - 1, y + 2):
                    across, down = load(found, at, _LANES) - own_x, load(found, layer + at, _LANES) - own_y
                    distance = _ALIKE * _ALIKE + across * across + down * down
                    weight = 1 / (distance * distance)
                    a = weight * load(found, 2 * layer + at, _LANES)
                    b = weight * load(found, 3 * layer + at, _LANES)
                    c = weight * load(found, 4 * layer + at, _LANES)
                    xx, xy, yy = xx + a, xy + b, yy + c
                    pull_x, pull_y = pull_x + a * across + b * down, pull_y + b * across + c * down
            inverse = 1 / maximum(xx * yy - xy * xy, xx * yy * 1e-5 + 1e-12)
            new_x, new_y = own_x + (yy * pull_x - xy * pull_y) * inverse, own_y + (xx * pull_y - xy * pull_x) * inverse
            for lane in range(min(_LANES, flow.shape[1] - column)):
                flow[row, column + lane, 0], flow[row, column + lane, 1] = new_x[lane], new_y[lane]
