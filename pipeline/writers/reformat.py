"""Fits frames to an output whose size and pixel format are fixed by the first."""

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from ...decoder.color import BT601, ColorModel, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels import formats
from ...kernels import Array

if TYPE_CHECKING:
    import av

log = logging.getLogger(__name__)

_RGB_FORMATS = ("gbrp", "bgr0")


class Fitter:
    """With `is_limited` the output has studio range, and with `has_square_pixels` it is stretched to have them."""

    def __init__(self, first: Frame, format: str, *, is_limited: bool = False, has_square_pixels: bool = False) -> None:
        self.width = first.width
        self.height = first.height
        self.format = format
        self.colorspace = first.colorspace
        self.color_range = first.color_range
        self.sample_aspect_ratio = first.sample_aspect_ratio
        if formats.planar_format(first).startswith(_RGB_FORMATS):
            self.colorspace = formats.RGB_MATRIX if format.startswith(_RGB_FORMATS) else BT601
            self.color_range = ColorRange.JPEG
        elif first.colorspace == formats.RGB_MATRIX and first.color_model == ColorModel.GRAY:
            self.colorspace = BT601
        if is_limited:
            self.color_range = ColorRange.MPEG
        if has_square_pixels and (ratio := first.sample_aspect_ratio or 1) != 1:
            self.width = 2 * round(first.width * max(ratio, 1) / 2)
            self.height = 2 * round(first.height / min(ratio, 1) / 2)
            self.sample_aspect_ratio = None
        self._size = first.width, first.height
        self._has_warned = False

    def planes(self, frame: Frame) -> list[Array]:
        return formats.planar(frame) if self._fits(frame) else formats.av_planes(self.to_av(frame))

    def to_av(self, frame: Frame) -> "av.VideoFrame":
        if self._fits(frame):
            return frame.to_av()
        if (frame.width, frame.height) != self._size and not self._has_warned:
            self._has_warned = True
            sizes = frame.width, frame.height, *self._size
            log.warning("the picture size changes to %d×%d; such frames are scaled to the first size, %d×%d", *sizes)
        if frame.color_model == ColorModel.GRAY and not self.format.startswith("gray"):
            frame = _with_chroma(frame)  # FFmpeg takes all grey for full range
        return formats.convertible(frame).reformat(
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


def _with_chroma(grey: Frame) -> Frame:
    neutral = np.full_like(grey.planes[0], 1 << (grey.bit_depth - 1))
    planes = grey.planes[0], neutral, neutral
    return grey.replace(planes=planes, color_model=ColorModel.YCBCR, sampling=((1, 1),) * 3, colorspace=BT601)


def padded(frame: Frame, across: int, down: int) -> Frame:
    """The frame with its last column and row repeated, up to a multiple of these."""
    width, height = frame.width + -frame.width % across, frame.height + -frame.height % down
    if (width, height) == (frame.width, frame.height):
        return frame
    planes = tuple(
        np.pad(plane, [(0, math.ceil(height / y) - len(plane)), (0, math.ceil(width / x) - plane.shape[1])], "edge")
        for plane, (x, y) in zip(frame.planes, formats.ratios(frame), strict=True)
    )
    return frame.replace(planes=planes, width=width, height=height, side=None, damage=None)


def upright(frame: Frame) -> Frame:
    """The frame with its rotation and mirroring applied to its samples."""
    if not frame.rotation and not frame.mirrored:
        return frame
    planes = tuple(formats.turned(plane, frame) for plane in frame.planes)
    frame = frame.replace(planes=planes, side=None, damage=None, field_order=0, mirrored=False)
    if frame.rotation % 180:
        ratio = frame.sample_aspect_ratio
        sampling = tuple(factors[::-1] for factors in frame.sampling)
        frame = frame.replace(
            width=frame.height, height=frame.width, sampling=sampling, sample_aspect_ratio=1 / ratio if ratio else None
        )
    return frame.replace(rotation=0)
