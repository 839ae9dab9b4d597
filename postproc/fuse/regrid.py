"""Brings a copy's plane, with its intervals, onto another copy's grid and range."""

import numpy as np

from ...decoder.side import read_only
from ...kernels import Array
from ..image.planes import TILE, Workspace, inside, working
from ..model.observation import ObservedPlane
from ..model.quantisation import Intervals


def regrid(
    workspace: Workspace, plane: ObservedPlane, like: ObservedPlane, gain: float, offset: float
) -> ObservedPlane:
    """Where the two are sampled differently, only the samples carry over, and no intervals."""
    shape = inside(like.decoded).shape
    is_same_sampling = (plane.ratio, plane.corner) == (like.ratio, like.corner)
    if is_same_sampling and plane.decoded.shape == like.decoded.shape and (gain, offset) == (1, 0):
        return plane
    samples = inside(plane.decoded)
    tiles = {"steps": plane.steps, "level_counts": plane.level_counts, "is_intact": plane.is_intact}
    for axis, size in enumerate(shape):
        span = like.ratio[1 - axis] / plane.ratio[1 - axis]
        centres = (np.arange(size) - like.corner[axis] + 0.5) * span - 0.5 + plane.corner[axis]
        below = np.floor(centres).astype(int)
        share = np.expand_dims(centres % 1, 1 - axis).astype(np.float32)
        samples = (
            samples.take(below, axis, mode="clip") * (1 - share) + samples.take(below + 1, axis, mode="clip") * share
        )
        tiles = {name: each.take(below[TILE // 2 :: TILE] // TILE, axis, mode="clip") for name, each in tiles.items()}
    return plane._replace(
        decoded=working(workspace, samples * gain + offset),
        intervals=tuple(_mapped(each, shape, gain, offset) for each in plane.intervals if is_same_sampling),
        steps=tiles["steps"] * np.float32(gain),
        level_counts=tiles["level_counts"],
        is_intact=tiles["is_intact"],
        ratio=like.ratio,
        corner=like.corner,
        motion=None,
        unfiltered=None,
    )


def _mapped(intervals: Intervals, shape: tuple[int, ...], gain: float, offset: float) -> Intervals:
    def fitted(values: Array, unit: int = 1) -> Array:
        """Cut or padded with zeros, which for a tile means that it is not intact."""
        result = np.zeros([size // unit for size in shape], values.dtype)
        common = values[: len(result), : result.shape[1]]
        result[: len(common), : common.shape[1]] = common
        return result

    prediction = np.rint(np.arange(256) * gain + offset).clip(0, 255).astype(np.uint8)[intervals.prediction]
    return intervals._replace(
        levels=read_only(fitted(intervals.levels)),
        steps=read_only(fitted(intervals.steps * np.float32(gain))),
        prediction=read_only(fitted(prediction)),
        transforms=read_only(fitted(intervals.transforms, TILE)),
        is_intact=fitted(intervals.is_intact, TILE),
    )
