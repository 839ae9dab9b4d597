"""Uncompressed outputs: bare planes, and Y4M."""

import logging
import math
from collections.abc import Iterable
from typing import IO

import numpy as np

from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels.formats import format_name, planar_layout
from ...kernels import Array
from ..readers.source import Source
from ..timestamps import output_rate
from .color_tags import needs_tags
from .losses import Losses
from .reformat import Fitter

log = logging.getLogger(__name__)

_Y4M_LAYOUTS = {"yuv420p": "420", "yuv422p": "422", "yuv444p": "444", "yuv411p": "411", "gray": "mono"}
_Y4M_FIELDS = "pptbtb"  # by FFmpeg's field order
_NOTICEABLE_SECONDS = 0.1
_Y4M_RANGES = {ColorRange.JPEG: " XCOLORRANGE=FULL", ColorRange.MPEG: " XCOLORRANGE=LIMITED"}


def _write_planes(file: IO[bytes], planes: Iterable[Array]) -> None:
    for plane in planes:
        file.write(np.ascontiguousarray(plane).data)


def bare_planes(frame: Frame, *, is_h264: bool) -> list[Array]:
    """A frame's cropped planes. Monochrome H.264 gets grey chroma, as conformance files have it."""
    if not is_h264 or frame.color_model != ColorModel.GRAY:
        return list(frame.planes)
    shape = (frame.height + 1) // 2, (frame.width + 1) // 2
    grey = np.full(shape, 1 << (frame.bit_depth - 1), frame.planes[0].dtype)
    return [*frame.planes, grey, grey]


class YuvWriter:
    def __init__(self, file: IO[bytes], source: Source | None, *, strips_metadata: bool = False) -> None:
        self._file = file
        self._source = source
        self._is_h264 = source is not None and source.codec == "h264"
        self._losses = Losses(strips_metadata=strips_metadata)

    def write(self, frame: Frame) -> None:
        self._losses.note(frame, ["chroma_row"])  # bare planes do not even have a size
        _write_planes(self._file, bare_planes(frame, is_h264=self._is_h264))

    def finish(self) -> list[str]:
        self._file.flush()
        return self._losses.words + (self._source.beside_pictures() if self._source else [])


class Y4mWriter(YuvWriter):
    def __init__(self, file: IO[bytes], source: Source | None, *, strips_metadata: bool = False) -> None:
        super().__init__(file, source, strips_metadata=strips_metadata)
        self._held: list[str] = []
        self._rate = source.frame_rate if source else None
        self._due = 0.0
        self._fitter: Fitter | None = None

    def write(self, frame: Frame) -> None:
        self._fitter = self._fitter or self._start(frame)
        self._check_time(frame)
        self._losses.note(frame, self._held)
        self._file.write(b"FRAME\n")
        _write_planes(self._file, self._fitter.planes(frame))
        self._file.flush()

    def _start(self, first: Frame) -> Fitter:
        layout = planar_layout(first) if planar_layout(first) in _Y4M_LAYOUTS else "yuv444p"
        fitter = Fitter(first, format_name(layout, first.bit_depth))
        self._rate = output_rate(self._rate, first)
        self._due = first.time or 0
        tag = _Y4M_LAYOUTS[layout]
        if first.bit_depth > 8:
            tag += str(first.bit_depth) if layout == "gray" else f"p{first.bit_depth}"
        elif tag == "420" and first.chroma_cosited and first.carried.chroma_row == "top":
            tag += "paldv"
            self._held = ["chroma_row"]
        elif tag == "420":
            tag += "mpeg2" if first.chroma_cosited else "jpeg"
        aspect = first.sample_aspect_ratio.as_integer_ratio() if first.sample_aspect_ratio else (0, 0)
        self._file.write(
            f"YUV4MPEG2 W{first.width} H{first.height} F{self._rate.numerator}:{self._rate.denominator} "
            f"I{_Y4M_FIELDS[first.field_order]} A{aspect[0]}:{aspect[1]} C{tag}"
            f"{_Y4M_RANGES.get(fitter.color_range, '')}\n".encode()
        )
        if needs_tags(first, fitter.colorspace, fitter.width, fitter.height):
            self._losses.add("the colour tags")
        if first.rotation or first.mirrored:
            log.warning("Y4M cannot record the picture's rotation; .mkv, .mp4 and .png keep it")
        return fitter

    def _check_time(self, frame: Frame) -> None:
        assert self._rate is not None
        if abs((frame.time or 0) - self._due) > _NOTICEABLE_SECONDS:
            log.warning("the frame rate varies, which Y4M cannot record; .mkv and .mp4 keep each frame's time")
            self._due = math.nan  # once is enough
        self._due += float(1 / self._rate)
