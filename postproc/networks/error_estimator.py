"""Estimates a picture's coding error from the picture itself, and from the last stream's steps where they are known.

A network looks at patches of the decoded luma. Over a patch, the mean of its output's even rows is the logarithm of
the mean square error in the features' unit. That of the odd rows is the logit of the share of that error which was
there before the last coding.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..image.planes import TILE, Workspace, inside
from ..model.observation import ObservedPlane, has_steps
from .features import CELL, Features, Group, Inputs
from .network import shipped_network

PATCH = 64
LEAST_ERROR = 0.1
"""It is added to every mean square error, so that an original has a logarithm too."""
_UNKNOWN_LOSSY_STEP = 15.0  # It tells the network that there was a lossy coding. No MPEG stream has this step.
_PLASTIC_STEPS = np.array([0.7548776662, 0.5698402910])  # steps by these fractions cover a square evenly


class ErrorEstimate(NamedTuple):
    total: float
    """The mean square error against the original."""
    earlier: float
    """The part of it that was there before the last coding."""


def decoded_features(
    frame: Frame, plane: ObservedPlane, pictures: dict[Group, Array] | None = None, guide: Array | None = None
) -> Features:
    """The features of a frame's plane, which no solver has touched."""
    if frame.is_lossy and not has_steps(frame):
        plane = plane._replace(steps=np.full_like(plane.steps, _UNKNOWN_LOSSY_STEP))
    ones = np.ones_like(plane.steps)
    return Features(Inputs(plane, 1, False, plane.decoded, pictures or {}, guide, plane.steps, ones, ones))


def estimate_error(workspace: Workspace, frame: Frame, plane: ObservedPlane, patches: range) -> ErrorEstimate:
    """The mean over those patches."""
    network, features = shipped_network("error"), decoded_features(frame, plane)
    estimates = []
    for patch in patches_of(features, plane, patches):
        output = network(workspace.buffers, patch)
        total = max(math.exp(output[0::2].mean()) * features.unit**2 - LEAST_ERROR, 0)
        earlier_share = (1 + math.tanh(output[1::2].mean() / 2)) / 2
        estimates.append((total, total * earlier_share))
    return ErrorEstimate(*map(float, np.mean(estimates, axis=0)))


def patches_of(
    features: Features, plane: ObservedPlane, numbers: range, margins: Sequence[Sequence[int]] = ((0, 0), (0, 0))
) -> Iterator[Array]:
    """Some of an endless, evenly spread sequence of patches. Each takes the memory of the one before.

    They keep out of the `margins`, above and below and then left and right, as far as there is room.
    """
    size = np.minimum(inside(plane.decoded).shape, PATCH)
    spare = (inside(plane.decoded).shape - size) // TILE
    near, far = -(-np.transpose(margins) // TILE)
    first = np.minimum(near, spare)
    places = np.maximum(spare - far - first, 0) + 1
    patch = np.empty((Group.NOISE, *size // CELL, 4), np.uint8)
    for number in numbers:
        top, left = ((first + ((0.5 + number * _PLASTIC_STEPS) % 1 * places).astype(int)) * TILE).tolist()
        features.write(top, left, patch)
        yield patch
