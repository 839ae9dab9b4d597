"""Fits frames to an output whose size and pixel format are fixed by the first."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...decoder import convert
from ...decoder.color import BT601, ColorRange
from ...decoder.frame import Frame
from ...kernels import Array

if TYPE_CHECKING:
    import av

log = logging.getLogger(__name__)

RGB_FORMATS = ("gbrp", "bgr0")


class Fitter:
    """`choose` maps the first frame's pixel format to the nearest that the output has."""

    def __init__(self, first: Frame, choose: Callable[[str], str]) -> None:
        own_format = convert.planar_format(first)
        self.width, self.height, self.format = first.width, first.height, choose(own_format)
        self.colorspace, self.color_range = first.colorspace, first.color_range
        if own_format in RGB_FORMATS:
            self.colorspace = convert.RGB_MATRIX if self.format in RGB_FORMATS else BT601
            self.color_range = ColorRange.JPEG
        self._has_warned = False

    def planes(self, frame: Frame) -> list[Array]:
        return convert.planar(frame) if self._fits(frame) else convert.av_planes(self.to_av(frame))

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
        own = frame.width, frame.height, convert.planar_format(frame)
        return is_same_range and own == (self.width, self.height, self.format)
