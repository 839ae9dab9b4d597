"""The sparse prior: shrinks the DCT of overlapping blocks, and averages them.

After Nosratinia, "Enhancement of JPEG-compressed images by re-application of JPEG" (2001), with blocks weighted by
their sparsity as in Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries" (2007).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...kernels import Array, by_reference, helper, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import Vector, bitmask, load, load_block, repeat, select, splat, split, store, tile
from ..image.block_transforms import DCT_SCALES, PAIR, for_both, scaled_dct, scaled_idct, sums_by_tile
from ..image.filters import blur
from ..image.planes import TILE, TileMask, Workspace, extend_edges, inside, offset, size
from ..model.noise import Noise
from ..model.observation import ObservedPlane, intervals_around
from .shrinkage import IS_AC, PROFILE, Pilot, gains_by_squares

_RUN = 32  # samples, which may reach into the margin
_THRESHOLD_PER_ERROR = 4.0  # for each unit of strength above 1
_LEAST_ERROR = 1.0  # levels, so that strength smooths an original too
_DEBLOCKING = 0.45, 0.34  # of the step, for luma and chroma. Less left block edges, and more cost detail.
_SLACK = 1.7, 3.0  # by how much the intervals around that picture are wider
_FLAT_CHROMA_STEP, _STEP_PER_DETAIL = 8.0, 8.0  # about 1.5 times what the set-aside scenes have
_SMOOTHING_GRIDS = 16
_SQUARED_SCALES = DCT_SCALES.ravel() ** 2
_AC_OVER_SCALES = IS_AC / _SQUARED_SCALES


@functools.cache
def lattice(count: int) -> Array:
    """(count, 2): offsets (y, x) of the block grids, spread evenly. `count` is 2, 4, 8, 16, 32 or 64."""
    rows = min(count, TILE)
    slant = 3 if count <= 8 else {16: 2, 32: 1, 64: 0}[count]
    across = count // rows
    step = TILE // rows
    return np.array(
        [
            (y * step + step // 2, (y * step * slant + x * TILE // across + 1) % TILE)
            for y in range(rows)
            for x in range(across)
        ]
    )


class _Job(NamedTuple):
    plane: Array
    pilot: Array
    share: float
    variances: Array
    """The map, with one more tile before each side and two after it."""
    mask: TileMask
    """A map that is padded in the same way."""
    spectrum: Array
    shifts: Array
    result: Array


class _Sums(NamedTuple):
    """Rows have a border of one pair of tiles."""

    values: Array
    """The weighted sum for 16 rows, each at its number modulo 16."""
    weights: Array
    """(2, grids, length): the weights along the last two rows of blocks of each grid, without the vertical window."""


@kernel
def _denoise(top: int, bottom: int, arrays: _Job, buffers: _Sums) -> None:
    job, sums = by_reference(arrays), by_reference(buffers)
    for at in range(0, sums.values.size, PAIR):
        store(sums.values, at, splat(np.float32(0), PAIR))
    for row in range(top, bottom + TILE, TILE):
        for grid in range(len(job.shifts)):
            if row - job.shifts[grid, 0] < bottom:
                _add_row(job, row, grid, sums)
        _write_out(job, row - TILE, row > top, sums)


@inline
def _weights_at(sums: _Sums, row: int, grid: int) -> int:
    return (((row >> 3) & 1) * sums.weights.shape[1] + grid) * sums.weights.shape[2] + PAIR


@helper
def _add_row(job: _Job, row: int, grid: int, sums: _Sums) -> None:
    """Adds the blocks of a grid that lie up and to the left of a row of tiles."""
    plane, y = job.plane, row - job.shifts[grid, 0]
    stride, length = plane.shape[1], sums.values.shape[1]
    spectrum = for_both(load(job.spectrum, 0, 64) * load(_AC_OVER_SCALES, 0, 64))
    spectrum *= spectrum
    for x in range(-job.shifts[grid, 1], size(plane)[1], PAIR):
        if not (job.mask[(row >> 3) + 1, (x >> 3) + 1] or job.mask[(row >> 3) + 1, (x >> 3) + 2]):
            store(sums.weights, _weights_at(sums, row, grid) + x, splat(np.float32(0), PAIR))
            continue
        at = offset(plane, y, x)
        prefetch(plane, offset(plane, row + TILE + job.shifts[grid, 0], x))
        coefficients = scaled_dct(load_block(plane, at, stride, 8, PAIR))
        power = coefficients * coefficients
        if job.share:
            guide = scaled_dct(load_block(job.pilot, at, stride, 8, PAIR))
            power += (guide * guide - power) * job.share
        variances = _variances_at(job.variances, y, x)
        kept = gains_by_squares(power, spectrum * tile(variances * variances, 8))
        weights = tile(load(PROFILE, 0, TILE), 2) / sums_by_tile(kept * kept)
        store(sums.weights, _weights_at(sums, row, grid) + x, weights)
        rows = split(scaled_idct(coefficients * kept * for_both(load(_SQUARED_SCALES, 0, 64))), 8)
        for line in range(TILE):
            to = ((y + line) & 15) * length + x + PAIR
            store(sums.values, to, load(sums.values, to, PAIR) + rows[line] * (weights * PROFILE[line]))


@inline
def _variances_at(variances: Array, y: int, x: int) -> Vector:
    """One row, with the mean of the map over each of the two blocks from (`y`, `x`) on."""
    stride = variances.shape[1]
    at = ((y >> 3) + 1) * stride + (x >> 3) + 1
    across, down = np.float32((x & 7) / 8), np.float32((y & 7) / 8)
    left, right = load_block(variances, at, stride, 2, 2), load_block(variances, at + 1, stride, 2, 2)
    above, below = split(left + (right - left) * across, 2)
    return repeat(above + (below - above) * down, 8)


@inline
def _write_out(job: _Job, row: int, is_own: bool, sums: _Sums) -> None:
    """Takes the means of a row of tiles that is complete, and clears its sums."""
    length = sums.values.shape[1]
    for y in range(row, row + TILE):
        start = (y & 15) * length
        for x in range(0, size(job.plane)[1] if is_own else 0, _RUN):
            at = offset(job.plane, y, x)
            if not bitmask(load(job.mask, ((row >> 3) + 1) * job.mask.shape[1] + (x >> 3) + 1, 4) != 0):
                store(job.result, at, load(job.plane, at, _RUN))
                continue
            weights = splat(np.float32(0), _RUN)
            for grid in range(len(job.shifts)):
                line = y + job.shifts[grid, 0]
                weights += load(sums.weights, _weights_at(sums, line, grid) + x, _RUN) * PROFILE[line & 7]
            mean = load(sums.values, start + x + PAIR, _RUN) / weights
            store(job.result, at, select(weights > 0, mean, load(job.plane, at, _RUN)))
        for at in range(start, start + length, PAIR):
            store(sums.values, at, splat(np.float32(0), PAIR))


def denoise(
    workspace: Workspace,
    plane: Array,
    noise: Noise,
    shifts: Array,
    pilot: Pilot | None = None,
    mask: TileMask | None = None,
) -> Array:
    """A new plane, with no margin filled, without what the noise could explain. Masked tiles may stay as they are."""
    result = workspace.buffers.empty(plane.shape, np.float32)
    height, width = inside(plane).shape
    length = (width // PAIR + 4) * PAIR
    guide, share = pilot or Pilot(plane, 0.0)
    variances = _padded(noise.variance)
    wanted = np.ones(variances.shape, np.uint8) if mask is None else _padded(mask).view(np.uint8)
    job = _Job(plane, guide, min(share, 1.0), variances, wanted, noise.spectrum, shifts, result)

    def band(top: int, bottom: int) -> None:
        values = workspace.buffers.empty((2 * TILE, length), np.float32)
        _denoise(top, bottom, job, _Sums(values, np.ones((2, len(shifts), length), np.float32)))

    workspace.in_bands(band, height)
    return result


def smoothed(workspace: Workspace, plane: Array, observed: ObservedPlane, strength: float) -> Array:
    """What a strength above 1 makes of a finished working plane, whatever the intervals say. It is a new plane."""
    noise = observed.sensor.level if observed.sensor else 0.0
    error = max(math.sqrt(observed.error_by_steps + noise**2), _LEAST_ERROR)
    scale = len(inside(plane)) // len(inside(observed.decoded))
    threshold = _THRESHOLD_PER_ERROR * (strength - 1) * error * scale
    variance = np.full([side // TILE for side in inside(plane).shape], threshold**2, np.float32)
    extend_edges(plane)
    return denoise(workspace, plane, Noise(variance, np.ones((TILE, TILE), np.float32)), lattice(_SMOOTHING_GRIDS))


def deblocked(workspace: Workspace, plane: ObservedPlane) -> ObservedPlane:
    """The plane as if its codec had a deblocking filter, with its intervals around that picture."""
    if plane.is_chroma:  # its steps follow luma's, but where it has little detail it cannot have lost much
        picture = inside(plane.decoded)
        most = _FLAT_CHROMA_STEP + _STEP_PER_DETAIL * np.std(picture - blur(picture, 2.0))
        plane = plane._replace(steps=np.minimum(plane.steps, np.float32(most)))
    noise = Noise(np.square(plane.steps * np.float32(_DEBLOCKING[plane.is_chroma])), np.ones((TILE, TILE), np.float32))
    decoded = denoise(workspace, plane.decoded, noise, lattice(_SMOOTHING_GRIDS))
    extend_edges(decoded)
    intervals = intervals_around(workspace, decoded, plane.steps * _SLACK[plane.is_chroma], plane.is_intact)
    return plane._replace(decoded=decoded, intervals=(intervals,), unfiltered=inside(plane.decoded))


def _padded(tiles: Array) -> Array:
    rows, columns = (np.arange(-1, count + 2) for count in tiles.shape)
    return tiles.take(rows, 0, mode="clip").take(columns, 1, mode="clip")


class SlidingDct(NamedTuple):
    grids: int
    """How many block grids luma has. Chroma has half as many, and so has a plane without intervals."""

    def denoise(
        self, workspace: Workspace, plane: Array, noise: Noise, pilot: Pilot | None, observed: ObservedPlane
    ) -> Array:
        grids = self.grids // 2 if observed.is_chroma or not observed.intervals else self.grids
        fewest = observed.codec.fewest_chroma_grids if observed.is_chroma and not observed.is_fused else 4
        return denoise(workspace, plane, noise, lattice(max(grids, fewest)), pilot, observed.mask)
