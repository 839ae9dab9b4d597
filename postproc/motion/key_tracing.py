"""Traces pixels back to the key frame (Wu et al., "Compressed video action recognition", 2018)."""

from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame, PictureType
from ...kernels import Array, inline, kernel
from ...kernels.buffers import BufferPool
from ...kernels.lazy import lazy
from ...kernels.simd import load, shuffler, store
from .steps_back import CELL, Estimator, Steps, coded_steps, exported_steps

_MOST_KEPT, _MOST_WAITING = 16, 64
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
    frame: Frame
    steps: Steps | None
    """A key frame has none."""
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
    """Takes frames in display order. Those to which none refers may be left out, and change nothing for the others.

    A frame that points to later ones waits for them, and is traced after them, as it was decoded.
    """

    def __init__(self) -> None:
        self._buffers = BufferPool()
        self._estimator = Estimator()
        self._traces: dict[int, Trace] = {}  # by number, the one that was traced last at the end
        self._waiting: list[tuple[int, Frame]] = []
        self._last: tuple[int, Frame] | None = None
        self._anchor = 0  # the number of the last frame that is no B frame

    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, index: int, frame: Frame) -> list[Trace]:
        """Those that are ready, in display order."""
        last, self._last = self._last, (index, frame)
        if last is None or frame.key_frame or index <= last[0] or _size(frame) != _size(last[1]):
            return [*self.flush(), self._start(index, frame)]
        side = frame.side
        if side is not None and (side.looks_ahead or (self._waiting and not side.references_kept)):
            self._waiting.append((index, frame))
            return self.flush() if len(self._waiting) == _MOST_WAITING else []
        if (steps := self._own_steps(index, frame)) is None:  # optical flow does best from the nearest frame
            return [*self.flush(), self._trace(index, frame, None)]
        trace = self._trace(index, frame, steps)
        return [*self.flush(), trace]

    def flush(self) -> list[Trace]:
        waiting, self._waiting = sorted(self._waiting, key=lambda each: each[1].number), []
        traces = [self._trace(index, frame, self._own_steps(index, frame)) for index, frame in waiting]
        return sorted(traces, key=lambda each: each.index_in_video)

    def _start(self, index: int, frame: Frame) -> Trace:
        self._traces = {}
        motion = self._buffers.zeros((frame.height, frame.width, 2), np.float32)
        return self._kept(Trace(index, frame, None, motion, False, _Key(frame)))

    def _nearest_to(self, index: int) -> Trace:
        """An earlier one, if there is any."""
        return min(
            self._traces.values(), key=lambda each: (each.index_in_video > index, abs(index - each.index_in_video))
        )

    def _own_steps(self, index: int, frame: Frame) -> Steps | None:
        distances = {number: index - each.index_in_video for number, each in self._traces.items()}
        nearest = self._nearest_to(index).frame.number
        return coded_steps(frame, distances, nearest) or exported_steps(frame, self._anchor, distances[self._anchor])

    def _trace(self, index: int, frame: Frame, steps: Steps | None) -> Trace:
        if steps is None:
            source = self._nearest_to(index)
            steps = self._estimator.steps(frame, source.frame, index - source.index_in_video)
        motion = self._buffers.empty((frame.height, frame.width, 2), np.float32)
        used = [
            each
            for number, each in self._traces.items()
            if _follow(steps.vectors, steps.sources, number, *steps.origin, each.motion, motion)
        ]
        is_estimated = steps.is_estimated or any(each.is_estimated for each in used)
        return self._kept(Trace(index, frame, steps, motion, is_estimated, used[0].key))

    def _kept(self, trace: Trace) -> Trace:
        """A stream may drop its references in another order than they came, so twice as many are kept."""
        frame = trace.frame
        count = min(2 * frame.side.references_kept, _MOST_KEPT) if frame.side else 1
        if self._traces and not count and frame.side and frame.side.motion:
            return trace
        if frame.pict_type != PictureType.B or not self._traces:
            self._anchor = frame.number
        self._traces.pop(frame.number, None)
        self._traces[frame.number] = trace._replace(steps=None)
        for number in list(self._traces)[: -max(count, 1)]:
            if number != self._anchor:
                del self._traces[number]
        return trace


def _size(frame: Frame) -> tuple[int, int]:
    return frame.width, frame.height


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
