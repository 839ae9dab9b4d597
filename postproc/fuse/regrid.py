"""Brings a copy's plane, with its intervals, to the padded size and the range of another copy with the same blocks."""

import numpy as np

from ...decoder.frame import Frame
from ...decoder.side import read_only
from ...kernels import Array
from ..image.filters import padded_at
from ..image.planes import TILE, Workspace, inside, working
from ..model.observation import ObservedPlane
from ..model.quantisation import Intervals


def regrid(
    workspace: Workspace, plane: ObservedPlane, like: ObservedPlane, gain: float, offset: float
) -> ObservedPlane:
    """The two have the same sampling and corner, but may be padded differently."""
    shape = inside(like.decoded).shape
    if plane.decoded.shape == like.decoded.shape and (gain, offset) == (1, 0):
        return plane

    def fitted(values: Array, unit: int = 1) -> Array:
        rows, columns = (np.arange(size // unit) for size in shape)
        return values.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

    return plane.moved()._replace(
        decoded=working(workspace, fitted(inside(plane.decoded)) * gain + offset),
        intervals=tuple(_mapped(each, shape, gain, offset) for each in plane.intervals),
        steps=fitted(plane.steps, TILE) * np.float32(gain),
        level_counts=fitted(plane.level_counts, TILE),
        is_intact=fitted(plane.is_intact, TILE),
    )


def on_grid_of(workspace: Workspace, frame: Frame, index: int, like: ObservedPlane) -> Array:
    """A frame's samples as a working plane, padded as that plane of a frame with the same layout is."""
    padded = padded_at(frame.planes[index], like.corner, inside(like.decoded).shape)
    return working(workspace, padded if frame.bit_depth == 8 else padded / (1 << (frame.bit_depth - 8)))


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
        step_tables=read_only(intervals.step_tables * np.float32(gain)),
        table_choices=read_only(fitted(intervals.table_choices, TILE)),
        prediction=read_only(fitted(prediction)),
        transforms=read_only(fitted(intervals.transforms, TILE)),
        is_intact=fitted(intervals.is_intact, TILE),
    )
