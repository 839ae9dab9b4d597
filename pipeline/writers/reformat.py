"""Fits frames to an output whose size and pixel format are fixed by the first."""

import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from ...decoder.color import BT601, ColorModel, ColorRange
from ...decoder.frame import UNSPECIFIED, Frame
from ...decoder.pixels import formats
from ...decoder.pixels.geometry import converted
from ...kernels import Array
from .color_tags import BT709, assumed_matrix, in_matrix, is_beyond_srgb, is_convertible, meant_matrix, usual_tags

if TYPE_CHECKING:
    import av

log = logging.getLogger(__name__)

_RGB_FORMATS = ("gbrp", "bgr0")
_MATRIX_NAMES = {BT601: "ITU601", BT709: "ITU709"}
_SAME_SHAPE = 0.03  # as between 720 and 704 columns
_BAR_UNIT = 4  # pixels of both bars together, so that each ends between two chroma samples


class Fitter:
    """With `is_limited` the output has studio range, and with `has_square_pixels` it is stretched to have them.

    With `adds_bars`, a frame of another shape than the first is put between black bars, and is not distorted.
    """

    def __init__(
        self,
        first: Frame,
        format: str,
        *,
        is_limited: bool = False,
        has_square_pixels: bool = False,
        adds_bars: bool = False,
    ) -> None:
        self.width = first.width
        self.height = first.height
        self.format = format
        self.colorspace = first.colorspace
        self.color_range = first.color_range
        self.sample_aspect_ratio = first.sample_aspect_ratio
        self._color_format = formats.without_alpha(format)
        if has_square_pixels and first.sample_aspect_ratio not in (None, 1):
            self.width, self.height = size_with_square_pixels(first)
            self.sample_aspect_ratio = None
        if formats.planar_format(first).startswith(_RGB_FORMATS):
            self.colorspace = formats.RGB_MATRIX if self._color_format.startswith(_RGB_FORMATS) else BT601
            self.color_range = ColorRange.JPEG
        elif first.color_model == ColorModel.GRAY:
            self.colorspace = BT601 if first.colorspace == formats.RGB_MATRIX else first.colorspace
        elif meant_matrix(first) != assumed_matrix(self.width, self.height):
            self.colorspace = meant_matrix(first)
        self.color_primaries, self.color_trc = first.color_primaries, first.color_trc
        self._converts_matrix = first.carried.has_usual_colors and not is_beyond_srgb(first)
        if self._converts_matrix and self._color_format.startswith("yuv"):
            self._take_usual_colors(first)
        if is_limited:
            self.color_range = ColorRange.MPEG
        self._first = first.without_side().replace(planes=(), alpha=None)
        self._adds_bars = adds_bars
        self._warnings: set[str] = set()

    def _take_usual_colors(self, first: Frame) -> None:
        """The primaries and transfers of SD and HD are so near that players show them alike. They are only named."""
        matrix, primaries, transfer = usual_tags(self.width, self.height)
        if first.color_model != ColorModel.YCBCR or is_convertible(meant_matrix(first)):
            self.colorspace = matrix
        self.color_primaries = primaries if first.color_primaries == UNSPECIFIED else first.color_primaries
        self.color_trc = transfer if first.color_trc == UNSPECIFIED else first.color_trc

    @property
    def has_alpha(self) -> bool:
        return self._color_format != self.format

    def planes(self, frame: Frame) -> list[Array]:
        frame = self._in_first_colors(frame)
        return formats.planar(frame) if self._fits(frame) else formats.av_planes(self._fitted(frame))

    def to_av(self, frame: Frame) -> "av.VideoFrame":
        frame = self._in_first_colors(frame)
        picture = frame.to_av() if self._fits(frame) else self._fitted(frame)
        return (
            formats.reformatted(formats.with_alpha(picture, frame), format=self.format) if self.has_alpha else picture
        )

    def _in_first_colors(self, frame: Frame) -> Frame:
        first = self._first
        if is_beyond_srgb(frame) != is_beyond_srgb(first) or (
            is_beyond_srgb(frame) and frame.color_trc != first.color_trc
        ):
            self._warn(
                "the transfer or the primaries change, as between HDR and SDR; the output has the first frame's tags"
            )
        if self._converts_matrix and frame.color_model == ColorModel.YCBCR:
            return in_matrix(frame.replace(colorspace=meant_matrix(frame)), self.colorspace)
        if frame.colorspace in (first.colorspace, UNSPECIFIED):
            return frame
        return in_matrix(frame, meant_matrix(first))

    def _fits(self, frame: Frame) -> bool:
        is_same_range = (frame.color_range == ColorRange.JPEG) == (self.color_range == ColorRange.JPEG)
        own = frame.width, frame.height, formats.planar_format(frame)
        is_same_layout = own == (self.width, self.height, self._color_format)
        return self._size_within(frame) == own[:2] and is_same_range and is_same_layout

    def _size_within(self, frame: Frame) -> tuple[int, int]:
        """How much of the output a frame is to fill."""
        first = self._first
        if (frame.width, frame.height) != (first.width, first.height):
            sizes = frame.width, frame.height, first.width, first.height
            self._warn("the picture size changes to %d×%d; such frames are scaled to the first size, %d×%d", *sizes)
        elif frame.sample_aspect_ratio in (first.sample_aspect_ratio, None):
            return self.width, self.height
        widening = _shape(frame) / _shape(first)
        if abs(math.log(widening)) < _SAME_SHAPE:
            return self.width, self.height
        if not self._adds_bars or self.has_alpha:
            message = (
                "the aspect ratio changes from %.2f to %.2f; players will stretch such frames, unless --share adds bars"
            )
            self._warn(message, _shape(first), _shape(frame))
            return self.width, self.height
        self._warn(
            "the aspect ratio changes from %.2f to %.2f; such frames get black bars", _shape(first), _shape(frame)
        )
        bars = self.width * (1 - min(widening, 1)), self.height * (1 - 1 / max(widening, 1))
        units = _BAR_UNIT, _BAR_UNIT * (2 if frame.field_order else 1)
        across, down = (unit * math.floor(each / unit) for each, unit in zip(bars, units, strict=True))
        return self.width - across, self.height - down

    def _fitted(self, frame: Frame) -> "av.VideoFrame":
        size = self._size_within(frame)
        if frame.color_model == ColorModel.GRAY and not self.format.startswith("gray"):
            frame = _with_chroma(frame)  # FFmpeg takes all grey for full range
        is_rgb = formats.planar_layout(frame) == "gbrp"
        picture = converted(
            frame,
            self._color_format,
            size,
            interpolation="LANCZOS",
            src_color_range=int(frame.color_range),
            dst_color_range=int(self.color_range),
            dst_colorspace=_MATRIX_NAMES.get(self.colorspace) if is_rgb else None,
        )
        return picture if size == (self.width, self.height) else self._between_bars(picture)

    def _between_bars(self, picture: "av.VideoFrame") -> "av.VideoFrame":
        """Only a planar output of studio range has them."""
        import av

        result = av.VideoFrame(self.width, self.height, self.format)
        result.colorspace, result.color_range = picture.colorspace, picture.color_range
        shift = result.format.components[0].bits - 8
        for target, source, black in zip(
            formats.av_planes(result), formats.av_planes(picture), (16, 128, 128), strict=False
        ):
            top, left = ((outer - inner) // 2 for outer, inner in zip(target.shape, source.shape, strict=True))
            target[:] = black << shift
            target[top : top + len(source), left : left + source.shape[1]] = source
        return result

    def _warn(self, message: str, *arguments: object) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            log.warning(message, *arguments)


def size_with_square_pixels(frame: Frame) -> tuple[int, int]:
    """The width and the height, of which one is stretched and none is shrunk."""
    if (ratio := frame.sample_aspect_ratio or 1) == 1:
        return frame.width, frame.height
    return 2 * round(frame.width * max(ratio, 1) / 2), 2 * round(frame.height / min(ratio, 1) / 2)


def _shape(frame: Frame) -> float:
    return float(frame.width * (frame.sample_aspect_ratio or 1) / frame.height)


def _with_chroma(grey: Frame) -> Frame:
    neutral = np.full_like(grey.planes[0], 1 << (grey.bit_depth - 1))
    planes = grey.planes[0], neutral, neutral
    return grey.replace(planes=planes, color_model=ColorModel.YCBCR, sampling=((1, 1),) * 3, colorspace=BT601)
