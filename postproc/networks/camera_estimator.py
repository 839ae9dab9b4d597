"""Estimates a camera's noise and lens from patches of its pictures.

A network turns each patch into features. Their mean over patches and frames is the *evidence*, of which a perceptron
makes the estimates. So they get better and steadier as a clip goes on.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..image.planes import TILE, Workspace
from ..model.camera import Lens, Optics, SensorNoise
from ..model.observation import ObservedPlane
from .error_estimator import decoded_features, patches_of
from .features import CELL, Features, Group
from .network import PooledNetwork, shipped_network


class Verdict(NamedTuple):
    """The perceptron's outputs, once they are brought into their ranges. Training has tensors in it."""

    log_level: Any
    """The logarithm of one more than the noise's level."""
    slope: Any
    correlation_down: Any
    correlation_across: Any
    blur_down: Any
    boost_down: Any
    unevenness_down: Any
    blur_across: Any
    boost_across: Any
    unevenness_across: Any
    halo: Any
    halo_radius: Any

    @property
    def noise(self) -> SensorNoise:
        correlations = round(self.correlation_down, 2), round(self.correlation_across, 2)
        return SensorNoise(max(math.expm1(self.log_level), 0.0), self.slope, correlations)

    @property
    def lens(self) -> Lens:
        return Lens(Optics(*self[4:7]), Optics(*self[7:10]), self.halo, self.halo_radius)


_ALTERNATION_GAIN = 8.0
_BAR_LEVELS, _BAR_STRIDE = 4, 4  # above black, in every so many samples of a line
_OPTICS = (0.0, 0.9), (-0.8, 2.0), (-0.42, 0.42)
RANGES = np.array([(-0.3, 3.7), (-0.9, 0.6), (-0.1, 0.95), (-0.1, 0.95), *_OPTICS, *_OPTICS, (0.0, 2.6), (0.6, 2.2)])
"""The least and the greatest value of each field of a `Verdict`. A logistic function spans them."""


def camera_features(frame: Frame, plane: ObservedPlane, previous: Array | None) -> Features:
    """`previous` is the same plane of the frame before, warped onto this one. Only it tells noise from texture."""
    return decoded_features(frame, plane, {} if previous is None else {Group.PREVIOUS: previous}, plane.decoded)


def _network() -> PooledNetwork:
    return cast(PooledNetwork, shipped_network("camera"))


def gather_evidence(
    workspace: Workspace, frame: Frame, plane: ObservedPlane, previous: Array | None, patches: range
) -> Array:
    features = camera_features(frame, plane, previous)
    margins = np.ceil(_black_bars(frame) / np.reshape(plane.ratio[::-1], (2, 1))).astype(int).tolist()
    chosen = patches_of(features, plane, patches, margins)
    return np.mean([evidence_in(workspace.buffers, _network(), each) for each in chosen], 0)


def _black_bars(frame: Frame) -> Array:
    """Their pixels above and below, and left and right. No camera made them, so they would hide its noise."""
    if frame.color_model not in (ColorModel.YCBCR, ColorModel.GRAY):
        return np.zeros((2, 2))
    luma = frame.planes[0]
    black = (_BAR_LEVELS + (0 if frame.color_range == ColorRange.JPEG else 16)) << (frame.bit_depth - 8)
    are_lit = [lines[:, ::_BAR_STRIDE].max(axis=1) > black for lines in (luma, luma.T)]
    bars = np.array([[each.argmax(), each[::-1].argmax()] for each in are_lit])
    return bars * (bars.min(axis=1, keepdims=True) >= TILE)


def evidence_in(buffers: BufferPool, network: PooledNetwork, patch: Array) -> Array:
    return np.concatenate([network.pooled(buffers, patch), alternations(patch)])


def alternations(patches: Array) -> Array:
    """Down and across, how much more the samples differ between cells than within them, away from the blocks' edges.

    That tells of uneven sampling far better than the network learns to. Any axes may come before a patch's four.
    """
    cells = patches[..., Group.BRIGHTNESS, :, :, :].astype(np.float32)
    found = []
    for lines, first, second in (
        (cells.swapaxes(-2, -3), slice(2), slice(2, 4)),
        (cells, slice(0, 4, 2), slice(1, 4, 2)),
    ):
        blocks = lines.reshape(*lines.shape[:-2], -1, TILE // CELL, 4)
        within = np.abs(blocks[..., 1:3, second] - blocks[..., 1:3, first]).mean(axis=(-1, -2, -3, -4))
        between = np.abs(blocks[..., 1:, first] - blocks[..., :-1, second]).mean(axis=(-1, -2, -3, -4))
        found.append(_ALTERNATION_GAIN * (between - within) / (between + within + 1))
    return np.stack(found, axis=-1)


def facts_of(scale: int, *, is_chroma: bool) -> list[float]:
    """What the perceptron is told beside the evidence."""
    return [float(scale == 2), float(scale == 3), float(scale == 4), float(is_chroma)]


def verdict_on(evidence: Array, facts: list[float], network: PooledNetwork | None = None) -> Verdict:
    outputs = (network or _network()).verdict(evidence[:-2], [*facts, *evidence[-2:]])
    return Verdict(*(RANGES[:, 0] + (1 + np.tanh(outputs / 2)) / 2 * (RANGES[:, 1] - RANGES[:, 0])).tolist())
