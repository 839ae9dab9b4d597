"""The solver's last step, with the refinement network N: x ← P(x + N(x, y, z, Wₖ cₖ, …)).

`iteration.py` explains the symbols. P here has the quantiser's own intervals, which are wider than the fitted ones.
"""

import numpy as np

from ...kernels import Array
from ..image.planes import TILE, Workspace, extend_edges, inside
from ..networks.correction import corrected
from ..networks.network import shipped_network
from .estimate import Estimate
from .network_inputs import network_inputs
from .plans import Networks

_CHROMA_SHARE = 0.85
_HALVING_DETAIL = 6.0  # the mean difference between neighbours, in levels; in camera footage it is 1 or 2


def _trust_in_chroma(plane: Array) -> float:
    """The share of the correction to apply. The network learned that chroma is smooth, and blurs it where it is not."""
    detail = float(np.abs(np.diff(inside(plane)[::4])).mean())
    return _CHROMA_SHARE / (1 + (detail / _HALVING_DETAIL) ** 2)


def refine(workspace: Workspace, estimates: list[Estimate], networks: Networks, strength: float) -> list[Array]:
    """A frame's corrected working planes. The estimates stay as they are, as their neighbours may still read them."""
    strength = max(strength, 1.0)
    guides: dict[object, Array] = {}

    def refine_plane(index: int) -> Array:
        own = estimates[index]
        if own.scale == 1 and own.observed.share() == 0:  # the frame keeps its decoded samples
            return own.result
        if inside(own.result).shape == (TILE, TILE):  # the network would see little but padding
            return own.result
        inputs = network_inputs(workspace, estimates, index, is_best=networks.is_best, guides=guides)
        name, views = (networks.chroma, 1) if own.observed.is_chroma else (networks.luma, networks.luma_views)
        if own.observed.is_estimated and not own.observed.is_chroma:
            name = networks.estimated_luma or name
        # The network aims at the most faithful picture, so it must give way where a smoother one is asked for.
        share = 1 / strength**2
        if own.observed.is_chroma:
            share *= _trust_in_chroma(own.result)
        active = own.activity.is_active if own.activity else None
        plane = corrected(workspace, inputs, shipped_network(name), views=views, share=share, active=active)
        if (bounds := own.observed.codec.outer_bounds) is not None:
            own.project(workspace, bounds.widened(strength), plane)
        extend_edges(plane)
        return plane

    return [refine_plane(index) for index in range(len(estimates))]
