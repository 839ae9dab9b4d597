"""Runs a post-processor on one region of the picture."""

from collections.abc import Iterator

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..decoder.pixels.formats import full_planes, ratios
from .base import Reconstruction
from .model.cropping import Box, cut, with_context


def _as_stored(box: Box, frame: Frame) -> Box:
    """A box on the upright picture, in the coordinates of the picture as it is coded."""
    width, height = (frame.height, frame.width) if frame.rotation % 180 else (frame.width, frame.height)
    if box.left + box.width > width or box.top + box.height > height:
        raise Error(
            f"the crop {box.width}×{box.height} at {box.left},{box.top} is not within the picture of {width}×{height}"
        )
    if frame.mirrored:
        box = box._replace(left=width - box.left - box.width)
    for _ in range(frame.rotation // 90 % 4):  # turns it back clockwise
        box, width, height = Box(height - box.top - box.height, box.left, box.height, box.width), height, width
    return box


class Region:
    """Runs a reconstruction on one box of the upright picture only, and yields just that box."""

    def __init__(self, processor: Reconstruction, box: Box) -> None:
        self._processor = processor
        self._box = box
        self._wanted = self._taken = box

    @property
    def delay(self) -> int:
        return self._processor.delay

    @property
    def lower_presets(self) -> int:
        return self._processor.lower_presets

    def lower_preset(self, count: int) -> str:
        return self._processor.lower_preset(count)

    def push(self, frame: Frame) -> Iterator[Frame]:
        self._wanted = _as_stored(self._box, frame)
        self._taken = with_context(self._wanted, frame)
        return map(self._trim, self._processor.push(cut(frame, self._taken)))

    def flush(self) -> Iterator[Frame]:
        return map(self._trim, self._processor.flush())

    def _trim(self, frame: Frame) -> Frame:
        scale = frame.width // self._taken.width
        left, top, width, height = self._wanted
        box = Box(*(scale * value for value in (left - self._taken.left, top - self._taken.top, width, height)))
        if any(box.left % across or box.top % down for across, down in ratios(frame)):  # chroma cannot be cut there
            frame = frame.replace(planes=tuple(full_planes(frame)), sampling=((1, 1),) * len(frame.planes))
        return cut(frame.replace(side=None), box)
