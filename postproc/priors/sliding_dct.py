"""The sparse prior: shrinks the DCT of overlapping blocks, and averages them.

After Nosratinia, "Enhancement of JPEG-compressed images by re-application of JPEG" (2001), with blocks weighted by
their sparsity as in Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries" (2007).
"""

import functools
from typing import NamedTuple

import numpy as np

from ...kernels import Array, by_reference, helper, inline, kernel
from ...kernels.primitives import prefetch
from ...kernels.simd import Vector, load, load_block, repeat, select, splat, split, store, tile
from ..image.block_transforms import dct, idct
from ..image.planes import TILE, Workspace, inside, offset, size
from ..image.tile_pairs import PAIR, for_both, sums_by_tile
from ..model.codecs import H264
from ..model.noise import Noise
from ..model.observation import ObservedPlane
from .overlap_add import WINDOW
from .protocol import Pilot
from .shrinkage import IS_AC, gains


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
    spectrum: Array
    shifts: Array
    result: Array


@kernel
def _denoise(top: int, bottom: int, arrays: _Job, sums: Array) -> None:
    """`sums` has the weighted sum and the sum of weights for 16 rows, each at its number modulo 16."""
    job = by_reference(arrays)
    for at in range(0, sums.size, PAIR):
        store(sums, at, splat(np.float32(0), PAIR))
    for row in range(top, bottom + TILE, TILE):
        for shift in range(len(job.shifts)):
            if row - job.shifts[shift, 0] < bottom:
                _add_row(job, row, job.shifts[shift, 0], job.shifts[shift, 1], sums)
        _write_out(job, row - TILE, row > top, sums)


@helper
def _add_row(job: _Job, row: int, up: int, left: int, sums: Array) -> None:
    """Adds the blocks that lie so far up and to the left of a row of tiles."""
    plane, y = job.plane, row - up
    stride, length = plane.shape[1], sums.shape[2]
    spectrum = for_both(load(job.spectrum, 0, 64) * load(IS_AC, 0, 64))
    for x in range(-left, size(plane)[1], PAIR):
        at = offset(plane, y, x)
        prefetch(plane, offset(plane, row + TILE + up, x))
        coefficients = dct(load_block(plane, at, stride, 8, PAIR))
        power = coefficients * coefficients
        if job.share:
            guide = dct(load_block(job.pilot, at, stride, 8, PAIR))
            power += (guide * guide - power) * job.share
        kept = gains(power, spectrum * tile(_variances_at(job.variances, y, x), 8))
        weights = 1 / sums_by_tile(kept * kept)
        rows = split(idct(coefficients * kept), 8)
        for line in range(TILE):
            window = tile(load(WINDOW, TILE * line, TILE), 2) * weights
            to = ((y + line) & 15) * 2 * length + x + PAIR
            store(sums, to, load(sums, to, PAIR) + rows[line] * window)
            store(sums, to + length, load(sums, to + length, PAIR) + window)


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
def _write_out(job: _Job, row: int, is_own: bool, sums: Array) -> None:
    """Takes the means of a row of tiles that is complete, and clears its sums."""
    length = sums.shape[2]
    for y in range(row, row + TILE):
        start = (y & 15) * 2 * length
        for x in range(0, size(job.plane)[1] if is_own else 0, PAIR):
            at, to = start + x + PAIR, offset(job.plane, y, x)
            weights = load(sums, at + length, PAIR)
            store(job.result, to, select(weights > 0, load(sums, at, PAIR) / weights, load(job.plane, to, PAIR)))
        for at in range(start, start + 2 * length, PAIR):
            store(sums, at, splat(np.float32(0), PAIR))


def denoise(workspace: Workspace, plane: Array, noise: Noise, shifts: Array, pilot: Pilot | None = None) -> Array:
    """As `Prior.denoise`, with one grid of blocks for each of the `shifts`."""
    result = workspace.buffers.empty(plane.shape, np.float32)
    height, width = inside(plane).shape
    guide, share = pilot or Pilot(plane, 0.0)
    variances = _padded(noise.variance)
    job = _Job(plane, guide, min(share, 1.0), variances, noise.spectrum, shifts, result)

    def band(top: int, bottom: int) -> None:
        _denoise(top, bottom, job, workspace.buffers.empty((2 * TILE, 2, (width // PAIR + 3) * PAIR), np.float32))

    workspace.in_bands(band, height)
    return result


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
        is_h264_chroma = observed.is_chroma and observed.codec == H264 and not observed.is_fused
        fewest = 2 if is_h264_chroma else 4  # two cost H.264's chroma only 0.03 dB
        return denoise(workspace, plane, noise, lattice(max(grids, fewest)), pilot)
