"""The prior against banding: where a picture is nearly flat, it is a smooth ramp.

The other priors see a few blocks at a time, and a band is wider than that. This one works on the means of small cells.
It moves each towards the mean of two others at equal distances on either side, which leaves a linear ramp as it is and
turns a staircase into one. It never reaches across a cell that holds an edge or texture.

Heights are in levels of 8 bits. Each pair of thresholds is where a weight starts and ends its fade. They were chosen
for PSNR and CAMBI on generated gradients and on training stills, through libjpeg and x264.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.filters import correlate, erode, resized
from ..image.planes import Workspace, inside, working
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds

_CELL = 4  # coded pixels
_DISTANCES = 1, 2, 4, 3  # in cells. Nearly all of their weight falls within the context that a strip has.
_HEIGHT_PER_STEP = 1 / 8  # what one step of an 8×8 block's mean does to its samples
_EDGE = 1.2, 1.9  # the greatest difference between neighbouring samples of a cell. Rounding alone makes 1.
_TEXTURE = 0.3, 0.55  # the mean of those differences over 3×3 cells, of which one contour fills little
_THREE_CELLS = 1 / 3, 1 / 3, 1 / 3
_BEND = 0.25, 0.6  # how far a cell lies from the mean of the two others, in heights of a band
_RISE = 0.1, 0.3  # the difference between the two others, without which an area is flat and no ramp


class Ramps(NamedTuple):
    picture: Array
    weights: Array
    """For each sample, from 0 to 1, how surely it lies on a ramp."""


def deband(
    workspace: Workspace,
    picture: Array,
    observed: ObservedPlane,
    project: Callable[[Workspace, Bounds, Array], object],
    *,
    steps: Array,
    bit_depth: int,
    strength: float,
) -> Ramps:
    """The picture with its ramps rebuilt, and where they are.

    What was encoded had already been rounded, so a ramp may lie half a level from a picture within the intervals. For a
    nearly lossless plane, that half level is all the freedom there is.

    Args:
        picture: The restored plane, without a margin.
        observed: What the stream says of it.
        project: Moves a working plane towards the intervals, in place.
        steps: The step in effect for each coded tile.
        bit_depth: That of the coded samples.
        strength: Below 1, only that share of the change is made.
    """
    share = observed.share(is_corrected=False)
    scale = len(picture) // len(inside(observed.decoded))
    ramps = find_ramps(picture, steps * share, observed.ratio, scale)
    weights = ramps.weights * min(strength, 1.0)
    if not weights.any():
        return Ramps(picture, weights)
    allowed = picture
    if share > 0:
        projected = working(workspace, picture + ramps.weights * (ramps.picture - picture))
        project(workspace, observed.codec.outer_bounds or observed.codec.plain_bounds, projected)
        allowed = picture + share * (inside(projected) - picture)
    half_level = 0.5 / 2 ** (bit_depth - 8)
    rebuilt = np.clip(ramps.picture, allowed - half_level, allowed + half_level)
    return Ramps(picture + weights * (rebuilt - picture), weights)


def find_ramps(picture: Array, steps: Array, ratio: tuple[float, float], scale: int) -> Ramps:
    """The smooth ramps under a picture's bands, as float32 arrays of its shape.

    Args:
        picture: A plane of whole tiles, without a margin.
        steps: The quantiser's step for each coded tile.
        ratio: How many pixels one sample spans, across and down.
        scale: How many times larger the picture is than the coded one.
    """
    across, down = (scale * (_CELL if span == 1 else _CELL // 2) for span in ratio)
    cell = down, across
    means = _cell_means(picture, cell)
    band_heights = np.maximum(resized(steps, means.shape) * _HEIGHT_PER_STEP, 1)
    flatness = _flatness(picture, cell, scale, band_heights)
    smooth, rises = _smoothed(means, flatness, band_heights)
    # Smoothing also flattens true curves, such as a glow. What it took from them is smooth, and is given back.
    curves, _ = _smoothed(means - smooth, flatness, band_heights)
    # A sample is interpolated from the cells around it, so those must be flat too.
    weights = erode(flatness, 1) * (1 - _fade_out(rises, _RISE))
    return Ramps(resized(smooth + curves, picture.shape), resized(weights, picture.shape))


def _smoothed(means: Array, flatness: Array, band_heights: Array) -> tuple[Array, Array]:
    """The cells' means after all passes, and the greatest rise that each cell has seen."""
    smooth = means.copy()
    rises = np.zeros_like(means)
    for distance in _DISTANCES:
        _smooth_down(smooth, rises, flatness, band_heights, distance)
        _smooth_down(smooth.T, rises.T, flatness.T, band_heights.T, distance)
    return smooth, rises


def _smooth_down(means: Array, rises: Array, flatness: Array, band_heights: Array, distance: int) -> None:
    """Smooths the columns of `means` in place, and keeps in `rises` the greatest rise that each cell has seen."""
    count = len(means) - 2 * distance
    if count <= 0:
        return
    middle = slice(distance, distance + count)
    above = means[:count]
    below = means[2 * distance :]
    bend = (above + below) / 2 - means[middle]
    weights = functools.reduce(np.minimum, (flatness[top : top + count] for top in range(2 * distance + 1)))
    weights = weights * _fade_out(np.abs(bend) / band_heights[middle], _BEND)
    rises[middle] = np.maximum(rises[middle], weights * np.abs(below - above))
    means[middle] += weights * bend / 2


def _flatness(picture: Array, cell: tuple[int, int], scale: int, band_heights: Array) -> Array:
    """For each cell, 1 if it holds no more than the contours of bands, and 0 if it holds an edge or texture."""
    differences = np.zeros(picture.shape, np.float32)
    differences[:-scale] = np.abs(picture[scale:] - picture[:-scale])
    sideways = np.abs(picture[:, scale:] - picture[:, :-scale])
    np.maximum(differences[:, :-scale], sideways, out=differences[:, :-scale])
    tolerances = np.sqrt(band_heights)  # less than the heights, as restoring has softened the taller contours
    without_edge = _fade_out(_over_cells(np.maximum, differences, cell) / tolerances, _EDGE)
    activity = correlate(_cell_means(differences, cell), down=_THREE_CELLS, across=_THREE_CELLS)
    return without_edge * _fade_out(activity / tolerances, _TEXTURE)


def _fade_out(values: Array, thresholds: tuple[float, float]) -> Array:
    """A weight of 1 up to the first threshold, which falls to 0 at the second."""
    start, end = thresholds
    return ((end - values) / (end - start)).clip(0, 1)


def _cell_means(values: Array, cell: tuple[int, int]) -> Array:
    return _over_cells(np.add, values, cell) / (cell[0] * cell[1])


def _over_cells(combine: np.ufunc, values: Array, cell: tuple[int, int]) -> Array:
    height, width = cell
    rows = functools.reduce(combine, (values[row::height] for row in range(height)))
    return functools.reduce(combine, (rows[:, column::width] for column in range(width)))
