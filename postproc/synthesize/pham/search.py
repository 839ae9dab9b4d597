"""Finds a sharp patch for each coded block, in raster order, and pastes it."""

from typing import NamedTuple

import numpy as np

from ....kernels import Array, by_reference, helper, inline, kernel
from ...image.planes import TILE
from .patches import LEAF, SEARCHED, TILT, TILTS, Pose, Training, bicubic, describe, find_leaf, moved

_OVERLAP_WEIGHT = 0.05  # the paper's α
GOOD_ENOUGH = 4.0
"""A distance, in squared steps, above which coherence has failed. Quantisation alone gives about 0.8."""
_NEIGHBOURS = 4
_FAR = 1e30
_FIELDS = 5
_COST, _X, _Y, _TILT, _MEAN = range(_FIELDS)  # the columns of `_Search.best`


class Blocks(NamedTuple):
    """One grid of coarse blocks. Each array starts with (rows, columns)."""

    means: Array
    coefficients: Array
    """The coefficients that are searched on."""
    weights: Array
    """The weight of each coefficient's squared error."""
    is_wanted: Array
    poses: Array
    """Where the frame before suggests looking. It takes the best pose of each wanted block."""


class Pasting(NamedTuple):
    picture: Array
    """The blocks side by side, enlarged."""
    distances: Array
    is_coherent: Array
    """For each block, whether a neighbour in space or time led to a good match."""


class _Search(NamedTuple):
    training: Training
    blocks: Blocks
    pasting: Pasting
    is_improved: bool
    best: Array
    """(neighbours, 5): the distance, the pose and the mean of the nearest patches so far, the nearest first."""
    coefficients: Array
    vector: Array


def paste(training: Training, blocks: Blocks, *, is_improved: bool) -> Pasting:
    """Pastes a patch on each block. With `is_improved`, poses are refined, and several patches are blended."""
    shape = blocks.means.shape
    side = TILE * training.texture.scale
    picture = blocks.means.repeat(side, 0).repeat(side, 1)
    pasting = Pasting(picture, np.zeros(shape), np.zeros(shape, bool))
    best = np.empty((_NEIGHBOURS if is_improved else 1, _FIELDS))
    scratch = np.empty(TILE * TILE, np.float32), np.empty(len(SEARCHED), np.float32)
    _paste(_Search(training, blocks, pasting, is_improved, best, *scratch))
    return pasting


@inline
def _pose_at(poses: Array, row: int, column: int) -> Pose:
    return poses[row, column, 0], poses[row, column, 1], poses[row, column, 2]


@inline
def _ranked(search: _Search, rank: int) -> Pose:
    return search.best[rank, _X], search.best[rank, _Y], search.best[rank, _TILT]


@inline
def _sharp(search: _Search, pose: Pose, y: int, x: int) -> float:
    """A sample of the sharp patch, counted from its corner."""
    middle = (TILE * search.training.texture.scale - 1) / 2
    across, down, _ = moved(pose, x - middle, y - middle)
    return bicubic(search.training.texture.sharp, across, down)


@helper
def _seam(search: _Search, row: int, column: int, pose: Pose, shift: float) -> float:
    """The squared error of the patch's rim against the blocks above and to the left, which are already there."""
    side = TILE * search.training.texture.scale
    picture = search.pasting.picture
    error = 0.0
    for along in range(side):
        if row and search.blocks.is_wanted[row - 1, column]:
            error += (_sharp(search, pose, -1, along) + shift - picture[row * side - 1, column * side + along]) ** 2
        if column and search.blocks.is_wanted[row, column - 1]:
            error += (_sharp(search, pose, along, -1) + shift - picture[row * side + along, column * side - 1]) ** 2
    return error * _OVERLAP_WEIGHT**2


@helper
def _try(search: _Search, row: int, column: int, pose: Pose) -> float:
    """Ranks a pose among the best so far. Returns the distance of its coefficients."""
    blocks = search.blocks
    best = search.best
    distance = 0.0
    describe(search.training.texture, pose, search.coefficients)
    for axis in range(len(SEARCHED)):
        error = search.coefficients[SEARCHED[axis]] - blocks.coefficients[row, column, axis]
        distance += blocks.weights[row, column, axis] * error * error
    mean = search.coefficients[0] / TILE
    cost = distance
    if not search.is_improved and distance < best[0, _COST]:  # overlapping grids hide seams better
        cost += _seam(search, row, column, pose, blocks.means[row, column] - mean)
    rank = len(best)
    while rank and cost <= best[rank - 1, _COST]:
        rank -= 1
    if rank < len(best) and cost != best[rank, _COST]:
        for position in range(len(best) - 1, rank, -1):
            for field in range(_FIELDS):
                best[position, field] = best[position - 1, field]
        best[rank, _COST] = cost
        best[rank, _MEAN] = mean
        best[rank, _X], best[rank, _Y], best[rank, _TILT] = pose
    return distance


