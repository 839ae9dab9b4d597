"""A frame as the estimators see it: working planes on the coded grid, each with its evidence."""

import math
from typing import NamedTuple

import numpy as np

from ..decoder.color import ColorModel
from ..decoder.convert import ratios
from ..decoder.frame import Frame
from ..decoder.side import Motion, PlaneSide, Transform, read_only
from ..kernels import Array, kernel
from ..kernels.simd import i16, load_block, total
from .evidence import Bounds, Intervals, project
from .planes import TILE, Workspace, extend_edges, inside, mix

# Between these mean steps the change is faded in. Below them the coding error is near that of rounding, and the prior
# harmed as many test clips as it helped.
_FINEST_STEPS = 2.0, 4.0
_NO_DOUBT = np.zeros((TILE, TILE), np.float32)
_MACROBLOCK = 16


class ObservedPlane(NamedTuple):
    decoded: Array
    """A working plane, on the scale of 8-bit samples."""
    intervals: Intervals | None
    """None where only the steps are known."""
    steps: Array
    """For each tile, the step of its lowest frequencies."""
    step_spread: float
    """The mean step of all frequencies over that."""
    level_counts: Array
    """For each tile, how many of its levels are not zero."""
    ratio: tuple[float, float]
    """How many pixels one sample spans, across and down."""
    window: tuple[slice, slice]
    """Where the frame's own samples are."""
    is_chroma: bool
    number: int
    """The frame's, by which `motion` of other frames refers to it."""
    motion: Motion | None

    @property
    def kind(self) -> str:
        """Which of the fitted tunings suits it."""
        codec = "steps"
        if self.intervals is not None:
            codec = "jpeg" if self.intervals.transforms[0, 0] == Transform.DCT_8X8 else "h264"
        return f"{codec} {'chroma' if self.is_chroma else 'luma'}"

    def project(self, workspace: Workspace, bounds: Bounds, plane: Array) -> Array:
        """Holds a working plane to the intervals, in place. Returns each tile's mean square excess over them."""
        return project(workspace, self.intervals, bounds, plane) if self.intervals else np.zeros_like(self.steps)

    def share(self) -> float:
        """How much of a restoration to keep: all, unless the plane is nearly lossless."""
        return float(np.interp(self.steps.mean() * self.step_spread, _FINEST_STEPS, (0, 1)))


class Observation(NamedTuple):
    frame: Frame
    planes: list[ObservedPlane]

    def to_frame(self, workspace: Workspace, estimates: list[Array]) -> Frame:
        """The frame with the working planes as its picture."""
        samples = []
        for plane, estimate in zip(self.planes, estimates, strict=True):
            kept = estimate if plane.share() == 1 else mix(workspace, plane.decoded, estimate, plane.share())
            samples.append(workspace.to_samples(kept, self.frame.bit_depth)[plane.window])
        return self.frame.with_planes(samples)


def is_observable(frame: Frame) -> bool:
    """Whether anything is known of how the frame's samples were quantised."""
    if not frame.planes:
        raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
    if frame.side is None:
        return frame._exported_steps is not None
    return (frame.height, frame.width) == frame.side.size


def observe(workspace: Workspace, frame: Frame) -> Observation:
    """Intervals describe a decoder's own samples, so a frame that a processor has changed has only its steps."""
    return Observation(frame, [_observe_plane(workspace, frame, index) for index in range(len(frame.planes))])


def _observe_plane(workspace: Workspace, frame: Frame, index: int) -> ObservedPlane:
    samples, ratio = frame.planes[index], ratios(frame)[index]
    side, origin = (frame.side.planes[index], frame.side.origin) if frame.side else (None, (0, 0))
    shape = side.levels.shape if side else tuple(TILE * math.ceil(size / TILE) for size in samples.shape)
    top, left = int(origin[0] / ratio[1]), int(origin[1] / ratio[0])
    window = slice(top, top + samples.shape[0]), slice(left, left + samples.shape[1])
    intervals = _intervals(frame, side, ratio) if side and not frame._is_processed else None
    decoded = workspace.plane(shape)
    if samples.shape != shape:
        padding = [(part.start, size - part.stop) for part, size in zip(window, shape, strict=True)]
        inside(decoded)[:] = side.unfiltered if side and intervals else np.pad(samples, padding, "edge")
    inside(decoded)[window] = samples
    if frame.bit_depth > 8:
        inside(decoded)[:] /= 1 << frame.bit_depth - 8
    extend_edges(decoded)
    steps, spread = _tile_steps(side) if side else (_exported_steps(frame, shape, ratio), 1.0)
    counts = np.zeros(steps.shape, np.float32)
    if intervals:
        _count_levels(intervals.levels, counts)
    is_chroma = frame.color_model in (ColorModel.YCBCR, ColorModel.YCCK) and index in (1, 2)
    motion = frame.side.motion if frame.side and intervals else None
    return ObservedPlane(decoded, intervals, steps, spread, counts, ratio, window, is_chroma, frame.number, motion)


def _intervals(frame: Frame, side: PlaneSide, ratio: tuple[float, float]) -> Intervals:
    transforms = _owned(side.transforms[::2, ::2])
    return Intervals(
        levels=_owned(side.levels),
        steps=_owned(side.steps),
        prediction=_owned(side.prediction),
        transforms=transforms,
        is_sound=_sound_tiles(frame, transforms.shape, ratio),
        doubt=_NO_DOUBT if side.missing_bits is None else (2.0**side.missing_bits - 1).astype(np.float32),
    )


def _tile_steps(side: PlaneSide) -> tuple[Array, float]:
    steps = side.steps
    lowest = (steps[0::TILE, 1::TILE] + steps[1::TILE, 0::TILE] + steps[1::TILE, 1::TILE]) / 3
    return lowest, float(steps[:TILE, :TILE].mean() / lowest[0, 0]) if lowest[0, 0] else 1.0


def _exported_steps(frame: Frame, shape: tuple[int, ...], ratio: tuple[float, float]) -> Array:
    steps = frame._exported_steps
    assert steps is not None
    for axis, span in enumerate(ratio[::-1]):
        steps = steps.take((np.arange(0, shape[axis], TILE) * span // _MACROBLOCK).astype(int), axis, mode="clip")
    return steps.astype(np.float32)


def _owned(array: Array) -> Array:
    """Contiguous and read-only, so that one compilation serves every codec."""
    return read_only(np.ascontiguousarray(array))


def _sound_tiles(frame: Frame, tiles: tuple[int, ...], ratio: tuple[float, float]) -> Array:
    if not frame.damaged:
        return np.ones(tiles, bool)
    assert frame.side is not None
    damage = frame.damage
    for axis, span in enumerate(ratio[::-1]):
        starts = (np.arange(tiles[axis]) * TILE * span).astype(int) - frame.side.origin[axis]
        damage = np.logical_or.reduceat(damage, np.clip(starts, 0, damage.shape[axis] - 1), axis)
    return np.ascontiguousarray(~damage)


@kernel
def _count_levels(levels: Array, counts: Array) -> None:
    width = levels.shape[1]
    for row in range(counts.shape[0]):
        for column in range(counts.shape[1]):
            counts[row, column] = total(i16(load_block(levels, TILE * (row * width + column), width, 8, 8) != 0))
