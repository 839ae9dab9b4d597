"""The solver's last step, with the refinement network N: x ← P(x + N(x, y, z, Wₖ cₖ, …)).

`iteration.py` explains the symbols. P here has the quantiser's own intervals, which are wider than the fitted ones.
"""

import math

import numpy as np

from ...decoder.side import read_only
from ...kernels import Array
from ..image.filters import resized
from ..image.planes import TILE, Workspace, extend_edges, halved, inside, working
from ..networks.correction import corrected
from ..networks.features import Group, Inputs
from ..networks.network import shipped_network
from .estimate import Estimate
from .plans import Networks

_NOISE_MARGIN = 3.0  # deviations, by which a clean picture may lie outside the intervals of the noisy one


def refine(workspace: Workspace, estimates: list[Estimate], networks: Networks) -> list[Array]:
    """A frame's corrected working planes. The estimates stay as they are, as their neighbours may still read them."""
    guides: dict[object, Array] = {}

    def refine_plane(index: int) -> Array:
        own = estimates[index]
        if own.scale == 1 and own.observed.share() == 0:  # the frame keeps its decoded samples
            return own.result
        if inside(own.result).shape == (TILE, TILE):  # the network would see little but padding
            return own.result
        inputs = network_inputs(workspace, estimates, index, is_best=networks.is_best, guides=guides)
        network, sensor = shipped_network(networks.name_for(own.observed)), own.observed.sensor
        views = networks.views_for(own.observed)
        active = own.activity.is_active if own.activity else None
        plane = corrected(workspace, inputs, network, views=views, active=active)
        if (bounds := own.observed.codec.outer_bounds) is not None:
            own.project(workspace, bounds._replace(margin=_NOISE_MARGIN * sensor.level) if sensor else bounds, plane)
        extend_edges(plane)
        return plane

    parts = [0], range(1, len(estimates))  # chroma's planes share their guide
    first, others = workspace.each(lambda part: list(map(refine_plane, parts[part])), 2)
    return first + others


def network_inputs(
    workspace: Workspace,
    estimates: list[Estimate],
    index: int,
    *,
    is_best: bool,
    guides: dict[object, Array] | None = None,
) -> Inputs:
    """The inputs for plane `index`, whose last iteration kept its intermediates. A frame's planes share `guides`."""
    own = estimates[index]
    observed = own.observed
    kept = own.intermediates
    assert kept is not None
    pictures = {Group.MEAN: kept.mean, Group.UNPROJECTED: kept.unprojected}
    for group, neighbour in zip((Group.PREVIOUS, Group.NEXT), kept.neighbours, strict=True):
        if neighbour is not None:
            pictures[group] = neighbour

    coded = {Group.DECODED: observed.decoded}
    if observed.unfiltered is not None:
        coded[Group.UNFILTERED] = _as_picture(workspace, observed.unfiltered, own.scale)
        if not observed.is_chroma:
            coded[Group.PREDICTION] = _as_picture(workspace, observed.intervals[0].prediction, own.scale)
    pictures |= coded if own.downsampler is None else _enlarged(workspace, own, coded)

    guides = {} if guides is None else guides
    grid = own.result.shape, observed.ratio, observed.corner
    if observed.is_chroma and grid not in guides:
        guides[grid] = _luma_on_grid(workspace, estimates[0], own)

    return Inputs(
        observed=observed,
        scale=own.scale,
        is_best=is_best,
        base=own.result,
        pictures=pictures,
        guide=guides[grid] if observed.is_chroma else None,
        steps=own.steps,
        weights=kept.weights,
        stillness=kept.stillness,
        downsampler=own.downsampler,
    )


def _as_picture(workspace: Workspace, samples: Array, scale: int) -> Array:
    """Bytes on the output's grid as they are, and others as a working plane whose margin is not filled."""
    if samples.dtype == np.uint8 and scale == 1:
        return read_only(np.ascontiguousarray(samples))
    plane = workspace.plane(samples.shape)
    inside(plane)[:] = samples
    return plane


def _enlarged(workspace: Workspace, own: Estimate, coded: dict[Group, Array]) -> dict[Group, Array]:
    """For each picture y on the coded grid, the estimate x plus y − Ax, with each coded sample repeated."""
    assert own.downsampler is not None
    seen = inside(own.downsampler.forward(own.result))
    pictures = {}
    for group, plane in coded.items():
        pictures[group] = workspace.buffers.empty(own.result.shape, np.float32)
        difference = (inside(plane) - seen).repeat(own.scale, 1).repeat(own.scale, 0)
        np.add(inside(own.result), difference, out=inside(pictures[group]))
    return pictures


def _luma_on_grid(workspace: Workspace, luma: Estimate, chroma: Estimate) -> Array:
    """The two planes may be padded differently, so luma is first cut or padded to the area that chroma covers."""
    shape = inside(chroma.result).shape
    samples = whole = inside(luma.result)
    for axis, size in enumerate(shape):
        span = chroma.observed.ratio[1 - axis] / luma.observed.ratio[1 - axis]
        start = round((luma.observed.corner[axis] - chroma.observed.corner[axis] * span) * luma.scale)
        length = math.ceil(size * span)
        if (start, length) != (0, samples.shape[axis]):
            samples = samples.take(np.arange(start, start + length), axis, mode="clip")
    if samples is whole and samples.shape == (2 * shape[0], 2 * shape[1]):  # the same, but quickly
        return halved(workspace, luma.result)
    return working(workspace, samples if samples.shape == shape else resized(samples, shape))
