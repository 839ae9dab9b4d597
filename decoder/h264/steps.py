"""Works out the step sizes that each macroblock's QP and scaling list amount to."""

import numpy as np

from ...bitstream.h264.macroblock import MacroblockType, is_intra
from ...kernels import Array, Record, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.simd import Vector, f32, load, select, splat, store, tile
from ..step_tables import StepTables
from .dsp.itx import CHROMA_422_DC_QP_CHANGE, scaling_list
from .scaling import STEP_PER_SCALE_4X4, STEP_PER_SCALE_8X8

_IS_DC = np.array([1, 0, 0, 0] * 2, np.int32)
_ROOT_HALF = 0.5**0.5
_QPS = 64  # with those that a greater depth adds
_PCM = 4 * _QPS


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
    return (slice_.scales_4x4[scaling_list(mb, plane), qp % 6, 0] << (qp // 6)) * STEP_PER_SCALE_4X4[0, 0] * _ROOT_HALF


@inline
def _kind_of_table(mb: Record, slice_: Record, plane: int) -> int:
    """Within a slice, macroblocks of one kind have the same steps."""
    if mb.type == MacroblockType.I_PCM:
        return _PCM
    return 4 * (mb.qp[plane] + slice_.qp_offset) + 2 * is_intra(mb.type) + (plane == 0 and mb.transform_8x8 != 0)


@kernel
def _fill_tables(grid: Array, slices: Array, plane: int, latest: Array, tables: Array, choices: Array) -> int:
    """Returns how many tables there are. `latest` has the slice and the number of the last table of each kind."""
    across = 1 if plane else 2
    down = len(choices) // (len(grid) - 1)
    count = 0
    for row in range(len(grid) - 1):
        for column in range(grid.shape[1] - 1):
            mb = grid[row + 1, column + 1]
            slice_ = slices[mb.slice]
            kind = _kind_of_table(mb, slice_, plane)
            if latest[kind, 0] != mb.slice:
                latest[kind, 0], latest[kind, 1] = mb.slice, count
                for y in range(8):
                    values = _row_of_steps(mb, slice_, plane, y)
                    if down > across and y & 3 == 0 and kind != _PCM:
                        values = select(load(_IS_DC, 0, 8) != 0, _dc_step_of_422(mb, slice_, plane), values)
                    store(tables, 64 * count + 8 * y, values)
                count += 1
            for y in range(row * down, row * down + down):
                choices[y, column * across] = choices[y, column * across + across - 1] = latest[kind, 1]
    return count


def step_tables(grid: Array, slices: Array, plane: int, chroma_shift: int, buffers: BufferPool) -> StepTables:
    """A missing macroblock's steps are 0."""
    rows, columns = len(grid) - 1, grid.shape[1] - 1
    choices = np.empty(((2 >> chroma_shift) * rows, columns) if plane else (2 * rows, 2 * columns), np.int32)
    tables = buffers.empty((rows * columns, 64), np.float32)
    latest = np.full((_PCM + 1, 2), -1, np.int32)
    return StepTables(tables[: _fill_tables(grid, slices, plane, latest, tables, choices)].copy(), choices)
