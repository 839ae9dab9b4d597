"""Applies a network to a plane, in tiles that overlap by the network's reach, so that no seam can show."""

import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load, store
from ...kernels.threads import run_all
from ..image.planes import TILE, TileMask, Workspace, copy_of, flat_rows, inside, offset
from .covering import covering_boxes
from .features import CELL, SYMMETRIES, Features, Inputs
from .network import TrainedNetwork

# The largest tile. Its width keeps the network's rows in the cache, and its height the features.
_TILE_WIDTH = 1408
_TILE_HEIGHT = 256
_LEAST_TILE_HEIGHT = 96  # below it, the overlap costs more than another thread gains


class _Span(NamedTuple):
    """A tile along one axis: it gives the samples from `start` to `stop`, and reads those from `first` to `last`."""

    first: int
    start: int
    stop: int
    last: int


def _spans(tiles: range, count: int, overlap: int, size: int) -> list[_Span]:
    cuts = [TILE * (tiles.start + len(tiles) * n // count) for n in range(count + 1)]
    return [
        _Span(max(start - overlap, 0), start, stop, min(stop + overlap, size))
        for start, stop in itertools.pairwise(cuts)
    ]


def corrected(
    workspace: Workspace,
    inputs: Inputs,
    network: TrainedNetwork,
    *,
    views: int = 1,
    active: TileMask | None = None,
) -> Array:
    """A new working plane: the sparse estimate plus the network's correction. Its margin is not filled.

    The correction is the mean over `views` mirrorings of the picture, from 1 to 8. Damaged tiles get none, and those
    that are not `active` may get none. Those that the solver has not worked on may hold anything.
    """
    if views > 1 and network.features != tuple(range(network.groups)):
        raise ValueError("only the features of a network that reads the first groups can be mirrored")
    features = Features(inputs)
    height, width = inside(inputs.base).shape
    result = (
        workspace.plane((height, width)) if active is None else copy_of(workspace, inputs.base, inputs.observed.mask)
    )
    overlap = TILE * math.ceil(CELL * network.reach / TILE)

    def tiles_of(rows: range, columns: range) -> Iterable[tuple[_Span, _Span]]:
        tall, wide = TILE * len(rows), TILE * len(columns)
        down = max(math.ceil(tall / _TILE_HEIGHT), min(workspace.threads, tall // _LEAST_TILE_HEIGHT))
        across = math.ceil(wide / _TILE_WIDTH)
        return itertools.product(_spans(rows, down, overlap, height), _spans(columns, across, overlap, width))

    def correct_tile(down: _Span, across: _Span) -> None:
        shape = network.groups, (down.last - down.first) // CELL, (across.last - across.first) // CELL, 4
        tile = workspace.buffers.empty(shape, np.uint8)
        features.write(down.first, across.first, tile, network.features)
        wanted_rows = range((down.start - down.first) // CELL, (down.stop - down.first) // CELL)
        correction = _sum_over_views(workspace, network, tile, wanted_rows, views)
        correction = correction[:, across.start - across.first : across.stop - across.first]
        area = down.start, across.start, *correction.shape
        _add(inputs.base, *flat_rows(correction), features.unit / views, area, result)

    boxes = [(range(height // TILE), range(width // TILE))] if active is None else covering_boxes(active)
    run_all([functools.partial(correct_tile, *tile) for box in boxes for tile in tiles_of(*box)], workspace.threads)
    if not inputs.observed.is_intact.all():
        side = TILE * inputs.scale
        np.copyto(inside(result), inside(inputs.base), where=~inputs.observed.is_intact.repeat(side, 0).repeat(side, 1))
    return result


def _sum_over_views(workspace: Workspace, network: TrainedNetwork, features: Array, rows: range, views: int) -> Array:
    """The network's output for some rows of cells."""
    samples = slice(CELL * rows.start, CELL * rows.stop)
    total = network(workspace.buffers, features, rows)[samples]
    for symmetry in SYMMETRIES[1:views]:
        total += symmetry.undo(network(workspace.buffers, symmetry.of_features(features)))[samples]
    return total


@kernel
def _add(base: Array, correction: Array, stride: int, gain: float, area: tuple[int, ...], result: Array) -> None:
    top, left, height, width = area
    for y in range(height):
        for x in range(0, width, TILE):
            at = offset(base, top + y, left + x)
            store(result, at, load(base, at, TILE) + load(correction, y * stride + x, TILE) * gain)
