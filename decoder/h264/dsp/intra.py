"""Intra prediction of a whole luma or chroma macroblock (clauses 8.3.3 and 8.3.4)."""

import numpy as np

from ....bitstream.h264.intra_modes import ChromaMode, LumaMode
from ....bitstream.h264.macroblock import ABOVE, LEFT
from ....kernels import Array, helper, inline
from ....kernels.simd import i16, load, load_block, saturate, splat, store, store_block, total
from .intra_block import mean_of_sides

_RAMP = np.arange(16, dtype=np.int16)


@inline
def _gradient(samples: Array, middle: int, step: int, reach: int) -> int:
    """H or V of the plane modes: the slope along one side, around `samples[middle]`."""
    slope = 0
    for distance in range(1, reach + 1):
        slope += distance * (int(samples[middle + distance * step]) - int(samples[middle - distance * step]))
    return slope


@inline
def _plane(samples: Array, at: int, stride: int, size: int) -> tuple[int, int, int]:
    """Returns a plane mode's first value, and its change for each column and each row, all in 32nds."""
    half = size >> 1
    gain = 5 if size == 16 else 34
    across = (gain * _gradient(samples, at - stride + half - 1, 1, half) + 32) >> 6
    down = (gain * _gradient(samples, at - 1 + (half - 1) * stride, stride, half) + 32) >> 6
    ends = int(samples[at - stride + size - 1]) + int(samples[at - 1 + (size - 1) * stride])
    return 16 * ends + 16 - (half - 1) * (across + down), across, down


@helper
def predict_luma(samples: Array, at: int, stride: int, mode: int, sides: int) -> None:
    """Writes the prediction of the 16×16 luma samples at `samples[at]`."""
    above = load(samples, at - stride, 16)
    if mode == LumaMode.PLANE:
        first, across, down = _plane(samples, at, stride, 16)
        for y in range(16):
            store(samples, at + y * stride, saturate((load(_RAMP, 0, 16) * across + (first + y * down)) >> 5))
        return
    if mode == LumaMode.DC:
        left = load_block(samples, at - 1, stride, 16, 1)
        above = splat(np.uint8(mean_of_sides(total(i16(left)), total(i16(above)), sides, 4)), 16)
    for row in range(at, at + 16 * stride, stride):
        store(samples, row, splat(samples[row - 1], 16) if mode == LumaMode.HORIZONTAL else above)


@helper
def predict_chroma(samples: Array, at: int, stride: int, mode: int, sides: int) -> None:
    """Writes the prediction of the 8×8 samples of one chroma plane at `samples[at]`."""
    if mode == ChromaMode.DC:
        _predict_chroma_means(samples, at, stride, sides)
    elif mode == ChromaMode.PLANE:
        first, across, down = _plane(samples, at, stride, 8)
        for y in range(8):
            store(samples, at + y * stride, saturate((load(_RAMP, 0, 8) * across + (first + y * down)) >> 5))
    else:
        above = load(samples, at - stride, 8)
        for row in range(at, at + 8 * stride, stride):
            store(samples, row, splat(samples[row - 1], 8) if mode == ChromaMode.HORIZONTAL else above)


@inline
def _predict_chroma_means(samples: Array, at: int, stride: int, sides: int) -> None:
    for y in range(0, 8, 4):
        left = total(i16(load_block(samples, at - 1 + y * stride, stride, 4, 1)))
        for x in range(0, 8, 4):
            above = total(i16(load(samples, at - stride + x, 4)))
            nearer = sides & (ABOVE if x else LEFT)  # off the diagonal, a block uses only the side that it touches
            mean = mean_of_sides(left, above, nearer if x != y and nearer else sides, 2)
            store_block(samples, at + y * stride + x, stride, 4, splat(np.uint8(mean), 16))
