"""The sparse prior: shrinks the DCT of overlapping blocks, and averages them.

After Nosratinia, "Enhancement of JPEG-compressed images by re-application of JPEG", with blocks weighted by
their sparsity as in Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries".
"""

import functools
from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.simd import Vector, load, load_block, splat, store, store_block, total
from ..image.block_transforms import dct, idct
from ..image.planes import TILE, Workspace, inside, offset, size
from ..model.noise import Noise

_PROFILE = np.sin(np.pi * (np.arange(TILE) + 1) / (TILE + 1))
WINDOW = np.outer(_PROFILE, _PROFILE).astype(np.float32)
"""A block counts for less towards its border."""
_IS_AC = (np.arange(TILE * TILE) > 0).astype(np.float32)
_TINY = 1e-12


@functools.cache
def lattice(count: int) -> Array:
    """(count, 2): offsets (y, x) of the block grids, spread evenly. `count` is 2, 4, 8, 16, 32 or 64."""
    rows, slant = min(count, TILE), 3 if count <= 8 else {16: 2, 32: 1, 64: 0}[count]
    across = count // rows
    step = TILE // rows
    return np.array(
        [
            (y * step + step // 2, (y * step * slant + x * TILE // across + 1) % TILE)
            for y in range(rows)
            for x in range(across)
        ]
    )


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
    stride, window = sums.values.shape[1], load(WINDOW, 0, 64) * weight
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


@inline
def map_at(values: Array, y: int, x: int) -> float:
    """The mean of a tile map over the block at (`y`, `x`)."""
    rows, columns = values.shape
    upper, lower = min(max(y >> 3, 0), rows - 1), min(max((y >> 3) + 1, 0), rows - 1)
    left, right = min(max(x >> 3, 0), columns - 1), min(max((x >> 3) + 1, 0), columns - 1)
    across, down = np.float32((x & 7) / 8), np.float32((y & 7) / 8)
    above = values[upper, left] + across * (values[upper, right] - values[upper, left])
    below = values[lower, left] + across * (values[lower, right] - values[lower, left])
    return above + down * (below - above)


@inline
def gains(power: Vector, variances: Vector) -> Vector:
    """A smooth threshold, c⁴ / (c⁴ + σ⁴), which does better than a hard one."""
    power = power * power + _TINY
    return power / (power + variances * variances)


@kernel
def _denoise(
    top: int,
    bottom: int,
    plane: Array,
    pilot: Array,
    share: float,
    noise: Noise,
    shifts: Array,
    sums: Sums,
    result: Array,
) -> None:
    clear(sums)
    spectrum, stride = load(noise.spectrum, 0, 64) * load(_IS_AC, 0, 64), plane.shape[1]
    for row in range(top, bottom + TILE, TILE):
        for shift in range(len(shifts)):
            y = row - shifts[shift, 0]
            if y < bottom:
                for x in range(-shifts[shift, 1], size(plane)[1], TILE):
                    coefficients = dct(load_block(plane, offset(plane, y, x), stride, 8, 8))
                    power = coefficients * coefficients
                    if share:
                        guide = dct(load_block(pilot, offset(plane, y, x), stride, 8, 8))
                        power += (guide * guide - power) * share
                    kept = gains(power, spectrum * map_at(noise.variance, y, x))
                    add_block(sums, y - top, x, idct(coefficients * kept), np.float32(1) / total(kept * kept))
    write_mean(sums, top, bottom, result)


def denoise(
    workspace: Workspace, plane: Array, noise: Noise, shifts: Array, pilot: Array | None = None, share: float = 0.0
) -> Array:
    """A new working plane without what the noise could explain. Its margin is not filled.

    An earlier estimate, `pilot`, has that `share` in deciding which coefficients are signal.
    """
    result = workspace.buffers.empty(plane.shape, np.float32)
    height, width = inside(plane).shape
    guide = (plane, 0.0) if pilot is None else (pilot, min(share, 1.0))

    def band(top: int, bottom: int) -> None:
        _denoise(top, bottom, plane, *guide, noise, shifts, Sums.empty(workspace, bottom - top, width), result)

    workspace.in_bands(band, height)
    return result
