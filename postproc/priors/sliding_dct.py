"""The sparse prior: shrinks the DCT of overlapping blocks, and averages them.

After Nosratinia, "Enhancement of JPEG-compressed images by re-application of JPEG" (2001), with blocks weighted by
their sparsity as in Guleryuz, "Weighted averaging for denoising with overcomplete dictionaries" (2007).
"""

import functools
from typing import NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load, load_block, total
from ..image.block_transforms import dct, idct
from ..image.planes import TILE, Workspace, inside, offset, size
from ..model.codecs import H264
from ..model.noise import Noise
from ..model.observation import ObservedPlane
from .overlap_add import Sums, add_block, clear, write_mean
from .protocol import Pilot
from .shrinkage import IS_AC, gains, map_at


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


@kernel
def _denoise(
    top: int,
    bottom: int,
    plane: Array,
    pilot: Array,
    share: float,
    noise: Noise,
    shifts: Array,
    sums: Sums,
    result: Array,
) -> None:
    clear(sums)
    spectrum = load(noise.spectrum, 0, 64) * load(IS_AC, 0, 64)
    stride = plane.shape[1]
    for row in range(top, bottom + TILE, TILE):
        for shift in range(len(shifts)):
            y = row - shifts[shift, 0]
            if y < bottom:
                for x in range(-shifts[shift, 1], size(plane)[1], TILE):
                    coefficients = dct(load_block(plane, offset(plane, y, x), stride, 8, 8))
                    power = coefficients * coefficients
                    if share:
                        guide = dct(load_block(pilot, offset(plane, y, x), stride, 8, 8))
                        power += (guide * guide - power) * share
                    kept = gains(power, spectrum * map_at(noise.variance, y, x))
                    add_block(sums, y - top, x, idct(coefficients * kept), np.float32(1) / total(kept * kept))
    write_mean(sums, top, bottom, result)


def denoise(workspace: Workspace, plane: Array, noise: Noise, shifts: Array, pilot: Pilot | None = None) -> Array:
    """As `Prior.denoise`, with one grid of blocks for each of the `shifts`."""
    result = workspace.buffers.empty(plane.shape, np.float32)
    height, width = inside(plane).shape
    guide, share = pilot or Pilot(plane, 0.0)

    def band(top: int, bottom: int) -> None:
        sums = Sums.empty(workspace, bottom - top, width)
        _denoise(top, bottom, plane, guide, min(share, 1.0), noise, shifts, sums, result)

    workspace.in_bands(band, height)
    return result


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
