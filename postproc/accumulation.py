"""Vectors and residuals traced back to the key frame (Wu et al., "Compressed video action recognition", 2018)."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..decoder.frame import Frame, PictureType
from ..kernels import Array

_MOST_REFERENCES = 16
_CELL = 4  # pixels that share a vector


class Accumulated(NamedTuple):
    """A frame in terms of its key frame alone: `rgb[y, x] == key[y - dy, x - dx] + residual[y, x]`, exactly."""

    frame: Frame
    """The frame itself."""
    motion: Array
    """(height, width, 2) int16: the (dx, dy) by which each pixel has moved since the key frame."""
    residual: Array
    """(height, width, 3) int16: its RGB less that of the key frame's pixel that it came from."""


def accumulate(frames: Iterable[Frame]) -> Iterator[Accumulated]:
    """Traces every pixel of consecutive frames back to their key frame, or to the first of them.

    A block follows its vector into an earlier frame. One that has only a later frame follows its flow into the frame
    before, and an intra block stays in place.
    """
    traces: dict[int, Array] = {}  # for recent frames by number, each pixel's (x, y) in the key frame as float32
    key: Array = np.empty((0, 0, 3), np.int16)
    anchor = 0
    for frame in frames:
        rgb = frame.to_ndarray("rgb24").astype(np.int16)
        here = np.stack(np.meshgrid(np.arange(frame.width), np.arange(frame.height)), axis=-1).astype(np.float32)
        if frame.key_frame or rgb.shape != key.shape:
            key, traces, trace = rgb, {}, here
        else:
            trace = _traced(here, *_steps_back(frame, list(traces), anchor), traces)
        traces = {number: traces[number] for number in _kept(list(traces), anchor)} | {frame.number: trace}
        anchor = frame.number if frame.pict_type != PictureType.B or trace is here else anchor
        origin = _nearest(trace)
        yield Accumulated(frame, (here - origin).astype(np.int16), rgb - key[origin[..., 1], origin[..., 0]])


def _kept(numbers: list[int], anchor: int) -> list[int]:
    return [
        each for position, each in enumerate(numbers) if len(numbers) - position <= _MOST_REFERENCES or each == anchor
    ]


def _nearest(positions: Array) -> Array:
    return np.rint(positions).clip(0, np.array(positions.shape[1::-1]) - 1).astype(np.intp)


def _traced(here: Array, vectors: Array, references: Array, traces: dict[int, Array]) -> Array:
    """The fraction of a pixel that rounding leaves is carried along, so that slow motion adds up."""
    source = here + vectors
    nearest = _nearest(source)
    trace = (source - nearest).astype(np.float32)
    for number in np.unique(references):
        is_its = references == number
        x, y = nearest[is_its].T
        trace[is_its] += traces[number][y, x]
    return trace


def _steps_back(frame: Frame, known: list[int], anchor: int) -> tuple[Array, Array]:
    """For each pixel, a vector in pixels and the number of the known frame that it points into."""
    motion = frame.side.motion if frame.side and frame.side.size == (frame.height, frame.width) else None
    if frame.side is not None and motion is not None:
        top, left = frame.side.origin
        vectors, references = -motion.flow(), np.full(motion.references.shape[1:], known[-1])
        for list_index in 1, 0:
            is_known = np.isin(motion.references[list_index], known)
            vectors = np.where(is_known[..., None], motion.vectors[list_index] / 4, vectors)
            references = np.where(is_known, motion.references[list_index], references)
    else:
        top = left = 0
        vectors, references = _exported_steps_back(frame, known[-1], anchor)
    cells = np.ix_((top + np.arange(frame.height)) // _CELL, (left + np.arange(frame.width)) // _CELL)
    return vectors[cells], references[cells]


def _exported_steps_back(frame: Frame, previous: int, anchor: int) -> tuple[Array, Array]:
    """FFmpeg does not say which frame a vector points into. In the MPEG codecs it is the last that is no B frame."""
    shape = -(-frame.height // _CELL), -(-frame.width // _CELL)
    vectors, references = np.zeros((*shape, 2), np.float32), np.full(shape, previous)
    table = frame.motion_table()
    for _, width, height, _, _, x, y, across, down, scale in table[table[:, 0] < 0].tolist():
        rows = slice((y - height // 2) // _CELL, (y + height // 2) // _CELL)
        columns = slice((x - width // 2) // _CELL, (x + width // 2) // _CELL)
        vectors[rows, columns] = across / max(scale, 1), down / max(scale, 1)
        references[rows, columns] = anchor
    return vectors, references
