"""Moves a picture along a flow, with overlapping windows so that no tile's border shows."""

import math

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import Vector, load, splat, store
from ..image.planes import MARGIN, TILE, TileMask, Workspace, inside, offset, or_all
from ..image.resampling import filter_bank, lanczos
from .optical_flow import window_at

_PHASES = 64
_TAPS = 8
_WINDOW = 2 * TILE
_FADE = (np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW) ** 2).astype(np.float32)
"""Sums to 1 with its copy one tile on."""
_FILTERS = filter_bank(lambda distance: lanczos(distance, _TAPS // 2), _TAPS, _PHASES)
_AHEAD = 64  # samples. A window has more rows than the processor's own prefetcher can follow.
_Rows = tuple[Vector, ...]
"""Seven rows that have been filtered along their length."""


def resample_flow(flow: Array, tiles: tuple[int, ...], ratio: tuple[float, float]) -> Array:
    """A flow for a plane of which one sample spans `ratio` (across, down) samples of the flow's own plane."""
    if ratio == (1, 1) and flow.shape[:2] == tiles:
        return flow
    if ratio == (2, 2) and flow.shape[:2] == (2 * tiles[0], 2 * tiles[1]):  # the same, for most chroma, but quickly
        rows = (flow[::2] + flow[1::2]).view(np.complex64)
        return (rows[:, ::2] + rows[:, 1::2]).view(np.float32) * np.float32(1 / 8)
    for axis, span in enumerate(ratio[::-1]):
        centres = np.clip((np.arange(tiles[axis]) + 0.5) * span - 0.5, 0, flow.shape[axis] - 1)
        before = flow.take(np.floor(centres).astype(int), axis)
        after = flow.take(np.ceil(centres).astype(int), axis)
        flow = before + (after - before) * (centres % 1).astype(np.float32).reshape((-1,) + (1,) * (2 - axis))
    return flow / np.array(ratio, np.float32)


@inline
def source_tile(flow: Array, row: int, column: int) -> tuple[int, int]:
    """The row and column of the tile that a tile's vector points into."""
    y = row + math.floor(flow[row, column, 1] * np.float32(1 / TILE) + np.float32(0.5))
    x = column + math.floor(flow[row, column, 0] * np.float32(1 / TILE) + np.float32(0.5))
    return min(max(y, 0), flow.shape[0] - 1), min(max(x, 0), flow.shape[1] - 1)


def reversed_flow(flow: Array) -> Array:
    """Roughly the flow from its source to its target."""
    result = np.empty_like(flow)
    _reverse(-flow, result)
    return result


@kernel
def _reverse(negated: Array, result: Array) -> None:
    for row in range(result.shape[0]):
        for column in range(result.shape[1]):
            y, x = source_tile(negated, row, column)
            result[row, column, 0], result[row, column, 1] = negated[y, x, 0], negated[y, x, 1]


def warp(workspace: Workspace, source: Array, flow: Array, mask: TileMask | None = None) -> Array:
    """A new working plane that shows `source` at position + vector. Its margin is not filled.

    Tiles that are not wanted may hold anything, and those beside them fade towards 0.
    """
    result = workspace.buffers.empty(source.shape, np.float32)
    workspace.in_bands(_warp, TILE * len(flow), source, flow, or_all(mask, flow.shape), result)
    return result


@inline
def _filter(source: Array, at: int, taps: Vector) -> Vector:
    even = load(source, at, _WINDOW) * taps[0]
    odd = load(source, at + 1, _WINDOW) * taps[1]
    for tap in range(2, _TAPS, 2):
        even += load(source, at + tap, _WINDOW) * taps[tap]
        odd += load(source, at + tap + 1, _WINDOW) * taps[tap + 1]
    return even + odd


@inline
def _first_rows(source: Array, at: int, taps: Vector) -> _Rows:
    stride = source.shape[1]
    return (
        _filter(source, at, taps), _filter(source, at + stride, taps), _filter(source, at + 2 * stride, taps),
        _filter(source, at + 3 * stride, taps), _filter(source, at + 4 * stride, taps),
        _filter(source, at + 5 * stride, taps), _filter(source, at + 6 * stride, taps),
    )  # fmt: skip


@inline
def _slide(rows: _Rows, h: Vector, taps: Vector) -> tuple[_Rows, Vector]:
    """Takes the next row. Gives the rows to go on with, and the eight filtered down their columns."""
    a, b, c, d, e, f, g = rows
    even, odd = (
        a * taps[0] + c * taps[2] + e * taps[4] + g * taps[6],
        b * taps[1] + d * taps[3] + f * taps[5] + h * taps[7],
    )
    return (b, c, d, e, f, g, h), even + odd


@inline
def _taps_of(source: Array, y: int, x: int, vector: tuple[float, float]) -> tuple[int, int, int]:
    """Where the taps start for the window at (`y`, `x`), and their phases."""
    across, down = math.floor(vector[0] * _PHASES + 0.5), math.floor(vector[1] * _PHASES + 0.5)
    start = window_at(source, y + down // _PHASES, x + across // _PHASES, _TAPS // 2)
    return start - (_TAPS // 2 - 1) * (source.shape[1] + 1), across % _PHASES, down % _PHASES


@inline
def _source_of(source: Array, flow: Array, row: int, column: int) -> tuple[int, int, int]:
    """The same for the window around a tile. A tile outside moves as the nearest one does."""
    y, x = min(max(row, 0), flow.shape[0] - 1), min(max(column, 0), flow.shape[1] - 1)
    return _taps_of(source, TILE * row - TILE // 2, TILE * column - TILE // 2, (flow[y, x, 0], flow[y, x, 1]))


@inline
def _mean_of_four(flow: Array, row: int, column: int) -> tuple[float, float]:
    below, right = min(row + 1, flow.shape[0] - 1), min(column + 1, flow.shape[1] - 1)
    across = (flow[row, column, 0] + flow[row, right, 0]) + (flow[below, column, 0] + flow[below, right, 0])
    down = (flow[row, column, 1] + flow[row, right, 1]) + (flow[below, column, 1] + flow[below, right, 1])
    return across * np.float32(0.25), down * np.float32(0.25)


@kernel
def _warp(top: int, bottom: int, source: Array, flow: Array, mask: TileMask, result: Array) -> None:
    stride = source.shape[1]
    for row in range(top // TILE - 1, bottom // TILE + 1):
        y = TILE * row - TILE // 2
        first = max(top - y, 0)
        last = min(bottom - y, _WINDOW)
        is_needed = False
        for near in range(max(row - 1, 0), min(row + 2, len(flow))):
            for column in range(flow.shape[1]):
                is_needed |= mask[near, column]
        if not is_needed:
            continue
        for line in range(max(first, TILE), last):  # which no earlier window has reached
            for at in range(offset(result, y + line, -_WINDOW), offset(result, y + line, stride - 3 * _WINDOW), TILE):
                store(result, at, splat(np.float32(0), TILE))
        count = flow.shape[1] + 2
        for turn in range(count):  # every other window first, as a load that overlaps a recent store must wait for it
            column = (2 * turn if 2 * turn < count else 2 * (turn - (count + 1) // 2) + 1) - 1
            if not mask[min(max(row, 0), len(flow) - 1), min(max(column, 0), flow.shape[1] - 1)]:
                continue
            start, across, down = _source_of(source, flow, row, column)
            horizontal = load(_FILTERS, _TAPS * across, _TAPS)
            vertical = load(_FILTERS, _TAPS * down, _TAPS)
            rows = _first_rows(source, start + first * stride, horizontal)
            for line in range(first, last):
                prefetch(source, start + (line + _TAPS - 1) * stride + _AHEAD)
                rows, value = _slide(rows, _filter(source, start + (line + _TAPS - 1) * stride, horizontal), vertical)
                at = offset(result, y + line, TILE * column - TILE // 2)
                store(result, at, load(result, at, _WINDOW) + value * (load(_FADE, 0, _WINDOW) * _FADE[line]))


def warp_blocks(workspace: Workspace, source: Array, flow: Array, mask: TileMask | None = None) -> Array:
    """As `warp` in a quarter of the time: blocks of four tiles move as one, and do not overlap."""
    result = workspace.buffers.empty(source.shape, np.float32)
    workspace.in_bands(_warp_blocks, TILE * len(flow), source, flow, or_all(mask, flow.shape), result)
    return result


@kernel
def _warp_blocks(top: int, bottom: int, source: Array, flow: Array, mask: TileMask, result: Array) -> None:
    stride = source.shape[1]
    for row in range(top // TILE, bottom // TILE, 2):
        for column in range(0, flow.shape[1], 2):
            below, right = min(row + 1, len(flow) - 1), min(column + 1, flow.shape[1] - 1)
            if not (mask[row, column] | mask[row, right] | mask[below, column] | mask[below, right]):
                continue
            start, across, down = _taps_of(source, TILE * row, TILE * column, _mean_of_four(flow, row, column))
            horizontal = load(_FILTERS, _TAPS * across, _TAPS)
            vertical = load(_FILTERS, _TAPS * down, _TAPS)
            rows = _first_rows(source, start, horizontal)
            for line in range(_WINDOW):
                at = offset(result, TILE * row + line, TILE * column)
                prefetch(source, start + (line + _TAPS - 1) * stride + _AHEAD)
                prefetch(result, at + _AHEAD)
                rows, value = _slide(rows, _filter(source, start + (line + _TAPS - 1) * stride, horizontal), vertical)
                store(result, at, value)


def warp_adjoint(plane: Array, flow: Array) -> Array:
    """The exact adjoint of filling a plane's margin and warping it."""
    weights, result = np.zeros_like(plane), np.zeros_like(plane)
    inside(weights)[:] = inside(plane)
    _scatter(weights, flow, np.empty((_WINDOW + _TAPS - 1) * _WINDOW, np.float32), result)
    for lines in result, result.T:
        lines[MARGIN] += lines[:MARGIN].sum(axis=0)
        lines[-MARGIN - 1] += lines[-MARGIN:].sum(axis=0)
    return result


@inline
def _spread(target: Array, at: int, step: int, phase: int, value: Vector) -> None:
    for tap in range(_TAPS):
        store(target, at + tap * step, load(target, at + tap * step, _WINDOW) + value * _FILTERS[phase, tap])


@kernel
def _scatter(plane: Array, flow: Array, rows_done: Array, result: Array) -> None:
    for row in range(-1, flow.shape[0] + 1):
        for column in range(-1, flow.shape[1] + 1):
            start, across, down = _source_of(result, flow, row, column)
            for line in range(_WINDOW + _TAPS - 1):
                store(rows_done, line * _WINDOW, splat(np.float32(0), _WINDOW))
            for line in range(_WINDOW):
                value = load(plane, offset(plane, TILE * row - TILE // 2 + line, TILE * column - TILE // 2), _WINDOW)
                _spread(rows_done, line * _WINDOW, _WINDOW, down, value * _FADE[line] * load(_FADE, 0, _WINDOW))
            for line in range(_WINDOW + _TAPS - 1):
                _spread(result, start + line * result.shape[1], 1, across, load(rows_done, line * _WINDOW, _WINDOW))
