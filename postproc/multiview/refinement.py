"""Corrects a projection by the pictures themselves: its exposure, and its place to a fraction of a sample.

Maps are quantised and calibrations are imperfect, while the finest detail is lost at an error of a third of a sample.
Pictures are compared after the imaging model, where both have the same aliasing.
"""

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...kernels import Array
from ..image.filters import blur, correlate, resized
from ..motion.optical_flow import local_moves
from ..transfer.detail_transfer import DetailTransfer
from .grid import Grid

TOLERANCE = 2.0  # pixels. The fit is judged afterwards, so this can be lenient; 4 lets hidden edges through.
# In coarse samples. The wide ones serve exact maps and the narrow ones rough maps; more steps gained under 0.1 dB.
WIDE_WINDOWS = 12.0, 6.0
NARROW_WINDOWS = 1.5, 1.0
_LIGHTING = 4.0  # coarse samples. Smoother differences are those of exposure, vignetting and gloss.
_GAINS = 0.25, 4.0  # two stops either way
_TINY = 1e-3
# The next two hardly matter: a factor of 3 changes the result by about 0.01 dB.
_OUTLIER = 4.0  # times the typical squared mismatch, at which a sample counts half
_STIFFNESS = 0.1  # per squared pixel, against mismatch that is in units of its own variance
_LONGEST_STEP = 1.0  # pixels. Gradients say nothing of more.
_DERIVATIVE = np.array([1, -8, 0, 8, -1], np.float32) / 12


def guide_of(frame: Frame) -> int:
    """The plane to match by: luma, or green."""
    return int(frame.color_model == ColorModel.RGB)


def _local_mean(values: Array, weights: Array, deviation: float) -> Array:
    return blur(values * weights, deviation) / (blur(weights, deviation) + np.float32(_TINY))


def exposure_matched(detail_transfer: DetailTransfer, picture: Array, is_seen: Array) -> Array:
    """The picture with the low view's contrast and local brightness, and the estimate in its holes."""
    cover = coverage(detail_transfer, is_seen)
    theirs = detail_transfer.downsample(picture)
    ours = detail_transfer.coarse
    spreads = [np.sum(cover * np.abs(each - _local_mean(each, cover, _LIGHTING))) + _TINY for each in (ours, theirs)]
    gain = np.float32(np.clip(spreads[0] / spreads[1], *_GAINS))
    lighting = resized(_local_mean(ours - gain * theirs, cover + np.float32(_TINY), _LIGHTING), picture.shape)
    return np.where(is_seen, gain * picture + lighting, detail_transfer.fine)


def coverage(detail_transfer: DetailTransfer, is_seen: Array) -> Array:
    """The share of each coded sample that the neighbour sees."""
    return resized(is_seen.astype(np.float32), detail_transfer.coarse.shape)


def refined(
    detail_transfer: DetailTransfer, grid: Grid, source: Array, shift: Array, is_seen: Array, windows: tuple[float, ...]
) -> Array:
    """Refines a shift by one step of Lucas and Kanade (1981) for each window, a deviation in coarse samples."""
    cover = coverage(detail_transfer, is_seen) ** 2
    for window in windows:
        picture = exposure_matched(detail_transfer, grid.warp(source, shift), is_seen)
        mismatch = detail_transfer.coarse - detail_transfer.downsample(picture)
        energy = blur(mismatch**2, 1.0)
        typical = np.median(energy) + detail_transfer.variance / _OUTLIER
        gradients = correlate(picture, across=_DERIVATIVE), correlate(picture, down=_DERIVATIVE)
        across, down = map(detail_transfer.downsample, gradients)
        step = local_moves(across, down, mismatch, cover / (typical + energy / _OUTLIER), window, _STIFFNESS)
        shift = shift + resized(step.clip(-_LONGEST_STEP, _LONGEST_STEP), picture.shape)
    return shift
