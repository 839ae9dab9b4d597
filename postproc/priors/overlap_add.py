"""Averages overlapping 8×8 blocks, one band of rows at a time."""

from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline
from ...kernels.simd import Vector, load, load_block, splat, store, store_block
from ..image.planes import TILE, Workspace, offset, size

PROFILE = np.sin(np.pi * (np.arange(TILE) + 1) / (TILE + 1)).astype(np.float32)
WINDOW = np.outer(PROFILE, PROFILE)
"""A block counts for less towards its border."""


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
