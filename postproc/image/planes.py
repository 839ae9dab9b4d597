"""Working planes: float32 with a margin, and how work on them is shared among threads."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.simd import f32, i32, load, load_block, rint, saturate, shuffler, splat, store, store_block
from ...kernels.threads import run_all

Result = TypeVar("Result")

TILE = 8
"""Planes are whole tiles of this size. Maps of noise and motion have one entry for each tile."""
TileMask: TypeAlias = Array
"""One bool for each tile: whether to work on it. None stands for all. Only kernels look at its entries."""
MARGIN = 32
BAND = 96
"""Rows in one task, unless a workspace has a multiple. Results never depend on the number of threads."""
_evens, _odds = shuffler(range(0, 16, 2)), shuffler(range(1, 16, 2))


class Workspace:
    """The memory and threads of one run. `bands_per_task` is for two threads, and more share them out."""

    def __init__(self, threads: int, bands_per_task: int = 1) -> None:
        self.threads = threads
        self.band = BAND * max(bands_per_task // max(threads - 1, 1), 1)
        self.buffers = BufferPool(spares=32)

    def plane(self, shape: Sequence[int]) -> Array:
        """An uninitialised working plane for a picture of that shape."""
        return self.buffers.empty((shape[0] + 2 * MARGIN, shape[1] + 2 * MARGIN), np.float32)

    def in_bands(self, work: Callable[..., object], height: int, *arguments: Any) -> None:
        """Calls `work(top, bottom, *arguments)` for bands that cover `height` rows."""
        band = self.band
        tasks = [functools.partial(work, top, min(top + band, height), *arguments) for top in range(0, height, band)]
        run_all(tasks, self.threads)

    def each(self, work: Callable[[int], Result], count: int) -> list[Result]:
        """`work(0)` to `work(count - 1)` side by side, so that one plane's serial steps overlap another's."""
        results: dict[int, Result] = {}
        run_all([lambda n=n: results.update({n: work(n)}) for n in range(count)], self.threads)
        return [results[n] for n in range(count)]

    def to_samples(self, plane: Array, bit_depth: int = 8) -> Array:
        """The picture in a working plane, rounded to uint8, or to uint16 at a greater depth."""
        if bit_depth > 8:
            return np.rint(inside(plane) * (1 << (bit_depth - 8))).clip(0, (1 << bit_depth) - 1).astype(np.uint16)
        samples = self.buffers.empty(inside(plane).shape, np.uint8)
        _round(plane, samples)
        return samples


def inside(plane: Array) -> Array:
    """A view of the picture without the margin."""
    return plane[MARGIN:-MARGIN, MARGIN:-MARGIN]


def working(workspace: Workspace, picture: Array) -> Array:
    """A picture as a new working plane, with its margin filled."""
    plane = workspace.plane(picture.shape)
    inside(plane)[:] = picture
    extend_edges(plane)
    return plane


def or_all(mask: TileMask | None, shape: tuple[int, ...]) -> Array:
    """A mask as kernels take it."""
    return np.ones(shape[:2], bool) if mask is None else mask


def copy_of(workspace: Workspace, plane: Array, mask: TileMask | None = None) -> Array:
    """With a mask, the other tiles and the margin may hold anything."""
    result = workspace.buffers.empty(plane.shape, np.float32)
    if mask is None:
        result[:] = plane
    else:
        _copy_tiles(plane, mask, result)
    return result


@kernel
def _copy_tiles(plane: Array, mask: TileMask, result: Array) -> None:
    stride = plane.shape[1]
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if mask[row, column]:
                at = offset(plane, TILE * row, TILE * column)
                store_block(result, at, stride, 8, load_block(plane, at, stride, 8, 8))


@inline
def offset(plane: Array, y: int, x: int) -> int:
    """The flat offset of a sample of the picture."""
    return (y + MARGIN) * plane.shape[1] + x + MARGIN


@inline
def size(plane: Array) -> tuple[int, int]:
    """The picture's height and width."""
    return plane.shape[0] - 2 * MARGIN, plane.shape[1] - 2 * MARGIN


@kernel
def extend_edges(plane: Array) -> None:
    """Fills the margin with the nearest sample of the picture."""
    for y in range(size(plane)[0]):
        _extend_row(plane, y)
    _extend_up_and_down(plane)


@inline
def _extend_row(plane: Array, y: int) -> None:
    width = size(plane)[1]
    store(plane, offset(plane, y, -MARGIN), splat(plane[MARGIN + y, MARGIN], MARGIN))
    store(plane, offset(plane, y, width), splat(plane[MARGIN + y, MARGIN + width - 1], MARGIN))


@inline
def _extend_up_and_down(plane: Array) -> None:
    height, stride = size(plane)[0], plane.shape[1]
    for y in range(MARGIN):
        for x in range(0, stride, TILE):
            store(plane, y * stride + x, load(plane, MARGIN * stride + x, TILE))
            store(plane, (MARGIN + height + y) * stride + x, load(plane, (MARGIN + height - 1) * stride + x, TILE))


def fill_from_samples(plane: Array, samples: Array) -> None:
    """Fills a working plane and its margin from uint8 samples of its size, whose rows are contiguous and in order."""
    _fill(plane, *flat_rows(samples))


def flat_rows(rows: Array) -> tuple[Array, int]:
    """An array whose rows are contiguous and in order, as kernels take it: one flat view, and the stride of a row."""
    stride = rows.strides[0] // rows.itemsize
    span = stride * (len(rows) - 1) + rows.shape[1]
    return np.lib.stride_tricks.as_strided(rows, (span,), (rows.itemsize,), writeable=False), stride


@kernel
def _fill(plane: Array, samples: Array, stride: int) -> None:
    height, width = size(plane)
    for y in range(height):
        for x in range(0, width, TILE):
            store(plane, offset(plane, y, x), f32(load(samples, y * stride + x, TILE)))
        _extend_row(plane, y)
    _extend_up_and_down(plane)


@kernel
def _round(plane: Array, samples: Array) -> None:
    height, width = samples.shape
    for y in range(height):
        for x in range(0, width, TILE):
            store(samples, y * width + x, saturate(i32(rint(load(plane, offset(plane, y, x), TILE)))))


@kernel
def _mix(first: Array, second: Array, share: float, result: Array) -> None:
    height, width = size(result)
    for y in range(height):
        for at in range(offset(result, y, 0), offset(result, y, width), TILE):
            store(result, at, load(first, at, TILE) + (load(second, at, TILE) - load(first, at, TILE)) * share)
        _extend_row(result, y)
    _extend_up_and_down(result)


def mix(workspace: Workspace, first: Array, second: Array, share: float) -> Array:
    """A new working plane, `share` of the way from `first` to `second`, with its margin filled."""
    result = workspace.buffers.empty(first.shape, np.float32)
    _mix(first, second, share, result)
    return result


@kernel
def _halve(plane: Array, smaller: Array) -> None:
    height, width = size(smaller)
    for y in range(height):
        for x in range(0, width, TILE):
            at = offset(plane, 2 * y, 2 * x)
            both = load(plane, at, 16) + load(plane, at + plane.shape[1], 16)
            store(smaller, offset(smaller, y, x), (_evens(both, both) + _odds(both, both)) * 0.25)


def halved(workspace: Workspace, plane: Array) -> Array:
    """A new working plane of the means of 2×2 samples, with its margin filled. An odd tile takes in the margin."""
    smaller = workspace.plane([TILE * math.ceil(side / (2 * TILE)) for side in inside(plane).shape])
    _halve(plane, smaller)
    extend_edges(smaller)
    return smaller
