"""Traces pixels back to the key frame (Wu et al., "Compressed video action recognition", 2018)."""

from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame, PictureType
from ...kernels import Array, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.lazy import lazy
from ...kernels.simd import load, shuffler, store
from .steps_back import CELL, Estimator, Steps, coded_steps, exported_steps

_MOST_KEPT = 16
_CELL_VALUES = 2 * CELL
_for_each_pixel = shuffler([0, 1] * CELL)


class _Key:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    @lazy
    def rgb(self) -> Array:
        return self.frame.to_ndarray("rgb24")


class Trace(NamedTuple):
    index_in_video: int
    motion: Array
    """(height, width, 2) float32: the (x, y) by which each pixel has moved since the key frame."""
    is_estimated: bool
    """Whether any step on the way is."""
    key: _Key

    def in_key_frame(self, rgb: Array) -> tuple[Array, Array]:
        """The motion from the nearest pixel that the key frame has, and `rgb` less that pixel's colour, as int16."""
        whole, residual = np.empty(self.motion.shape, np.int16), np.empty(rgb.shape, np.int16)
        _subtract_key(self.motion, rgb, self.key.rgb, whole, residual)
        return whole, residual


class KeyTracer:
    """Takes frames in display order. Those to which none refers may be left out, and change nothing for the others."""

    def __init__(self) -> None:
        self._buffers = BufferPool()
        self._estimator = Estimator()
        self._traces: dict[int, Trace] = {}  # by number, the latest last
        self._latest: Frame | None = None
        self._anchor = 0  # the number of the last frame that is no B frame

    def add(self, index: int, frame: Frame) -> tuple[Trace, Steps | None]:
        """A key frame has no steps."""
        steps = None if self._starts_anew(index, frame) else self._steps(index, frame)
        motion = self._buffers.empty((frame.height, frame.width, 2), np.float32)
        if steps is None:
            motion.fill(0)
            self._traces, trace = {}, Trace(index, motion, False, _Key(frame))
        else:
            used = {
                number: each
                for number, each in self._traces.items()
                if _follow(steps.vectors, steps.sources, number, *steps.origin, each.motion, motion)
            }
            is_estimated = steps.is_estimated or any(each.is_estimated for each in used.values())
            trace = Trace(index, motion, is_estimated, next(iter(used.values())).key)
        self._keep(frame, trace)
        return trace, steps

    def _starts_anew(self, index: int, frame: Frame) -> bool:
        latest = self._latest
        if latest is None or frame.key_frame or (frame.width, frame.height) != (latest.width, latest.height):
            return True
        return index <= self._traces[latest.number].index_in_video

    def _steps(self, index: int, frame: Frame) -> Steps:
        assert self._latest is not None
        distances = {number: index - each.index_in_video for number, each in self._traces.items()}
        return (
            coded_steps(frame, distances, self._latest.number)
            or exported_steps(frame, self._anchor, distances[self._anchor])
            or self._estimator.steps(frame, self._latest, distances[self._latest.number])
        )

    def _keep(self, frame: Frame, trace: Trace) -> None:
        """In display order, a reference may be twice as far back as the decoder's buffer is long."""
        count = min(2 * frame.side.references_kept, _MOST_KEPT) if frame.side else 1
        if self._traces and not count and frame.side and frame.side.motion:
            return
        if frame.pict_type != PictureType.B or not self._traces:
            self._anchor = frame.number
        self._traces.pop(frame.number, None)
        self._traces[frame.number], self._latest = trace, frame
        for number in list(self._traces)[: -max(count, 1)]:
            if number != self._anchor:
                del self._traces[number]


@inline
def _nearest(value: float) -> int:
    return int(np.rint(value))


@inline
def _clamped(position: int, size: int) -> int:
    return min(max(position, 0), size - 1)


@kernel
def _follow(vectors: Array, sources: Array, number: int, top: int, left: int, earlier: Array, motion: Array) -> bool:
    """Sets the cells whose source is that frame, and says if there are any. Fractions of a pixel add up."""
    height, width, _ = motion.shape
    is_used = False
    for row in range(top // CELL, (top + height + CELL - 1) // CELL):
        for column in range(left // CELL, (left + width + CELL - 1) // CELL):
            if sources[row, column] != number:
                continue
            is_used = True
            across, down = _nearest(vectors[row, column, 0]), _nearest(vectors[row, column, 1])
            pair = load(vectors, 2 * (row * vectors.shape[1] + column), 2)
            start = CELL * column - left
            is_inside = min(start, start + across) >= 0 and max(start, start + across) + CELL <= width
            for y in range(max(CELL * row - top, 0), min(CELL * row + CELL - top, height)):
                source, target = _clamped(y + down, height) * width, y * width
                if is_inside:
                    moved = load(earlier, 2 * (source + start + across), _CELL_VALUES) - _for_each_pixel(pair, pair)
                    store(motion, 2 * (target + start), moved)
                    continue
                for x in range(max(start, 0), min(start + CELL, width)):
                    store(motion, 2 * (target + x), load(earlier, 2 * (source + _clamped(x + across, width)), 2) - pair)
    return is_used


@kernel
def _subtract_key(motion: Array, rgb: Array, key: Array, whole: Array, residual: Array) -> None:
    height, width, _ = rgb.shape
    for y in range(height):
        for x in range(width):
            key_x, key_y = (
                _clamped(x - _nearest(motion[y, x, 0]), width),
                _clamped(y - _nearest(motion[y, x, 1]), height),
            )
            whole[y, x, 0], whole[y, x, 1] = x - key_x, y - key_y
            for channel in range(3):
                residual[y, x, channel] = int(rgb[y, x, channel]) - int(key[key_y, key_x, channel])
