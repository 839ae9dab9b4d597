"""A frame as the estimators see it: working planes on the coded grid, each with its evidence."""

from typing import NamedTuple

import numpy as np

from ..decoder.color import ColorModel
from ..decoder.convert import ratios
from ..decoder.frame import Frame
from ..decoder.side import Motion, PlaneSide, Transform, read_only
from ..kernels import Array, kernel
from ..kernels.simd import i16, load_block, total
from .evidence import Intervals
from .planes import TILE, Workspace, extend_edges, inside, mix

# Below this mean step the coding error is near that of rounding, and the prior is as likely to harm as to help.
_FINEST_FULL_STEP = 4.0
_SAMPLING = 3  # shares no factor with a tile's size, so it meets every frequency
_NO_DOUBT = np.zeros((TILE, TILE), np.float32)


class ObservedPlane(NamedTuple):
    decoded: Array
    """A working plane."""
    intervals: Intervals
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
    def is_jpeg(self) -> bool:
        return bool(self.intervals.transforms[0, 0] == Transform.DCT_8X8)

    @property
    def kind(self) -> str:
        """Which of the fitted tunings suits it."""
        return f"{'jpeg' if self.is_jpeg else 'h264'} {'chroma' if self.is_chroma else 'luma'}"

    def finish(self, workspace: Workspace, estimate: Array) -> Array:
        """An estimate as cropped uint8 samples. Of a nearly lossless plane, only part of the change is kept."""
        share = float(self.intervals.steps[::_SAMPLING, ::_SAMPLING].mean()) / _FINEST_FULL_STEP
        if share < 1:
            estimate = mix(workspace, self.decoded, estimate, share)
        return read_only(workspace.to_samples(estimate)[self.window])


class Observation(NamedTuple):
    frame: Frame
    planes: list[ObservedPlane]

    def to_frame(self, workspace: Workspace, estimates: list[Array]) -> Frame:
        """The frame with the working planes as its picture."""
        return self.frame.with_planes(
            [old.finish(workspace, new) for old, new in zip(self.planes, estimates, strict=True)]
        )


def has_evidence(frame: Frame) -> bool:
    """Whether the side information is there, and still describes the frame's samples."""
    return frame.side is not None and (frame.height, frame.width) == frame.side.size


def observe(workspace: Workspace, frame: Frame) -> Observation:
    assert frame.side is not None
    has_chroma = frame.color_model in (ColorModel.YCBCR, ColorModel.YCCK)
    planes = [
        _observe_plane(workspace, frame, samples, side, ratio, has_chroma and index in (1, 2))
        for index, (samples, side, ratio) in enumerate(zip(frame.planes, frame.side.planes, ratios(frame), strict=True))
    ]
    return Observation(frame, planes)


def _observe_plane(
    workspace: Workspace, frame: Frame, samples: Array, side: PlaneSide, ratio: tuple[float, float], is_chroma: bool
) -> ObservedPlane:
    assert frame.side is not None
    top, left = int(frame.side.origin[0] / ratio[1]), int(frame.side.origin[1] / ratio[0])
    window = slice(top, top + samples.shape[0]), slice(left, left + samples.shape[1])
    decoded = workspace.plane(side.levels.shape)
    if samples.shape != side.levels.shape:
        inside(decoded)[:] = side.unfiltered
    inside(decoded)[window] = samples
    extend_edges(decoded)
    transforms = _owned(side.transforms[::2, ::2])
    intervals = Intervals(
        levels=_owned(side.levels),
        steps=_owned(side.steps),
        prediction=_owned(side.prediction),
        transforms=transforms,
        is_sound=_sound_tiles(frame, transforms.shape, ratio),
        doubt=_NO_DOUBT if side.missing_bits is None else (2.0**side.missing_bits - 1).astype(np.float32),
    )
    counts = np.empty(transforms.shape, np.float32)
    _count_levels(intervals.levels, counts)
    return ObservedPlane(decoded, intervals, counts, ratio, window, is_chroma, frame.number, frame.side.motion)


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
