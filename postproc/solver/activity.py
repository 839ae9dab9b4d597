"""Finds where a still camera's picture has hardly changed for a while, so that the solver can pass over it.

There, a frame's result is that of the frame before, plus the change in the decoded samples.
A tile is *active* if it or a neighbour has changed lately, and then gets a new result. The solver also works on a
border around those, so that they come out as if it had worked everywhere.
"""

from typing import NamedTuple

import numpy as np

from ...kernels import Array, inline, kernel
from ...kernels.simd import load_block, store_block, total
from ..image.filters import as_float32, dilate
from ..image.planes import TILE, TileMask, extend_edges, offset
from ..model.observation import ObservedPlane

_FRAMES_UNTIL_STATIC = 3  # in which the temporal mean still moves
_BORDER = 2  # tiles
_MOST_MASKED = 0.8  # of the tiles; above it, skipping costs more than it saves
# The RMS change, in steps, that a tile may gather and stay static, and the same amid static tiles, where it comes
# from the encoder and not from the scene. These skip the most while no fitting clip, still or fading, loses 0.02 dB.
_FAINT, _ISOLATED = 0.07, 0.3
_REACH, _LEAST_UNCHANGED = 3, 0.6  # tiles, and the share of those within that reach which must be static and unchanged
_STEADYING = 0.65  # the share of the result before that an unchanged tile keeps, if it is solved again
_REST = 4  # frames for which a picture that moves all over is not looked at


class Activity(NamedTuple):
    is_active: Array
    mask: TileMask
    """The active tiles and their border."""
    changes: Array
    """Each tile's mean square change since the frame before."""
    decoded: tuple[Array, Array]
    """The working planes of the frame before and of this one."""


class _History(NamedTuple):
    ages: Array
    """For how many frames each tile has been at rest."""
    drifts: Array
    """The sum of its mean square changes in that time."""


class ActivityTracker:
    """Follows one plane through a stream."""

    def __init__(self) -> None:
        self._previous: Array | None = None
        self._history: _History | None = None
        self._pause = 0

    def follow(self, plane: ObservedPlane) -> Activity | None:
        """None if it is best to work on all of it."""
        previous, self._previous = self._previous, plane.decoded
        self._pause -= 1
        if previous is None or self._pause > 0:
            return None
        tiles = plane.is_intact.shape
        history = self._history = self._history or _History(np.zeros(tiles, np.uint8), np.zeros(tiles, np.float32))
        changes = np.empty(tiles, np.float32)
        is_unchanged = np.empty(tiles, bool)
        _measure_changes(plane.decoded, previous, history.ages, changes, is_unchanged)
        # Each JPEG picture has new noise, which the temporal mean should go on taking out.
        limits = (_FAINT**2, _ISOLATED**2) if plane.codec.is_predictive else (0.0, 0.0)
        _count_ages(changes, is_unchanged, as_float32(plane.steps), limits, history)
        history.ages[~plane.is_intact] = 0
        if np.count_nonzero(history.ages) < (1 - _MOST_MASKED) * changes.size:
            self._history, self._pause = None, _REST
            return None
        is_active = dilate(history.ages < _FRAMES_UNTIL_STATIC, 1)
        mask = dilate(is_active, _BORDER)
        is_worthwhile = np.count_nonzero(mask) < _MOST_MASKED * changes.size
        return Activity(is_active, mask, changes, (previous, plane.decoded)) if is_worthwhile else None


@kernel
def _measure_changes(plane: Array, previous: Array, ages: Array, changes: Array, is_unchanged: Array) -> None:
    stride = plane.shape[1]
    for row in range(changes.shape[0]):
        for column in range(changes.shape[1]):
            at = offset(plane, TILE * row, TILE * column)
            change = load_block(plane, at, stride, 8, 8) - load_block(previous, at, stride, 8, 8)
            changes[row, column] = total(change * change) / (TILE * TILE)
            is_unchanged[row, column] = changes[row, column] == 0 and ages[row, column] == _FRAMES_UNTIL_STATIC


@inline
def _is_isolated(is_unchanged: Array, row: int, column: int) -> bool:
    unchanged = count = 0
    for y in range(max(row - _REACH, 0), min(row + _REACH + 1, is_unchanged.shape[0])):
        for x in range(max(column - _REACH, 0), min(column + _REACH + 1, is_unchanged.shape[1])):
            unchanged += is_unchanged[y, x]
            count += 1
    return unchanged >= _LEAST_UNCHANGED * count


@kernel
def _count_ages(
    changes: Array, is_unchanged: Array, steps: Array, limits: tuple[float, float], history: _History
) -> None:
    faint, isolated = limits
    for row in range(changes.shape[0]):
        for column in range(changes.shape[1]):
            age, unit = history.ages[row, column], steps[row, column] * steps[row, column]
            drift = history.drifts[row, column] + changes[row, column]
            is_at_rest = changes[row, column] == 0 or drift <= faint * unit
            if not is_at_rest and age == _FRAMES_UNTIL_STATIC and drift <= isolated * unit:
                is_at_rest = _is_isolated(is_unchanged, row, column)
            history.drifts[row, column] = drift if is_at_rest else 0
            history.ages[row, column] = min(age + 1, _FRAMES_UNTIL_STATIC) if is_at_rest else 0


def keep_static(plane: Array, earlier: Array, activity: Activity) -> None:
    """Gives the tiles of a working plane that are not active those of an earlier one, with the change in the input."""
    _carry_over(earlier, activity.is_active, activity.changes, *activity.decoded, plane)
    extend_edges(plane)


@kernel
def _carry_over(source: Array, is_left: Array, changes: Array, before: Array, after: Array, plane: Array) -> None:
    stride = plane.shape[1]
    for row in range(is_left.shape[0]):
        for column in range(is_left.shape[1]):
            if not is_left[row, column]:
                at = offset(plane, TILE * row, TILE * column)
                tile = load_block(source, at, stride, 8, 8)
                if changes[row, column]:
                    tile += load_block(after, at, stride, 8, 8) - load_block(before, at, stride, 8, 8)
                store_block(plane, at, stride, 8, tile)


def steady(plane: Array, earlier: Array, before: Array, observed: ObservedPlane) -> None:
    """Moves a corrected working plane towards an earlier one where the input has hardly changed since `before`.

    A network's correction varies with the frame's type and its neighbours, which would flicker in a still scene.
    """
    _steady(earlier, before, observed.decoded, as_float32(np.square(observed.steps * _FAINT)), plane)
    extend_edges(plane)


@kernel
def _steady(source: Array, before: Array, after: Array, limits: Array, plane: Array) -> None:
    stride = plane.shape[1]
    for row in range(limits.shape[0]):
        for column in range(limits.shape[1]):
            at = offset(plane, TILE * row, TILE * column)
            change = load_block(after, at, stride, 8, 8) - load_block(before, at, stride, 8, 8)
            share = _STEADYING / (1 + total(change * change) / (TILE * TILE * limits[row, column] + 1e-6)) ** 2
            own = load_block(plane, at, stride, 8, 8)
            carried = load_block(source, at, stride, 8, 8) + change
            store_block(plane, at, stride, 8, own + (carried - own) * np.float32(share))
