"""What a moment's samples would be, given the picture on a canvas: motion, a Gaussian blur and sampling in one step."""

import functools
import math

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load, splat, store, total
from ..image.resampling import cubic
from .geometry import BLUR, Canvas, homography_of, jacobian, mapped

_LANES = 8
_PHASES = 64
_REACH = 2.9  # deviations
_SHARPEST = 0.6  # the least share of the lens's variance that a moment has
_BLUR_STEPS = 32  # for each sample of the canvas


class Imaging:
    """A linear map from a canvas to a grid of samples, with its exact adjoint.

    Args:
        to_pixels: The map from that grid to the moment's pixels.
        blur: The lens's variance across and down, in pixels.

    Attributes:
        covers: Which samples see the canvas alone. The others are 0.
        points: Where in the region each sample is.
        is_within: Which samples are in the region itself.
        blur: The deviations on the canvas, across and down.
    """

    def __init__(self, canvas: Canvas, shape: tuple[int, ...], to_pixels: Array, pose: Array, blur: Array) -> None:
        self._shape = shape
        to_region = np.linalg.inv(homography_of(pose))
        from_region = np.linalg.inv(canvas.to_region)
        grid = np.stack(np.meshgrid(np.arange(shape[1]), np.arange(shape[0])), axis=-1).astype(float)
        self.points = mapped(to_region @ to_pixels, grid).astype(np.float32)
        self.is_within = (np.abs(self.points[..., 0]) <= 1) & (np.abs(self.points[..., 1]) <= 1)
        # A slanted blur is replaced by the widest upright one that fits into it, as too little does the least harm.
        to_moment = jacobian(homography_of(pose), np.zeros(2)) @ canvas.to_region[:2, :2]
        self.blur = (1 / np.maximum(blur + pose[BLUR], _SHARPEST * blur + 1e-6) @ to_moment**2) ** -0.5
        (across, taps_across), (down, taps_down) = (_taps(round(each * _BLUR_STEPS)) for each in self.blur)
        places = self.points * from_region.diagonal()[:2].astype(np.float32) + from_region[:2, 2].astype(np.float32)
        whole, phases = np.divmod(np.rint(places.clip(-1, 2**20) * _PHASES).astype(np.int32), _PHASES)
        left, top = whole[..., 0] + 1 - across // 2, whole[..., 1] + 1 - down // 2
        self.covers = (left >= 0) & (left + across <= canvas.shape[1]) & (top >= 0) & (top + down <= canvas.shape[0])
        starts = np.where(self.covers, top * canvas.shape[1] + left, -1).astype(np.int32).ravel()
        self._arguments = starts, phases.astype(np.uint8).reshape(-1, 2), taps_across, taps_down, down, canvas.shape[1]

    def forward(self, picture: Array) -> Array:
        """`picture` is `spare`'s."""
        samples = np.empty(self._shape, np.float32)
        _forward(*self._arguments, picture, samples.ravel())
        return samples

    def add_adjoint(self, samples: Array, picture: Array) -> None:
        """`picture` is `spare`'s."""
        _add_adjoint(*self._arguments, picture, samples.ravel())


def spare(picture: Array) -> Array:
    """A flat float32 copy, with room for a vector that starts at its last sample."""
    return np.concatenate([picture.ravel(), np.zeros(_LANES)], dtype=np.float32)


@functools.lru_cache(maxsize=256)
def _taps(blur_steps: int) -> tuple[int, Array]:
    """The count of taps, and for each phase their weights: cubic interpolation under a Gaussian."""
    deviation = blur_steps / _BLUR_STEPS
    count = 2 * max(math.ceil(_REACH * deviation + 0.5), 2)
    nodes = np.linspace(-3.5, 3.5, 2 * count + 13)
    distances = np.arange(count) + 1 - count // 2 - np.arange(_PHASES)[:, None] / _PHASES
    weights = cubic(distances[..., None] - deviation * nodes) @ np.exp(-0.5 * nodes**2)
    weights /= weights.sum(axis=1, keepdims=True)
    return count, np.pad(weights, [(0, 0), (0, -count % _LANES)]).astype(np.float32)


@kernel
def _forward(
    starts: Array, phases: Array, across: Array, down: Array, rows: int, stride: int, picture: Array, samples: Array
) -> None:
    width = across.shape[1]
    for n in range(len(starts)):
        sums = splat(np.float32(0), _LANES)
        if starts[n] >= 0:
            for x in range(0, width, _LANES):
                column = splat(np.float32(0), _LANES)
                for y in range(rows):
                    column += load(picture, starts[n] + y * stride + x, _LANES) * down[phases[n, 1], y]
                sums += column * load(across, phases[n, 0] * width + x, _LANES)
        samples[n] = total(sums)


@kernel
def _add_adjoint(
    starts: Array, phases: Array, across: Array, down: Array, rows: int, stride: int, picture: Array, samples: Array
) -> None:
    width = across.shape[1]
    for n in range(len(starts)):
        if starts[n] >= 0 and samples[n] != 0:
            for x in range(0, width, _LANES):
                row = load(across, phases[n, 0] * width + x, _LANES) * samples[n]
                for y in range(rows):
                    at = starts[n] + y * stride + x
                    store(picture, at, load(picture, at, _LANES) + row * down[phases[n, 1], y])
