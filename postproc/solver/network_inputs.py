"""Gathers what the solver knows of a plane, for the refinement network."""

import math

import numpy as np

from ...kernels import Array
from ..image.filters import resized
from ..image.planes import Workspace, inside, working
from ..networks.features import Group, Inputs
from .estimate import Estimate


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
        coded[Group.UNFILTERED] = _as_plane(workspace, observed.unfiltered)
        if not observed.is_chroma:
            coded[Group.PREDICTION] = _as_plane(workspace, observed.intervals[0].prediction)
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
    )


def _as_plane(workspace: Workspace, samples: Array) -> Array:
    """A working plane whose margin is not filled."""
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
    samples = inside(luma.result)
    for axis, size in enumerate(shape):
        span = chroma.observed.ratio[1 - axis] / luma.observed.ratio[1 - axis]
        start = round((luma.observed.corner[axis] - chroma.observed.corner[axis] * span) * luma.scale)
        length = math.ceil(size * span)
        if (start, length) != (0, samples.shape[axis]):
            samples = samples.take(np.arange(start, start + length), axis, mode="clip")
    return working(workspace, samples if samples.shape == shape else resized(samples, shape))
