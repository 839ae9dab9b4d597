"""The non-local prior, BM3D: shrinks stacks of blocks that look alike.

After Dabov, Foi, Katkovnik and Egiazarian, "Image denoising by sparse 3-D transform-domain collaborative filtering"
(2007). Along an edge or in a pattern, one detail falls on the codec's grid in several ways, and each tells more of it.
"""

from typing import NamedTuple

import numpy as np

from ...kernels import Array, helper, inline, kernel
from ...kernels.simd import Vector, load, load_block, splat, store, store_block, total
from ..image.block_transforms import dct, dct_columns, idct, idct_columns
from ..image.planes import TILE, Workspace, inside, offset, size
from ..model.noise import Noise
from ..model.observation import ObservedPlane
from .shrinkage import IS_AC, PROFILE, Pilot, gains, map_at

WINDOW = np.outer(PROFILE, PROFILE)
_GROUP = 8
_REACH = 7  # less than a tile, so that no two blocks of a pair share their position on the grid
_STRIDE = 3


class Sums(NamedTuple):
    """One band's weighted sum of blocks, with a border of one tile."""

    values: Array
    weights: Array

    @classmethod
    def empty(cls, workspace: Workspace, height: int, width: int) -> "Sums":
        shape = height + 2 * TILE, width + 2 * TILE
        return cls(*workspace.buffers.empty((2, *shape), np.float32))


@inline
def clear(sums: Sums) -> None:
    for at in range(0, sums.values.size, TILE):
        store(sums.values, at, splat(np.float32(0), TILE))
        store(sums.weights, at, splat(np.float32(0), TILE))


@inline
def add_block(sums: Sums, y: int, x: int, block: Vector, weight: float) -> None:
    """`y` counts from the band's top."""
    stride = sums.values.shape[1]
    window = load(WINDOW, 0, 64) * weight
    at = (y + TILE) * stride + x + TILE
    store_block(sums.values, at, stride, 8, load_block(sums.values, at, stride, 8, 8) + block * window)
    store_block(sums.weights, at, stride, 8, load_block(sums.weights, at, stride, 8, 8) + window)


@inline
def write_mean(sums: Sums, top: int, bottom: int, result: Array) -> None:
    stride = sums.values.shape[1]
    for y in range(bottom - top):
        for x in range(0, size(result)[1], TILE):
            at = (y + TILE) * stride + x + TILE
            store(result, offset(result, top + y, x), load(sums.values, at, TILE) / load(sums.weights, at, TILE))


class _Group(NamedTuple):
    positions: Array
    """(8, 2): each block's row and column, the most alike first."""
    distances: Array
    blocks: Array
    """(8, 64): their DCTs."""
    guides: Array
    """The same of the pilot."""


@inline
def _find_group(pilot: Array, y: int, x: int, group: _Group) -> None:
    stride = pilot.shape[1]
    own = load_block(pilot, offset(pilot, y, x), stride, 8, 8)
    store(group.distances, 0, splat(np.float32(np.inf), _GROUP))
    for row in range(y - _REACH, y + _REACH + 1):
        for column in range(x - _REACH, x + _REACH + 1):
            change = load_block(pilot, offset(pilot, row, column), stride, 8, 8) - own
            distance = total(change * change) + abs(row - y) + abs(column - x)  # of equals, the nearest
            position = _GROUP
            while position and distance < group.distances[position - 1]:
                position -= 1
                if position + 1 < _GROUP:
                    group.distances[position + 1] = group.distances[position]
                    group.positions[position + 1, 0] = group.positions[position, 0]
                    group.positions[position + 1, 1] = group.positions[position, 1]
            if position < _GROUP:
                group.distances[position] = distance
                group.positions[position, 0] = row
                group.positions[position, 1] = column


@helper
def _transform(plane: Array, positions: Array, blocks: Array) -> None:
    for member in range(_GROUP):
        store(
            blocks,
            64 * member,
            dct(load_block(plane, offset(plane, positions[member, 0], positions[member, 1]), plane.shape[1], 8, 8)),
        )
    for part in range(0, 64, 8):
        store_block(blocks, part, 64, 8, dct_columns(load_block(blocks, part, 64, 8, 8)))


@inline
def _shrink_group(group: _Group, share: float, spectrum: Array, variance: float) -> float:
    """Leaves each block's shrunk DCT in `blocks`, and returns the group's weight."""
    kept_sum = splat(np.float32(0), 64)
    for layer in range(_GROUP):
        coefficients = load(group.blocks, 64 * layer, 64)
        guide = load(group.guides, 64 * layer, 64)
        variances = load(spectrum, 0, 64) * variance
        power = coefficients * coefficients * (1 - share) + guide * guide * share
        kept = gains(power, variances if layer else variances * load(IS_AC, 0, 64))
        store(group.blocks, 64 * layer, coefficients * kept)
        kept_sum += kept * kept
    for part in range(0, 64, 8):
        store_block(group.blocks, part, 64, 8, idct_columns(load_block(group.blocks, part, 64, 8, 8)))
    return np.float32(1) / total(kept_sum)


@kernel
def _denoise_groups(
    top: int,
    bottom: int,
    plane: Array,
    pilot: Array,
    share: float,
    noise: Noise,
    group: _Group,
    sums: Sums,
    result: Array,
) -> None:
    clear(sums)
    width = size(plane)[1]
    for y in range(top - TILE - _REACH, bottom + _REACH):
        for x in range(-TILE // 2, width if y % _STRIDE == 0 else -TILE, _STRIDE):
            _find_group(pilot, y, x, group)
            _transform(plane, group.positions, group.blocks)
            _transform(pilot, group.positions, group.guides)
            weight = _shrink_group(group, share, noise.spectrum, map_at(noise.variance, y, x))
            for member in range(_GROUP):
                row, column = group.positions[member, 0], group.positions[member, 1]
                if top - TILE < row < bottom and -TILE < column < width:
                    add_block(sums, row - top, column, idct(load(group.blocks, 64 * member, 64)), weight)
    write_mean(sums, top, bottom, result)


class Bm3d:
    """The pilot also decides which blocks are alike."""

    def denoise(
        self, workspace: Workspace, plane: Array, noise: Noise, pilot: Pilot | None, observed: ObservedPlane
    ) -> Array:
        result = workspace.buffers.empty(plane.shape, np.float32)
        height, width = inside(plane).shape
        guide, share = pilot or Pilot(plane, 0.0)

        def band(top: int, bottom: int) -> None:
            group = _Group(
                positions=np.zeros((_GROUP, 2), int),
                distances=np.empty(_GROUP, np.float32),
                blocks=np.empty((_GROUP, 64), np.float32),
                guides=np.empty((_GROUP, 64), np.float32),
            )
            sums = Sums.empty(workspace, bottom - top, width)
            _denoise_groups(top, bottom, plane, guide, min(share, 1.0), noise, group, sums, result)

        workspace.in_bands(band, height)
        return result
