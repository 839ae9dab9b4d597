"""How likely the coded levels are, given a picture of the region.

A coefficient's likelihood is the chance that logistic noise takes it into its interval. Its logarithm is flat within a
wide interval, and falls only linearly outside it, so an encoder that breaks an interval does little harm.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels import Array
from ..image.planes import TILE
from ..model.quantisation import transform_plane
from .geometry import Canvas, Term
from .imaging import Imaging, spare
from .moments import Window, by_sample
from .registration import exposed

_LOGISTIC_SCALE = 0.58  # over the deviation of the Gaussian that it stands for
_LEAST_NOISE = 0.4  # levels, which rounding and the model's own errors come to
_NOISE_OCTAVES = 3.6, 1.8, 0.9, 0.45, 0.22, 0.11, 0.05  # the steps of a bisection from the least to 60 levels
_VIEWS_FOR_NOISE = 12
_MOST_FREEDOM = 0.75


class View:
    """One window, with the map from the canvas to its samples.

    Attributes:
        is_seen: 1 for a sample that is shown and on the canvas, and else 0.
        is_touched: 1 for every sample of a tile that has any such.
        trust: For each sample, from 0 to 1, how far it shows the region and nothing else.
    """

    def __init__(self, canvas: Canvas, window: Window, pose: Array, blur: Array) -> None:
        self.window, self.pose = window, pose
        self.imaging = Imaging(canvas, window.samples.shape, window.to_pixels, pose, blur)
        self.trust = self.is_seen = (window.is_shown & self.imaging.covers).astype(np.float32)
        self.is_touched = by_sample(_by_tile(self.is_seen) > 0)

    def residual(self, picture: Array) -> Array:
        """What the samples have beyond a picture, which is `spare`'s."""
        return (self.window.samples - exposed(self.imaging.forward(picture), self.pose)) * self.is_seen

    def coefficients(self, samples: Array) -> Array:
        return transform_plane(samples * np.sqrt(self.trust), self.window.transforms)

    def add_adjoint(self, coefficients: Array, picture: Array) -> None:
        samples = transform_plane(coefficients, self.window.transforms, inverse=True)
        self.imaging.add_adjoint(samples * np.sqrt(self.trust) * np.float32(self.pose[Term.GAIN]), picture)


def _by_tile(values: Array) -> Array:
    return values.reshape(len(values) // TILE, TILE, -1, TILE).mean(axis=(1, 3))


def joined(arrays: Sequence[Array]) -> Array:
    return np.concatenate([each.ravel() for each in arrays], dtype=np.float32)


def dot(first: Array, second: Array) -> float:
    """BLAS would add up in an order that depends on its threads."""
    return float((first * second).sum())


def misses(views: Sequence[View], picture: Array) -> Array:
    """By how much the coefficients that a picture gives exceed the decoded ones, in one flat array."""
    flat = spare(picture)
    return -joined([view.coefficients(view.residual(flat)) for view in views])


class Likelihood:
    """Its methods take `misses`."""

    def __init__(self, views: Sequence[View], noise: float) -> None:
        self._lowest = joined([view.window.lowest for view in views])
        self._highest = joined([view.window.highest for view in views])
        deviations = np.hypot(joined([view.window.vagueness for view in views]), np.float32(max(noise, _LEAST_NOISE)))
        self._steepness = 1 / (2 * _LOGISTIC_SCALE * deviations)
        self._weights = joined([view.window.novelty * view.is_touched for view in views])

    def derivatives(self, coefficients: Array) -> tuple[Array, Array]:
        """The first and second ones of the negative logarithm."""
        low, high = (np.tanh((coefficients - end) * self._steepness) for end in (self._lowest, self._highest))
        scaled = self._weights * self._steepness
        return scaled * (low + high), scaled * self._steepness * (2 - low * low - high * high)

    def costs(self, coefficients: Array) -> Array:
        """The negative logarithm."""
        low, high = (np.abs(coefficients - end) * self._steepness for end in (self._lowest, self._highest))
        width = np.maximum(self._highest - self._lowest, 1e-3) * self._steepness
        tails = (1 + np.exp(-2 * low)) * (1 + np.exp(-2 * high)) / -np.expm1(-2 * width)
        return self._weights * (low + high - width + np.log(tails))


def likeliest_noise(views: Sequence[View], picture: Array, freedom: float) -> float:
    """The deviation of the noise before the encoder. `freedom` is the share of it that the picture has taken up."""
    chosen = views[:: len(views) // _VIEWS_FOR_NOISE + 1]
    coefficients = misses(chosen, picture)
    is_whole = joined([by_sample(_by_tile(view.trust) ** 8) for view in chosen])
    noise = _LEAST_NOISE * 2 ** _NOISE_OCTAVES[0]
    for octaves in _NOISE_OCTAVES[1:]:
        less, more = (dot(Likelihood(chosen, noise * each).costs(coefficients), is_whole) for each in (0.97, 1.03))
        noise *= 2 ** (octaves if more < less else -octaves)
    return float(noise / np.sqrt(1 - min(freedom, _MOST_FREEDOM)))
