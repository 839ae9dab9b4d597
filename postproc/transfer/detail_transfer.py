"""Takes detail from sharp pictures that have been moved into place, as far as each fits what was coded.

A fit is judged after the imaging model, on the coded grid: on the fine one, aliasing would pass for mismatch. What the
coded picture shows only noisily (the base) and what it does not show at all (the detail) are weighed apart.
"""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...kernels import Array
from ..image.filters import blur, resized
from ..image.planes import TILE, Workspace, inside, working
from ..model.codecs import QUANTISER_BOUNDS
from ..model.downsampling import Downsampler
from ..solver.estimate import Estimate

_LIGHTING = 4.0  # coarse samples. Differences that are smoother than this are a change of light, and no mismatch.
_LEAST_VARIANCE = 1.0
_SMALL = 0.003  # keeps logarithms finite
_LARGEST_SCORE = 30  # keeps exponentials finite


class Features(NamedTuple):
    """One weight for each feature that tells whether a reference is right at a position.

    A feature that is an energy is the logarithm of its ratio to the quantiser's variance.
    """

    constant: float
    local_mismatch: float
    """The energy of the reference's difference from the estimate, within a sample or so."""
    wide_mismatch: float
    """The energy of that difference within a few samples."""
    excess: float
    """The energy by which the reference lies outside the quantisation intervals."""
    mean_excess: float
    """The mean of `excess` over the tiles that the reference covers."""
    detail_energy: float
    """The energy of the detail that the reference would add."""
    activity: float
    """The energy of the estimate's own high frequencies."""
    noise: float
    """The logarithm of the quantiser's variance."""


class GateWeights(NamedTuple):
    """The logarithm of a reference's weight, against the estimate's 1, is the sum of its features times these."""

    detail: Features
    base: Features


def read_gate_weights(path: Path) -> dict[str, GateWeights]:
    tables = tomllib.loads(path.read_text("utf-8"))
    return {name: GateWeights(Features(**each["detail"]), Features(**each["base"])) for name, each in tables.items()}


class WarpedReference(NamedTuple):
    """A sharp picture that has been aligned with the estimate."""

    picture: Array
    """float32, of the shape of the estimate's working plane without its margin."""
    cover: Array
    """float32 on the coded grid: 1 where the picture shows something, down to 0 where it does not."""
    gate_weights: GateWeights
    noise: float = 0.0
    """The variance of what is in the picture and was not in the scene."""


class Candidate(NamedTuple):
    """What a reference would add to the estimate, and the features that it is judged by."""

    detail: Array
    base: Array
    features: Array
    """(features, rows, columns) on the coded grid, in the order of `Features`."""


def _above_noise(values: Array, noise: float) -> Array:
    """Applies a Wiener filter, with the signal's energy taken from around each position."""
    return values * np.maximum(1 - np.float32(noise) / (blur(values**2, 3.0) + np.float32(_SMALL)), 0)


def project_onto_constraints(workspace: Workspace, estimate: Estimate, plane: Array) -> None:
    """Changes a working plane in place, so that the transferred detail does not contradict the stream."""
    if (bounds := estimate.observed.codec.outer_bounds) is not None:
        estimate.project(workspace, bounds, plane)


class DetailTransfer:
    """Blends references into the estimate of one plane of one frame.

    Attributes:
        fine: The estimate's picture, with no margin.
        coarse: The estimate's picture, downsampled to the coded grid.
        variance: The quantiser's variance, on the coded grid.
    """

    def __init__(self, workspace: Workspace, estimate: Estimate) -> None:
        self._workspace = workspace
        self._estimate = estimate
        self._downsampler: Downsampler = estimate.downsampler or estimate.observed.downsampler(workspace, 1, "point")
        self.fine = inside(estimate.result)
        self.coarse = np.ascontiguousarray(inside(self._downsampler.forward(estimate.result)))
        self.variance = resized(estimate.observed.steps**2 / 12 + np.float32(_LEAST_VARIANCE), self.coarse.shape)
        self._activity = self._log_ratio(blur((self.coarse - blur(self.coarse, 1.0)) ** 2, 1.5))

    def downsample(self, picture: Array) -> Array:
        """Takes a picture from the fine grid to the coded one."""
        return inside(self._downsampler.forward(working(self._workspace, picture)))

    def _enlarge(self, coarse: Array) -> Array:
        return inside(self._downsampler.pseudo_inverse(working(self._workspace, coarse)))

    def _log_ratio(self, energy: Array) -> Array:
        return np.log(energy / self.variance + np.float32(_SMALL))

    def evaluate(self, reference: WarpedReference) -> Candidate:
        """Splits what a reference would change into detail and base, and measures how well it fits."""
        picture, cover, _, noise = reference
        difference = self.downsample(picture) - self.coarse
        lighting = blur(difference * cover, _LIGHTING) / (blur(cover, _LIGHTING) + np.float32(_SMALL))
        mismatch = (difference - lighting) * cover
        detail = picture - self.fine - self._enlarge(difference)
        tiles = self._estimate.observed.project(
            self._workspace, QUANTISER_BOUNDS, working(self._workspace, self.coarse + mismatch)
        )
        excess = self._log_ratio(resized(tiles, cover.shape))
        covered = excess[::TILE, ::TILE][cover[::TILE, ::TILE] > 0]
        features = (
            np.ones_like(cover),
            self._log_ratio(blur(mismatch**2, 1.0)),
            self._log_ratio(blur(mismatch**2, 3.0)),
            excess,
            np.full_like(cover, covered.mean() if covered.size else 0),
            self._log_ratio(blur(resized(detail**2, cover.shape), 1.0)),
            self._activity,
            np.log(self.variance),
        )
        if noise:
            share = cover.size / picture.size  # of white noise, what the coded grid can show
            detail = _above_noise(detail, noise * (1 - share))
            mismatch = _above_noise(mismatch, noise * share)
        return Candidate(detail, self._enlarge(mismatch), np.array(features))

    def blend(self, references: Sequence[WarpedReference]) -> tuple[Array, list[Array]]:
        """Returns a new working plane, and each reference's share in its detail on the coded grid."""
        candidates = self._workspace.each(lambda n: self.evaluate(references[n]), len(references))
        weights = []
        for reference, candidate in zip(references, candidates, strict=True):
            scores = np.einsum("bf,fyx->byx", np.array(reference.gate_weights, np.float32), candidate.features)
            weights.append(np.exp(np.minimum(scores, _LARGEST_SCORE)) * reference.cover)
        total = 1 + sum(weights)
        shares = [weight / total for weight in weights]
        result = self.fine.copy()
        for candidate, (detail_share, base_share) in zip(candidates, shares, strict=True):
            detail = candidate.detail * resized(detail_share, result.shape)
            base = candidate.base * resized(base_share, result.shape)
            result += detail + base
        return working(self._workspace, result), [detail_share for detail_share, _ in shares]
