"""Runs a post-processor on one region of the picture."""

from collections.abc import Callable

import numpy as np

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..decoder.pixels.formats import turned
from ..decoder.pixels.geometry import Box, cropped
from ..decoder.processor import Needs, Step, Stream, StreamContext
from .driver import Wrapped, unchanged
from .model.cropping import cut, with_context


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


def within(frame: Frame, box: Box) -> Frame:
    """The part of a frame in a box on the upright picture."""
    return cropped(frame, as_stored(box, frame))


class Region(Step):
    """Runs a step on one box of the upright picture only, and yields just that box.

    With a `size`, frames of any other are left whole.
    """

    def __init__(self, step: Step, box: Box, size: tuple[int, int] | None = None) -> None:
        self._size = size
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
        if self._size not in (None, (frame.width, frame.height)):
            return frame, unchanged
        wanted = as_stored(self._box, frame)
        taken = with_context(wanted, frame)
        inner = wanted._replace(left=wanted.left - taken.left, top=wanted.top - taken.top)

        def finish(result: Frame) -> Frame:
            scale = result.width // taken.width
            return cropped(result, Box(*(scale * each for each in inner)))

        return cut(frame, taken), finish
