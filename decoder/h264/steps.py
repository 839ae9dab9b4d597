"""Expands each macroblock's QP and scaling list into a dense plane of step sizes."""

import numpy as np

from ...bitstream.h264.macroblock import MacroblockType, is_intra
from ...kernels import Array, Record, inline, kernel
from ...kernels.simd import Vector, f32, load, select, splat, store, tile
from .dsp.itx import CHROMA_422_DC_QP_CHANGE, scaling_list
from .scaling import STEP_PER_SCALE_4X4, STEP_PER_SCALE_8X8

_IS_DC = np.array([1, 0, 0, 0] * 2, np.int32)


@inline
def _row_of_steps(mb: Record, slice_: Record, plane: int, y: int) -> Vector:
    """The steps of 8 neighbouring coefficients in row `y` of a macroblock.

    A second-stage DC level has the step of a first-stage one: its scaling makes up for the Hadamard gain. That of
    4:2:2 chroma does so only roughly.
    """
    if mb.type == MacroblockType.I_PCM:
        return splat(np.float32(1), 8)
    qp = mb.qp[plane] + slice_.qp_offset
    if plane == 0 and mb.transform_8x8:
        scales = load(slice_.scales_8x8, ((0 if is_intra(mb.type) else 6) + qp % 6) * 64 + 8 * (y & 7), 8)
        return f32(scales) * load(STEP_PER_SCALE_8X8, 8 * (y & 7), 8) * (1 << (qp // 6))
    scales = load(slice_.scales_4x4, (6 * scaling_list(mb, plane) + qp % 6) * 16 + 4 * (y & 3), 4)
    return tile(f32(scales) * load(STEP_PER_SCALE_4X4, 4 * (y & 3), 4) * (1 << (qp // 6)), 2)


@inline
def _dc_step_of_422(mb: Record, slice_: Record, plane: int) -> float:
    qp = mb.qp[plane] + slice_.qp_offset + CHROMA_422_DC_QP_CHANGE
    return (slice_.scales_4x4[scaling_list(mb, plane), qp % 6, 0] << (qp // 6)) * STEP_PER_SCALE_4X4[0, 0] * 0.5**0.5


@kernel
def fill_steps(grid: Array, slices: Array, plane: int, steps: Array) -> None:
    """Fills `steps`, float32 at the plane's coded size. A missing macroblock's steps are 0."""
    width = 8 if plane else 16
    height = steps.shape[0] // (grid.shape[0] - 1)
    stride = steps.shape[1]
    for row in range(grid.shape[0] - 1):
        for column in range(grid.shape[1] - 1):
            mb = grid[row + 1, column + 1]
            for y in range(8):
                values = _row_of_steps(mb, slices[mb.slice], plane, y)
                if height > width and y & 3 == 0 and mb.type != MacroblockType.I_PCM:
                    values = select(load(_IS_DC, 0, 8) != 0, _dc_step_of_422(mb, slices[mb.slice], plane), values)
                for down in range(y, height, 8):
                    for x in range(0, width, 8):
                        store(steps, (row * height + down) * stride + column * width + x, values)
