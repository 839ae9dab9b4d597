"""Optical flow: sub-sample motion between two pictures, one vector for each tile.

From coarse to fine, each tile takes the best of a few whole-sample candidates, refines it by the method of Lucas
and Kanade, and then settles with the neighbours that move alike. A *flow* is (rows, columns, 2) float32 as
(x, y) in samples; the source is at position + vector.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.simd import Vector, load, shuffler, splat, store, total
from ..image.planes import MARGIN, TILE, Workspace, extend_edges, inside, offset, size

_WINDOW = 16
_SMALLEST_LEVEL = 32
_COARSEST_SEARCH = 4
_QUICK_LEVELS = 4
_TAPER = np.sin(np.pi * (np.arange(_WINDOW) + 1) / (_WINDOW + 1)).astype(np.float32)
# Gradient energy that a tile is given for free, so that a flat one keeps its vector and follows its neighbours.
_DAMPING = 30.0
# Neighbours whose vectors differ by about this many samples stop pulling at each other.
_ALIKE = 0.5
_evens, _odds = shuffler(range(0, 16, 2)), shuffler(range(1, 16, 2))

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
    flow: Array
    tensors: Array
    """(rows, columns, 3): each tile's gradient products xx, xy, yy, over its remaining error."""


def build_pyramid(workspace: Workspace, plane: Array) -> Pyramid:
    pyramid = [plane]
    while min(shape := inside(pyramid[-1]).shape) >= 2 * _SMALLEST_LEVEL:
        smaller = workspace.plane([TILE * math.ceil(side / (2 * TILE)) for side in shape])
        _halve(pyramid[-1], smaller)
        extend_edges(smaller)
        pyramid.append(smaller)
    return pyramid


