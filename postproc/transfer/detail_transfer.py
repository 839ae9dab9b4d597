"""Takes detail from sharp pictures that have been moved into place, as far as each fits what was coded.

A fit is judged after the imaging model, on the coded grid: on the fine one, aliasing would pass for mismatch. What the
coded picture shows only noisily (the base) and what it does not show at all (the detail) are weighed apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...kernels import Array
from ..image.planes import TILE, Workspace, inside, working
from ..model.codecs import QUANTISER_BOUNDS
from ..model.downsampling import Downsampler
from ..solver.estimate import Estimate

_LIGHTING = 4.0  # coarse samples. Differences that are smoother than this are a change of light, and no mismatch.
_LEAST_VARIANCE = 1.0
_SMALL = 0.003  # keeps logarithms finite


class Features(NamedTuple):
    """What tells whether a loan is right at a place, or the weight of each. Energies are logarithms, over the noise."""

    constant: float
    near: float
    """The loan's mismatch with the estimate, within a sample or so."""
    far: float
    """The same within a few samples."""
    excess: float
    """How far it lies outside the quantisation intervals."""
    overall: float
    """The same for the typical tile of the picture."""
    detail: float
    """How much it would add."""
    activity: float
    """The estimate's own contrast."""
    noise: float
    """The quantiser's variance itself."""


class GateWeights(NamedTuple):
    """The logarithm of a loan's weight, against the estimate's 1, is the sum of its signs times these."""

    detail: Features
    base: Features


class WarpedReference(NamedTuple):
    picture: Array
    """float32, of the shape of the estimate's working plane without its margin."""
    cover: Array
    """float32 on the coded grid: 1 where the picture shows something, down to 0 where it does not."""
    gate_weights: GateWeights
    noise: float = 0.0
    """The variance of what is in the picture and was not in the scene."""


class Candidate(NamedTuple):
    """What a loan would change."""

    detail: Array
    base: Array
    features: Array
    """(signs, rows, columns), on the coded grid."""


def blur(values: Array, deviation: float) -> Array:
    return cv2.GaussianBlur(values, (0, 0), deviation, borderType=cv2.BORDER_REFLECT)


def resized(values: Array, shape: Sequence[int]) -> Array:
    """A smooth map on another grid that covers the same area."""
    is_smaller = shape[0] < len(values)
    return cv2.resize(values, (shape[1], shape[0]), interpolation=cv2.INTER_AREA if is_smaller else cv2.INTER_LINEAR)


def _above_noise(values: Array, noise: float) -> Array:
    """Wiener's filter, with the signal's energy taken from around each place."""
    return values * np.maximum(1 - np.float32(noise) / (blur(values**2, 3.0) + np.float32(_SMALL)), 0)


def project_onto_constraints(workspace: Workspace, estimate: Estimate, plane: Array) -> None:
    """Borrowed detail must not contradict the stream. It works in place."""
    if (bounds := estimate.observed.codec.transfer_bounds) is not None:
        estimate.project(workspace, bounds, plane)


class DetailTransfer:
    """Serves one plane of one frame.

    Attributes:
        own: The estimate's picture, with no margin.
        seen: The same as the codec would see it.
        variance: The quantiser's, on the coded grid.
    """

    def __init__(self, workspace: Workspace, estimate: Estimate) -> None:
        self._workspace = workspace
        self._estimate = estimate
        self._downsampler: Downsampler = estimate.downsampler or estimate.observed.downsampler(workspace, 1, "point")
        self.fine = inside(estimate.result)
        self.coarse = np.ascontiguousarray(inside(self._downsampler.forward(estimate.result)))
        self.variance = resized(estimate.observed.steps**2 / 12 + np.float32(_LEAST_VARIANCE), self.coarse.shape)
        self._activity = self._level(blur((self.coarse - blur(self.coarse, 1.0)) ** 2, 1.5))

    def downsample(self, picture: Array) -> Array:
        """A fine picture as the codec would see it."""
        return inside(self._downsampler.forward(working(self._workspace, picture)))

    def _enlarge(self, coarse: Array) -> Array:
        return inside(self._downsampler.pseudo_inverse(working(self._workspace, coarse)))

    def _level(self, energy: Array) -> Array:
        return np.log(energy / self.variance + np.float32(_SMALL))

    def evaluate(self, reference: WarpedReference) -> Candidate:
        picture, cover, _, noise = reference
        difference = self.downsample(picture) - self.coarse
        lighting = blur(difference * cover, _LIGHTING) / (blur(cover, _LIGHTING) + np.float32(_SMALL))
        mismatch = (difference - lighting) * cover
        detail = picture - self.fine - self._enlarge(difference)
        tiles = self._estimate.observed.project(
            self._workspace, QUANTISER_BOUNDS, working(self._workspace, self.coarse + mismatch)
        )
        excess, shape = self._level(resized(tiles, cover.shape)), cover.shape
        covered = excess[::TILE, ::TILE][cover[::TILE, ::TILE] > 0]
        features = (
            np.ones_like(cover),
            self._level(blur(mismatch**2, 1.0)),
            self._level(blur(mismatch**2, 3.0)),
            excess,
            np.full_like(cover, covered.mean() if covered.size else 0),
            self._level(blur(resized(detail**2, shape), 1.0)),
            self._activity,
            np.log(self.variance),
        )
        if noise:
            share = cover.size / picture.size  # of white noise, what the coded grid can show
            detail = _above_noise(detail, noise * (1 - share))
            mismatch = _above_noise(mismatch, noise * share)
        return Candidate(detail, self._enlarge(mismatch), np.array(features))

    def blend(self, references: Sequence[WarpedReference]) -> tuple[Array, list[Array]]:
        """A new working plane, and for each loan its share in the detail, on the coded grid."""
        result, weights = self.fine.copy(), []
        candidates = self._workspace.each(lambda n: self.evaluate(references[n]), len(references))
        for reference, candidate in zip(references, candidates, strict=True):
            scores = np.einsum("bs,syx->byx", np.array(reference.gate_weights, np.float32), candidate.features)
            weights.append(np.exp(np.minimum(scores, 30)) * reference.cover)
        total = 1 + sum(weights)
        shares = [weight / total for weight in weights]
        for candidate, (of_detail, of_base) in zip(candidates, shares, strict=True):
            result += candidate.detail * resized(of_detail, result.shape) + candidate.base * resized(
                of_base, result.shape
            )
        return working(self._workspace, result), [share[0] for share in shares]
