"""Runs a post-processor on one region of the picture."""

from collections.abc import Callable

import numpy as np

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..decoder.pixels.formats import full_planes, ratios, turned
from ..decoder.processor import Needs, Step, Stream, StreamContext
from .driver import Wrapped
from .model.cropping import Box, cut, with_context


def as_stored(box: Box, frame: Frame) -> Box:
    """A box on the upright picture, in the coordinates of the picture as it is coded."""
    rows, columns = (turned(each, frame) for each in np.broadcast_arrays(*np.ogrid[: frame.height, : frame.width]))
    height, width = rows.shape
    if box.left + box.width > width or box.top + box.height > height:
        raise Error(
            f"the crop {box.width}×{box.height} at {box.left},{box.top} is not within the picture of {width}×{height}"
        )
    corners = [box.top, box.top + box.height - 1], [box.left, box.left + box.width - 1]
    (top, bottom), (left, right) = (sorted(each[corners].tolist()) for each in (rows, columns))
    return Box(left, top, right + 1 - left, bottom + 1 - top)


def cropped(frame: Frame, box: Box) -> Frame:
    """The part of a frame in a box on the upright picture."""
    return _trimmed(frame, as_stored(box, frame))


def _trimmed(frame: Frame, box: Box) -> Frame:
    if any(box.left % across or box.top % down for across, down in ratios(frame)):  # chroma cannot be cut there
        frame = frame.replace(planes=tuple(full_planes(frame)), sampling=((1, 1),) * len(frame.planes))
    return cut(frame.replace(side=None), box)


class Region(Step):
    """Runs a step on one box of the upright picture only, and yields just that box."""

    def __init__(self, step: Step, box: Box) -> None:
        self._step = step
        self._box = box

    @property
    def inner(self) -> Step:
        return self._step

    @property
    def delay(self) -> int:
        return self._step.delay

    @property
    def needs(self) -> Needs:
        return self._step.needs

    def new_stream(self, context: StreamContext) -> Stream:
        return Wrapped(self._step.new_stream(context), self._adapt)

    def _adapt(self, frame: Frame) -> tuple[Frame, Callable[[Frame], Frame]]:
        wanted = as_stored(self._box, frame)
        taken = with_context(wanted, frame)
        within = wanted._replace(left=wanted.left - taken.left, top=wanted.top - taken.top)

        def finish(result: Frame) -> Frame:
            scale = result.width // taken.width
            return _trimmed(result, Box(*(scale * each for each in within)))

        return cut(frame, taken), finish
