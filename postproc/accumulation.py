"""`accumulate`."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from ..decoder.frame import Frame
from ..kernels import Array

if TYPE_CHECKING:
    from .motion.key_tracing import Trace


class _Parts(NamedTuple):
    frame: Frame
    """The frame itself."""
    motion: Array
    """(height, width, 2) int16: the (dx, dy) by which each pixel has moved since the key frame."""
    residual: Array
    """(height, width, 3) int16: its RGB less that of the key frame's pixel that it came from."""


class Accumulated(_Parts):
    """A frame in terms of its key frame alone: `rgb[y, x] == key[y - dy, x - dx] + residual[y, x]`, exactly.

    Attributes:
        estimated: Whether optical flow stood in for vectors anywhere on the way. Unpacking does not give it.
    """

    estimated: bool = False


def accumulate(frames: Iterable[Frame]) -> Iterator[Accumulated]:
    """Traces every pixel of consecutive frames back to their key frame, or to the first of them.

    A block follows its vector, and an intra block that of its neighbour. A frame that has no vectors, or few, follows
    optical flow. A B frame comes once the later frame that it refers to has been read.

    Raises:
        ValueError: A frame is missing between two. `Video.arrays` serves frames that are picked.
    """
    for trace in _traces(frames):
        result = Accumulated(trace.frame, *trace.in_key_frame(trace.frame.to_ndarray("rgb24")))
        result.estimated = trace.is_estimated
        yield result


def _traces(frames: Iterable[Frame]) -> "Iterator[Trace]":
    from .motion.key_tracing import KeyTracer

    tracer, previous = KeyTracer(), None
    for index, frame in enumerate(frames):
        if previous is not None and not frame.key_frame and not _follows(frame, previous):
            raise ValueError(
                "accumulate needs every frame since the key frame, in order; for picked frames, use Video.arrays"
            )
        yield from tracer.add(index, previous := frame)
    yield from tracer.flush()


def _follows(frame: Frame, previous: Frame) -> bool:
    """Frames that were made from arrays may have neither numbers nor times."""
    if frame.side is not None and frame.side.previous_number is not None:
        return frame.side.previous_number == previous.number
    if frame.number == previous.number + 1:
        return True
    if frame.pts is None or previous.pts is None:
        return frame.number == previous.number
    return 0 < frame.pts - previous.pts < 1.5 * (previous.duration or 1)
