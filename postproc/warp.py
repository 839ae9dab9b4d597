"""Moves a picture along a flow, with overlapping windows so that no tile's border shows."""

import math

import numpy as np

from ..kernels import Array, inline, kernel
from ..kernels.simd import Vector, load, splat, store
from .alignment import window_at
from .planes import TILE, Workspace, offset

_PHASES = 64
_TAPS = 8
_WINDOW = 2 * TILE
_FADE = (np.sin(np.pi * (np.arange(_WINDOW) + 0.5) / _WINDOW) ** 2).astype(np.float32)
"""Sums to 1 with its copy one tile on."""


def _lanczos() -> Array:
    distances = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distances) * np.sinc(distances / (_TAPS // 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


_FILTERS = _lanczos()


def resample_flow(flow: Array, tiles: tuple[int, ...], ratio: tuple[float, float]) -> Array:
    """A flow for a plane of which one sample spans `ratio` (across, down) samples of the flow's own plane."""
    if ratio == (1, 1):
        return flow
    for axis, span in enumerate(ratio[::-1]):
        centres = np.clip((np.arange(tiles[axis]) + 0.5) * span - 0.5, 0, flow.shape[axis] - 1)
        before, after = flow.take(np.floor(centres).astype(int), axis), flow.take(np.ceil(centres).astype(int), axis)
        flow = before + (after - before) * (centres % 1).astype(np.float32).reshape((-1,) + (1,) * (2 - axis))
    return flow / np.array(ratio, np.float32)


def follow_tiles(flow: Array) -> Array:
    """For each tile, the flat index of the tile that its vector points into."""
    places = np.empty(flow.shape[:2], np.intp)
    _follow_tiles(flow, places)
    return places


@kernel
def _follow_tiles(flow: Array, places: Array) -> None:
    rows, columns = places.shape
    for row in range(rows):
        for column in range(columns):
            x = min(max(column + math.floor(flow[row, column, 0] / TILE + 0.5), 0), columns - 1)
            places[row, column] = (
                min(max(row + math.floor(flow[row, column, 1] / TILE + 0.5), 0), rows - 1) * columns + x
            )


def warp(workspace: Workspace, source: Array, flow: Array) -> Array:
    """A new working plane that shows `source` at position + vector. Its margin is not filled."""
    result = workspace.buffers.empty(source.shape, np.float32)

    def band(top: int, bottom: int) -> None:
        _warp(top, bottom, source, flow, np.empty((_WINDOW + _TAPS - 1) * _WINDOW, np.float32), result)

    workspace.in_bands(band, TILE * len(flow))
    return result


@inline
def _filter(source: Array, at: int, step: int, phase: int) -> Vector:
    value = load(source, at, _WINDOW) * _FILTERS[phase, 0]
    for tap in range(1, _TAPS):
        value += load(source, at + tap * step, _WINDOW) * _FILTERS[phase, tap]
    return value


@kernel
def _warp(top: int, bottom: int, source: Array, flow: Array, rows_done: Array, result: Array) -> None:
    rows, columns, _ = flow.shape
    stride, lead = source.shape[1], _TAPS // 2 - 1
    for at in range(offset(result, top, -TILE), offset(result, bottom, -2 * TILE), TILE):
        store(result, at, splat(np.float32(0), TILE))
    for row in range(top // TILE - 1, bottom // TILE + 1):
        y = TILE * row - TILE // 2
        first, last = max(top - y, 0), min(bottom - y, _WINDOW)
        for column in range(-1, columns + 1):
            x, near_row, near_column = (
                TILE * column - TILE // 2,
                min(max(row, 0), rows - 1),
                min(max(column, 0), columns - 1),
            )
            across = math.floor(flow[near_row, near_column, 0] * _PHASES + 0.5)
            down = math.floor(flow[near_row, near_column, 1] * _PHASES + 0.5)
            there = window_at(source, y + down // _PHASES, x + across // _PHASES, _TAPS // 2) - lead * stride - lead
            for line in range(first, last + _TAPS - 1):
                moved = _filter(source, there + line * stride, 1, across % _PHASES)
                store(rows_done, line * _WINDOW, moved * load(_FADE, 0, _WINDOW))
            for line in range(first, last):
                at, value = (offset(result, y + line, x), _filter(rows_done, line * _WINDOW, _WINDOW, down % _PHASES))
                store(result, at, load(result, at, _WINDOW) + value * _FADE[line])