def estimate_flow(
    workspace: Workspace, target: Pyramid, source: Pyramid, seeds: list[Array], *, is_quick: bool = False
) -> Array:
    """Where each tile of `target` is in `source`. `seeds` are flows to try, such as the stream's own vectors.

    With `is_quick`, four tiles share one window at the finest levels.
    """
    rows, columns = (side // TILE for side in inside(target[-1]).shape)
    flow = np.zeros((rows, columns, 2), np.float32)
    for depth in reversed(range(len(target))):
        reach = _COARSEST_SEARCH if depth == len(target) - 1 else 0
        guesses = [flow, *seeds] if depth == 0 else [flow]
        spacing = 2 if is_quick and depth < _QUICK_LEVELS else 1
        flow = _align(workspace, target[depth], source[depth], guesses, reach, spacing)
        if depth:
            rows, columns = (side // TILE for side in inside(target[depth - 1]).shape)
            flow = 2 * flow.repeat(2, 0).repeat(2, 1)[:rows, :columns]
    return flow


def refine_flow(workspace: Workspace, target: Array, source: Array, flow: Array) -> Array:
    """The same from a flow that is nearly right, at full size only."""
    return _align(workspace, target, source, [flow], 0, 1)


def _align(workspace: Workspace, target: Array, source: Array, guesses: list[Array], reach: int, spacing: int) -> Array:
    rows, columns, _ = guesses[0].shape
    found, flow = np.empty((2, rows, columns, 2), np.float32)
    level = _Level(target, source, np.array(guesses), reach, spacing, found, np.empty((rows, columns, 3), np.float32))
    workspace.in_bands(_match, TILE * rows, level)
    workspace.in_bands(_settle, TILE * rows, found, level.tensors, flow)
    return flow


@kernel
def _halve(plane: Array, smaller: Array) -> None:
    height, width = size(smaller)
    for y in range(height):
        for x in range(0, width, TILE):
            at = offset(plane, 2 * y, 2 * x)
            both = load(plane, at, 16) + load(plane, at + plane.shape[1], 16)
            store(smaller, offset(smaller, y, x), (_evens(both, both) + _odds(both, both)) * 0.25)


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
        return level.flow[row, column - 1, 0], level.flow[row, column - 1, 1]
    place = max(side - 5, 0)
    span = 2 * level.reach + 1
    return float(place % span - level.reach), float(place // span - level.reach)


@inline
def _best_candidate(level: _Level, row: int, column: int) -> tuple[float, float]:
    y, x = _corner(level, row, column)
    best_x, best_y = _candidate(level, row, column, 0)
    least = _distance(level, y, x, round(best_x), round(best_y))
    for number in range(1, len(level.guesses) + 5 + (2 * level.reach + 1) ** 2):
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
        error = (load(target, at, _WINDOW) - upper - (lower - upper) * (down - whole_y)) * _TAPER[line]
        dx = (load(target, at + 1, _WINDOW) - load(target, at - 1, _WINDOW)) * (0.5 * _TAPER[line])
        dy = (load(target, at + stride, _WINDOW) - load(target, at - stride, _WINDOW)) * (0.5 * _TAPER[line])
        xx = xx + dx * dx
        xy = xy + dx * dy
        yy = yy + dy * dy
        upper = lower
        xe = xe + dx * error
        ye = ye + dy * error
        ee = ee + error * error
    taper = load(_TAPER, 0, _WINDOW) * load(_TAPER, 0, _WINDOW)
    a = total(xx * taper) + _DAMPING
    b = total(xy * taper)
    c = total(yy * taper) + _DAMPING
    scale = 1 / (total(ee * taper) + _DAMPING)
    level.tensors[row, column, 0] = a * scale
    level.tensors[row, column, 1] = b * scale
    level.tensors[row, column, 2] = c * scale
    step_x, step_y = _solve(a, b, c, total(xe * taper), total(ye * taper))
    return across + min(max(step_x, -1.0), 1.0), down + min(max(step_y, -1.0), 1.0)


@inline
def _solve(xx: float, xy: float, yy: float, x: float, y: float) -> tuple[float, float]:
    """Solves a symmetric 2×2 system."""
    inverse = 1 / max(xx * yy - xy * xy, 1e-12)
    return (yy * x - xy * y) * inverse, (xx * y - xy * x) * inverse


@kernel
def _match(top: int, bottom: int, level: _Level) -> None:
    for row in range(top // TILE, bottom // TILE, level.spacing):
        for column in range(0, level.flow.shape[1], level.spacing):
            across, down = _best_candidate(level, row, column)
            for _ in range(3):
                before_x = across
                before_y = down
                across, down = _refine(level, row, column, across, down)
                if abs(across - before_x) + abs(down - before_y) < 0.25:
                    break
            for y in range(row, min(row + level.spacing, bottom // TILE)):
                for x in range(column, min(column + level.spacing, level.flow.shape[1])):
                    level.flow[y, x, 0] = across
                    level.flow[y, x, 1] = down
                    for entry in range(3):
                        level.tensors[y, x, entry] = level.tensors[row, column, entry]


@kernel
def _settle(top: int, bottom: int, found: Array, tensors: Array, flow: Array) -> None:
    """Each vector becomes the one that best serves its own tile and the like-moving ones around it."""
    rows, columns, _ = found.shape
    for row in range(top // TILE, bottom // TILE):
        for column in range(columns):
            own_x, own_y = found[row, column, 0], found[row, column, 1]
            xx = xy = yy = pull_x = pull_y = 0.0
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    across, down = found[y, x, 0] - own_x, found[y, x, 1] - own_y
                    weight = 1 / (_ALIKE**2 + across * across + down * down) ** 2
                    a = weight * tensors[y, x, 0]
                    b = weight * tensors[y, x, 1]
                    c = weight * tensors[y, x, 2]
                    xx = xx + a
                    xy = xy + b
                    yy = yy + c
                    pull_x = pull_x + a * across + b * down
                    pull_y = pull_y + b * across + c * down
            step_x, step_y = _solve(xx, xy, yy, pull_x, pull_y)
            flow[row, column, 0], flow[row, column, 1] = own_x + step_x, own_y + step_y