@helper
def _try_around(search: _Search, row: int, column: int, pose: Pose) -> None:
    scale = search.training.texture.scale
    for position in range(9):
        _try(search, row, column, moved(pose, scale * (position % 3 - 1.0), scale * (position // 3 - 1.0)))
    for turn in range(-1, 2, 2):
        _try(search, row, column, (pose[0], pose[1], min(max(pose[2] + turn * TILT, -TILTS * TILT), TILTS * TILT)))


@helper
def _try_tree(search: _Search, row: int, column: int) -> None:
    training = search.training
    for axis in range(len(SEARCHED)):
        search.vector[axis] = search.blocks.coefficients[row, column, axis] / training.steps[axis]
    leaf = find_leaf(training.tree, search.vector)
    for member in range(LEAF):
        number = training.tree.leaves[leaf, member]
        _try(search, row, column, (training.poses[number, 0], training.poses[number, 1], training.poses[number, 2]))


@helper
def _refine(search: _Search, row: int, column: int) -> None:
    """Fits a parabola along each of the pose's three axes in turn, twice."""
    for turn in range(6):
        x, y, tilt = _ranked(search, 0)
        axis = turn % 3
        reach = search.training.texture.scale / (2 + 2 * (turn // 3))
        dx = reach if axis == 0 else 0.0
        dy = reach if axis == 1 else 0.0
        dt = reach * TILT / 2 if axis == 2 else 0.0
        middle = search.best[0, _COST]
        before = _try(search, row, column, (x - dx, y - dy, tilt - dt))
        after = _try(search, row, column, (x + dx, y + dy, tilt + dt))
        if before + after > 2 * middle:
            step = min(max((before - after) / (2 * (before + after - 2 * middle)), -2.0), 2.0)
            _try(search, row, column, (x + step * dx, y + step * dy, tilt + step * dt))


@helper
def _paste_block(search: _Search, row: int, column: int) -> None:
    """Pastes the mean of the best patches, each weighted by how near it is."""
    side = TILE * search.training.texture.scale
    best = search.best
    total = 0.0
    for rank in range(len(best)):
        total += 1 / (best[rank, _COST] + 0.1) ** 2
    for rank in range(len(best)):
        weight = 1 / (best[rank, _COST] + 0.1) ** 2 / total
        if best[rank, _COST] < _FAR:
            for y in range(side):
                for x in range(side):
                    detail = _sharp(search, _ranked(search, rank), y, x) - best[rank, _MEAN]
                    search.pasting.picture[row * side + y, column * side + x] += weight * detail


@inline
def _find(search: _Search, row: int, column: int) -> None:
    poses = search.blocks.poses
    side = float(TILE * search.training.texture.scale)
    for rank in range(len(search.best)):
        search.best[rank, _COST] = _FAR
    _try_around(search, row, column, _pose_at(poses, row, column))
    if column:
        _try_around(search, row, column, moved(_pose_at(poses, row, column - 1), side, 0.0))
    if row:
        _try_around(search, row, column, moved(_pose_at(poses, row - 1, column), 0.0, side))
    if search.is_improved:
        _refine(search, row, column)
    search.pasting.is_coherent[row, column] = _try(search, row, column, _ranked(search, 0)) < GOOD_ENOUGH
    if not search.pasting.is_coherent[row, column]:
        _try_tree(search, row, column)


@kernel
def _paste(arrays: _Search) -> None:
    search = by_reference(arrays)
    poses = search.blocks.poses
    for row in range(poses.shape[0]):
        for column in range(poses.shape[1]):
            if search.blocks.is_wanted[row, column]:
                _find(search, row, column)
                _paste_block(search, row, column)
                poses[row, column, 0], poses[row, column, 1], poses[row, column, 2] = _ranked(search, 0)
                search.pasting.distances[row, column] = search.best[0, _COST]
