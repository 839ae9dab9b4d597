"""Covers the marked tiles of a map with a few boxes."""

from collections.abc import Iterator

import numpy as np

from ....kernels import Array

_UNIT = 4  # tiles. Boxes are whole units, so that few sizes occur, and are at least one apart.


def covering_boxes(is_marked: Array) -> list[tuple[range, range]]:
    """The rows and columns of each. They do not overlap."""
    units = is_marked
    for axis, size in enumerate(is_marked.shape):
        units = np.logical_or.reduceat(units, np.arange(0, size, _UNIT), axis)
    height, width = is_marked.shape
    return [
        (range(height)[_UNIT * top : _UNIT * bottom], range(width)[_UNIT * left : _UNIT * right])
        for top, bottom, left, right in _cut(units, 0, 0)
    ]


def _cut(marks: Array, top: int, left: int) -> Iterator[tuple[int, int, int, int]]:
    """Cuts along empty rows and columns for as long as there are any."""
    for up, down in _runs(marks.max(axis=1)):
        for start, stop in _runs(marks[up:down].max(axis=0)):
            part = marks[up:down, start:stop]
            if part.shape == marks.shape:
                yield top, top + down, left, left + stop
            else:
                yield from _cut(part, top + up, left + start)


def _runs(marks: Array) -> list[list[int]]:
    """Where each starts and stops."""
    runs: list[list[int]] = np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs
