"""Fits frames to an output whose size and pixel format are fixed by the first."""

import logging
from typing import TYPE_CHECKING

from ...decoder.color import BT601, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels import formats
from ...kernels import Array

if TYPE_CHECKING:
    import av

log = logging.getLogger(__name__)

_RGB_FORMATS = ("gbrp", "bgr0")


class Fitter:
    def __init__(self, first: Frame, format: str) -> None:
        self.width = first.width
        self.height = first.height
        self.format = format
        self.colorspace = first.colorspace
        self.color_range = first.color_range
        if formats.planar_format(first).startswith(_RGB_FORMATS):
            self.colorspace = formats.RGB_MATRIX if format.startswith(_RGB_FORMATS) else BT601
            self.color_range = ColorRange.JPEG
        self._has_warned = False

    def planes(self, frame: Frame) -> list[Array]:
        return formats.planar(frame) if self._fits(frame) else formats.av_planes(self.to_av(frame))

    def to_av(self, frame: Frame) -> "av.VideoFrame":
        if self._fits(frame):
            return frame.to_av()
        if (frame.width, frame.height) != (self.width, self.height) and not self._has_warned:
            self._has_warned = True
            sizes = frame.width, frame.height, self.width, self.height
            log.warning("the picture size changes to %d×%d; such frames are scaled to the first size, %d×%d", *sizes)
        return frame.to_av().reformat(
            self.width,
            self.height,
            self.format,
            interpolation="LANCZOS",
            src_color_range=int(frame.color_range),
            dst_color_range=int(self.color_range),
            dst_colorspace="ITU601" if self.colorspace == BT601 else None,
        )

    def _fits(self, frame: Frame) -> bool:
        is_same_range = (frame.color_range == ColorRange.JPEG) == (self.color_range == ColorRange.JPEG)
        own = frame.width, frame.height, formats.planar_format(frame)
        return is_same_range and own == (self.width, self.height, self.format)
