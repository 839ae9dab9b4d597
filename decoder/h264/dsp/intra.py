"""Intra prediction of a whole luma or chroma macroblock (clauses 8.3.3 and 8.3.4)."""

import numpy as np

from ....bitstream.h264.intra_modes import ChromaMode, LumaMode, half_neighbours, whole_neighbours
from ....bitstream.h264.macroblock import ABOVE, LEFT
from ....kernels import Array, helper, inline
from ....kernels.simd import (
    convert_like,
    load,
    load_block,
    splat,
    splat_like,
    store,
    store_block,
    to_samples,
    total,
    widen,
)
from .intra_block import mean_of_sides

_RAMP = np.arange(16, dtype=np.int16)


@inline
def _slope(samples: Array, first: int, step: int, size: int) -> int:
    """b or c of the plane modes: the change for each sample, in 32nds, along the side that starts at `first`."""
    middle = first + ((size >> 1) - 1) * step
    gradient = 0
    for distance in range(1, (size >> 1) + 1):
        gradient += distance * (int(samples[middle + distance * step]) - int(samples[middle - distance * step]))
    return ((5 if size == 16 else 34) * gradient + 32) >> 6


@inline
def _plane(samples: Array, at: int, stride: int, width: int, height: int) -> tuple[int, int, int]:
    """Returns a plane mode's first value, and its change for each column and each row, all in 32nds."""
    across = _slope(samples, at - stride, 1, width)
    down = _slope(samples, at - 1, stride, height)
    ends = int(samples[at - stride + width - 1]) + int(samples[at - 1 + (height - 1) * stride])
    return 16 * ends + 16 - ((width >> 1) - 1) * across - ((height >> 1) - 1) * down, across, down


@helper
def predict_luma(samples: Array, at: int, stride: int, mode: int, sides: int, peak: int) -> None:
    """Writes the prediction of the 16×16 luma samples at `samples[at]`."""
    above = load(samples, at - stride, 16)
    if mode == LumaMode.PLANE:
        first, across, down = _plane(samples, at, stride, 16, 16)
        ramp = convert_like(widen(above), load(_RAMP, 0, 16)) * across
        for y in range(16):
            store(samples, at + y * stride, to_samples((ramp + (first + y * down)) >> 5, peak))
        return
    if mode == LumaMode.DC:
        left = total(widen(load_block(samples, at - 1, stride, 16, 1)))
        above = splat_like(samples, mean_of_sides(left, total(widen(above)), whole_neighbours(sides), 4, peak), 16)
    for row in range(at, at + 16 * stride, stride):
        store(samples, row, splat(samples[row - 1], 16) if mode == LumaMode.HORIZONTAL else above)


@helper
def predict_chroma(samples: Array, at: int, stride: int, height: int, mode: int, sides: int, peak: int) -> None:
    """Writes the prediction of one chroma plane at `samples[at]`: 8 samples by 8 or 16 rows."""
    above = load(samples, at - stride, 8)
    if mode == ChromaMode.DC:
        _predict_chroma_means(samples, at, stride, height, sides, peak)
    elif mode == ChromaMode.PLANE:
        first, across, down = _plane(samples, at, stride, 8, height)
        ramp = convert_like(widen(above), load(_RAMP, 0, 8)) * across
        for y in range(height):
            store(samples, at + y * stride, to_samples((ramp + (first + y * down)) >> 5, peak))
    else:
        for row in range(at, at + height * stride, stride):
            store(samples, row, splat(samples[row - 1], 8) if mode == ChromaMode.HORIZONTAL else above)


@inline
def _predict_chroma_means(samples: Array, at: int, stride: int, height: int, neighbours: int, peak: int) -> None:
    for y in range(0, height, 4):
        sides = half_neighbours(neighbours, int(2 * y >= height))
        left = total(widen(load_block(samples, at - 1 + y * stride, stride, 4, 1)))
        for x in range(0, 8, 4):
            above = total(widen(load(samples, at - stride + x, 4)))
            nearer = sides & (ABOVE if x else LEFT)  # a block that touches only one side prefers it
            mean = mean_of_sides(left, above, nearer if (x == 0) != (y == 0) and nearer else sides, 2, peak)
            store_block(samples, at + y * stride + x, stride, 4, splat_like(samples, mean, 16))
