"""Measures whether a picture has edges along a grid of 8×8 blocks, as a coarse coding leaves and no texture has."""

import numpy as np

from ...kernels import Array
from ..image.planes import TILE

_MOST_LINES = 240
_DOUBT = 1.5  # standard errors that are taken off


def block_edges(luma: Array) -> float:
    """By what share the jumps between samples are surely greater at one place in 8, along the lesser axis."""
    return min(_along_rows(luma), _along_rows(luma.T))


def _along_rows(luma: Array) -> float:
    """The root keeps a few strong edges from counting for much."""
    lines = luma[:: len(luma) // _MOST_LINES + 1].astype(np.float32)
    periods = (lines.shape[1] - 3) // TILE
    if periods < 3:
        return 0.0
    jumps = np.sqrt(np.abs(np.diff(lines, 3)))[:, : periods * TILE].mean(axis=0).reshape(periods, TILE)
    excesses = jumps - (np.roll(jumps, 3, axis=1) + np.roll(jumps, 4, axis=1) + np.roll(jumps, 5, axis=1)) / 3
    surely = excesses.mean(axis=0) - _DOUBT * excesses.std(axis=0) / periods**0.5
    return float(surely.max() / (jumps.mean() + 1e-3))
