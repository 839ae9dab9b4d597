"""Puts smooth ramps in the place of a plane's bands, as far as the stream allows."""

from collections.abc import Callable

import numpy as np

from ...kernels import Array
from ..image.planes import Workspace, inside, working
from ..model.observation import ObservedPlane
from ..model.quantisation import Bounds
from .ramps import Ramps, find_ramps


def deband(
    workspace: Workspace,
    picture: Array,
    observed: ObservedPlane,
    project: Callable[[Workspace, Bounds, Array], object],
    *,
    steps: Array,
    bit_depth: int,
    strength: float,
) -> Ramps:
    """The picture with its ramps rebuilt, and where they are.

    What was encoded had already been rounded, so a ramp may lie half a level from a picture within the intervals. For a
    nearly lossless plane, that half level is all the freedom there is.

    Args:
        picture: The restored plane, without a margin.
        observed: What the stream says of it.
        project: Moves a working plane towards the intervals, in place.
        steps: The step in effect for each coded tile.
        bit_depth: That of the coded samples.
        strength: Below 1, only that share of the change is made.
    """
    share = observed.share()
    scale = len(picture) // len(inside(observed.decoded))
    ramps = find_ramps(picture, steps * share, observed.ratio, scale)
    weights = ramps.weights * min(strength, 1.0)
    if not weights.any():
        return Ramps(picture, weights)
    allowed = picture
    if share > 0:
        projected = working(workspace, picture + ramps.weights * (ramps.picture - picture))
        project(workspace, observed.codec.outer_bounds or observed.codec.plain_bounds, projected)
        allowed = picture + share * (inside(projected) - picture)
    half_level = 0.5 / 2 ** (bit_depth - 8)
    rebuilt = np.clip(ramps.picture, allowed - half_level, allowed + half_level)
    return Ramps(picture + weights * (rebuilt - picture), weights)
