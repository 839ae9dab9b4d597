"""VMAF, through the libvmaf filter where PyAV has it. Its default model looks only at luma."""

import contextlib
import gc
import json
import shutil
import tempfile
import weakref
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import av_planes, format_name
from ...kernels.threads import cores

_SMALLEST_SIDE = 64  # its coarsest scale needs about half of this
_DEPTHS = 8, 10, 12, 16


def can_score(frame: Frame) -> bool:
    has_luma = frame.color_model in (ColorModel.YCBCR, ColorModel.GRAY) and frame.bit_depth in _DEPTHS
    return has_luma and min(frame.planes[0].shape) >= _SMALLEST_SIDE and "libvmaf" in av.filter.filters_available


class Vmaf:
    """For frames of one size."""

    def __init__(self, first: Frame) -> None:
        self._log = Path(tempfile.mkdtemp(), "scores.json")
        self._format = format_name("yuv420p", first.bit_depth)
        self._count = 0
        self._height, self._width = first.planes[0].shape
        size = {"width": self._width, "height": self._height, "format": self._format, "time_base": Fraction(1, 25)}
        graph: Any = av.filter.Graph()
        inputs = [graph.add_buffer(**size) for _ in range(2)]
        meter = graph.add("libvmaf", log_path=str(self._log), log_fmt="json", n_threads=str(cores()))
        meter.link_to(graph.add("buffersink"))
        for number, source in enumerate(inputs):
            source.link_to(meter, 0, number)
        graph.configure()
        self._parts = [graph, *inputs]
        self._close = weakref.finalize(self, _close, self._parts, self._log)

    def add(self, original: Frame, candidate: Frame) -> None:
        for source, frame in zip(self._parts[1:], (candidate, original), strict=True):
            picture = av.VideoFrame(self._width, self._height, self._format)
            av_planes(picture)[0][:] = frame.planes[0]
            picture.pts = self._count
            source.push(picture)
        self._count += 1
        self._drain()

    def finish(self) -> list[float]:
        for number in 1, 2:
            self._parts[number].push(None)
        self._drain()
        return [each["metrics"]["vmaf"] for each in json.loads(self._close() or "")["frames"]]

    def _drain(self) -> None:
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                self._parts[0].pull()


def _close(parts: list[Any], log: Path) -> str:
    """The filter writes its log as it is freed, so the folder must outlast it."""
    parts.clear()
    gc.collect()
    try:
        return log.read_text() if log.exists() else ""
    finally:
        shutil.rmtree(log.parent, ignore_errors=True)
