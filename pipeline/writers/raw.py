"""Uncompressed outputs: bare planes, and Y4M."""

import logging
from collections.abc import Iterable
from fractions import Fraction
from typing import IO

import numpy as np

from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...kernels import Array
from ..clock import own_rate, plausible_rate
from .fitting import Fitter

log = logging.getLogger(__name__)

_Y4M_LAYOUTS = {"yuv420p": "420", "yuv422p": "422", "yuv444p": "444", "yuv411p": "411", "gray": "mono"}
_Y4M_RANGES = {ColorRange.JPEG: " XCOLORRANGE=FULL", ColorRange.MPEG: " XCOLORRANGE=LIMITED"}


def _write_planes(file: IO[bytes], planes: Iterable[Array]) -> None:
    for plane in planes:
        file.write(np.ascontiguousarray(plane).data)


class YuvWriter:
    """Each frame's cropped planes as they are. Monochrome H.264 gets grey chroma, as conformance files have it."""

    def __init__(self, file: IO[bytes], *, is_h264: bool) -> None:
        self._file = file
        self._is_h264 = is_h264

    def write(self, frame: Frame) -> None:
        _write_planes(self._file, frame.planes)
        if self._is_h264 and frame.color_model == ColorModel.GRAY:
            self._file.write(b"\x80" * (2 * (frame.height + 1 >> 1) * (frame.width + 1 >> 1)))

    def finish(self) -> None:
        self._file.flush()


class Y4mWriter:
    def __init__(self, file: IO[bytes], stated_rate: Fraction | None) -> None:
        self._file = file
        self._stated_rate = stated_rate
        self._fitter: Fitter | None = None

    def write(self, frame: Frame) -> None:
        if self._fitter is None:
            self._fitter = Fitter(frame, lambda own: own if own in _Y4M_LAYOUTS else "yuv444p")
            self._file.write(self._header(frame, self._fitter).encode())
            if frame.rotation or frame.mirrored:
                log.warning("Y4M cannot record the picture's rotation; .mkv, .mp4 and .png keep it")
        self._file.write(b"FRAME\n")
        _write_planes(self._file, self._fitter.planes(frame))
        self._file.flush()

    def _header(self, frame: Frame, fitter: Fitter) -> str:
        rate = plausible_rate(self._stated_rate, own_rate(frame))
        aspect = frame.sample_aspect_ratio.as_integer_ratio() if frame.sample_aspect_ratio else (0, 0)
        layout = _Y4M_LAYOUTS[fitter.format]
        if layout == "420":
            layout += "mpeg2" if frame.chroma_cosited else "jpeg"
        return (
            f"YUV4MPEG2 W{frame.width} H{frame.height} F{rate.numerator}:{rate.denominator} Ip "
            f"A{aspect[0]}:{aspect[1]} C{layout}{_Y4M_RANGES.get(fitter.color_range, '')}\n"
        )

    def finish(self) -> None:
        self._file.flush()
