"""A plane's steps in compact form: a picture has few different tables, however many blocks it has."""

from typing import NamedTuple

import numpy as np

from ..kernels import Array

_SIDE = 8


class StepTables(NamedTuple):
    tables: Array
    """(count, 64) float32: the steps of an 8×8 block, row by row."""
    choices: Array
    """(H/8, W/8) int32: each block's table."""

    @classmethod
    def of(cls, steps: Array) -> "StepTables":
        """From a step for each coefficient."""
        rows, columns = (size // _SIDE for size in steps.shape)
        blocks = np.array(steps.reshape(rows, _SIDE, columns, _SIDE).swapaxes(1, 2), np.float32, order="C")
        return cls(blocks.reshape(-1, _SIDE**2), np.arange(rows * columns, dtype=np.int32).reshape(rows, columns))

    def dense(self) -> Array:
        """(H, W) float32: a step for each coefficient."""
        rows, columns = self.choices.shape
        lines = _SIDE * self.choices[:, None] + np.arange(_SIDE)[:, None]
        return self.tables.reshape(-1, _SIDE).take(lines, axis=0).reshape(_SIDE * rows, _SIDE * columns)
