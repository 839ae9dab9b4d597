"""Covers the marked tiles of a map with boxes, so that a network has as little to do on them as it can."""

import functools
import operator
from typing import NamedTuple

import numpy as np

from ...kernels import Array

_UNIT = 4  # tiles. Boxes are whole units, so that few sizes occur.
_OVERLAP = 1  # units that the network reads beyond a box, on both sides together
_COST_OF_A_BOX = 10  # units, which take as long as starting the network
_DENSE = 0.75  # the share of marked units from which a box is not cut


class _Box(NamedTuple):
    rows: range
    columns: range

    @property
    def cost(self) -> int:
        return (len(self.rows) + _OVERLAP) * (len(self.columns) + _OVERLAP) + _COST_OF_A_BOX


def covering_boxes(is_marked: Array) -> list[tuple[range, range]]:
    """The rows and columns of each. They do not overlap."""
    height, width = is_marked.shape
    units = is_marked
    for axis, size in enumerate(is_marked.shape):
        units = np.logical_or.reduceat(units, np.arange(0, size, _UNIT), axis)
    lines = [int.from_bytes(each, "little") for each in np.packbits(units, axis=1, bitorder="little")]
    return [
        (
            range(height)[_UNIT * rows.start : _UNIT * rows.stop],
            range(width)[_UNIT * columns.start : _UNIT * columns.stop],
        )
        for rows, columns in _cover(lines, _Box(*map(range, units.shape)))
    ]


def _cover(lines: list[int], area: _Box) -> list[_Box]:
    """The box around an area's marks, or the covers of its halves if they cost less. Each line is a bit mask."""
    window = (1 << area.columns.stop) - (1 << area.columns.start)
    marks = {row: bits for row in area.rows if (bits := lines[row] & window)}
    if not marks:
        return []
    used = functools.reduce(operator.or_, marks.values())
    box = _Box(range(min(marks), max(marks) + 1), range((used & -used).bit_length() - 1, used.bit_length()))
    if sum(map(int.bit_count, marks.values())) >= _DENSE * len(box.rows) * len(box.columns):
        return [box]
    empty_rows = [row for row in box.rows if row not in marks]
    empty_columns = [column for column in box.columns if not (used >> column) & 1]
    if (bool(empty_rows), len(box.rows)) > (bool(empty_columns), len(box.columns)):
        halves = [box._replace(rows=each) for each in _halves(box.rows, empty_rows)]
    else:
        halves = [box._replace(columns=each) for each in _halves(box.columns, empty_columns)]
    parts = [part for half in halves for part in _cover(lines, half)]
    return parts if sum(part.cost for part in parts) < box.cost else [box]


def _halves(span: range, gaps: list[int]) -> tuple[range, range]:
    """Two parts that meet in the middle, or at the gap that is nearest to it."""
    middle = (span.start + span.stop) // 2
    cut = min(gaps, key=lambda gap: abs(gap - middle), default=middle)
    return range(span.start, cut), range(cut, span.stop)
