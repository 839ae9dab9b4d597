"""Finds where a still camera's picture has not changed for a while, so that the last result can stand there.

A tile is *active* if it or a neighbour has changed lately, and then gets a new result. The solver also works on a
border around those, so that they come out as if it had worked everywhere.
"""

from typing import NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import bitmask, load, load_block, store_block
from ..image.filters import dilate
from ..image.planes import TILE, extend_edges, offset
from ..model.observation import ObservedPlane

_SETTLING_FRAMES = 3  # in which the temporal mean still moves
_BORDER = 2  # tiles
_MOST_WANTED = 0.8  # of the tiles; above it, skipping costs more than it saves


class Activity(NamedTuple):
    """One bool for each tile, in each."""

    is_active: Array
    is_wanted: Array
    """The active tiles and their border."""


class ActivityTracker:
    """Follows one plane through a stream."""

    def __init__(self) -> None:
        self._previous: Array | None = None
        self._ages: Array = np.zeros((0, 0), np.uint8)

    def follow(self, plane: ObservedPlane) -> Activity | None:
        """None if it is best to work on all of it."""
        previous, self._previous = self._previous, plane.decoded
        if previous is None:
            self._ages = np.zeros(plane.is_intact.shape, np.uint8)
            return None
        settled = _count_ages(plane.decoded, previous, np.ascontiguousarray(plane.is_intact), self._ages)
        if settled < (1 - _MOST_WANTED) * self._ages.size:
            return None
        is_active = dilate(self._ages < _SETTLING_FRAMES, 1)
        is_wanted = dilate(is_active, _BORDER)
        return Activity(is_active, is_wanted) if is_wanted.mean() < _MOST_WANTED else None


@kernel
def _count_ages(plane: Array, previous: Array, is_intact: Array, ages: Array) -> int:
    """Counts for how many frames each tile has been the same. Returns how many have settled."""
    stride = plane.shape[1]
    settled = 0
    for row in range(ages.shape[0]):
        for column in range(ages.shape[1]):
            at, line = offset(plane, TILE * row, TILE * column), 0
            while line < TILE and not bitmask(load(plane, at, TILE) != load(previous, at, TILE)):
                at += stride
                line += 1
            is_same = line == TILE and is_intact[row, column]
            ages[row, column] = min(ages[row, column] + 1, _SETTLING_FRAMES) if is_same else 0
            settled += ages[row, column] == _SETTLING_FRAMES
    return settled


def keep_settled(plane: Array, earlier: Array, activity: Activity) -> None:
    """Gives the tiles of a working plane that are not active the samples of an earlier one."""
    _copy_others(earlier, activity.is_active, plane)
    extend_edges(plane)


@kernel
def _copy_others(source: Array, is_left: Array, plane: Array) -> None:
    stride = plane.shape[1]
    for row in range(is_left.shape[0]):
        for column in range(is_left.shape[1]):
            if not is_left[row, column]:
                at = offset(plane, TILE * row, TILE * column)
                store_block(plane, at, stride, 8, load_block(source, at, stride, 8, 8))
