"""A stream as a readable summary, or as JSON. Neither holds on to its frames."""

import contextlib
import itertools
import json
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from ...bitstream.errors import DamagedError
from ...conformance.reporting.text import aligned, counted
from ...conformance.syntax.coding_tools import HEADER_TOOLS, header_tools
from ...conformance.syntax.picture import declaration, h264_syntax, jpeg_syntax
from ...decoder.color import ColorRange
from ...decoder.fields import is_top_first
from ...decoder.frame import Frame
from ...decoder.pixels.formats import planar_format
from ...pipeline.timestamps import first_plausible, own_rate, plausible_rate
from ...pipeline.video import Video
from ...postproc.model.downscale_note import read_note
from . import statistics

_WIDTH = 100
_MOST_KINDS = 4
_CODECS = {"h264": "H.264", "mjpeg": "JPEG"}
_RANGES = {ColorRange.JPEG: "full range", ColorRange.MPEG: "limited range"}


def as_json(video: Video, frames: Iterable[Frame]) -> Iterator[str]:
    """Lines of one document. A frame has `headers` only where they differ from those of the frame before.

    Only the first frame has `earlier_jpeg`.
    """
    frames = iter(frames)
    first = next(frames)
    h264 = h264_syntax(first)
    stated = first_plausible(video.frame_rate, h264.sps.vui.frame_rate if h264 else None)
    rate = float(stated) if stated else None
    opening = json.dumps({"version": 1, "codec": video.codec, "frame_rate": rate})
    line = opening.removesuffix("}") + ', "frames": ['
    last_headers = None
    for frame in itertools.chain([first], frames):
        yield line if last_headers is None else line + ","
        entry = statistics.statistics(frame)
        if last_headers is None:
            entry |= statistics.history_as_json(video, frame)
        headers = statistics.headers(frame)
        if headers != last_headers:
            entry["headers"] = headers
        line = json.dumps(entry | statistics.slices(frame))
        last_headers = headers
    yield line + "]}"


def as_text(video: Video, frames: Iterable[Frame]) -> list[str]:
    totals = _Totals()
    history_rows = []
    for index, frame in enumerate(frames):
        if index == 0:
            history_rows = statistics.history_as_rows(video, frame)
        totals.add(frame)
    rows = [
        ["Codec", "; ".join([_CODECS.get(video.codec, video.codec), *totals.declared])],
        ["Picture", "; ".join(totals.looks)],
        *history_rows,
        *totals.rows(),
    ]
    wrapped = (
        [label if number == 0 else "", line]
        for label, text in rows
        for number, line in enumerate(textwrap.wrap(text, _WIDTH, break_on_hyphens=False))
    )
    return [*aligned(wrapped), "", *aligned(totals.by_type(), numbers_from=1)]


def in_brief(video: Video, frame: Frame) -> str:
    h264 = h264_syntax(frame)
    return "; ".join([_CODECS[video.codec], *([declaration(h264.sps)] if h264 else []), _look(frame)])


def _look(frame: Frame) -> str:
    parts = [f"{frame.width}×{frame.height} {planar_format(frame)}", _RANGES.get(frame.color_range)]
    if frame.sample_aspect_ratio and frame.sample_aspect_ratio != 1:
        parts.append(f"pixel aspect {frame.sample_aspect_ratio}")
    if frame.rotation:
        parts.append(f"turned {frame.rotation}°")
    if frame.mirrored:
        parts.append("mirrored")
    with contextlib.suppress(DamagedError):
        if note := read_note(frame):
            parts += [f"shrunk from {note.width}×{note.height} with the {note.filter[:20]} filter"]
    if frame.field_order:
        parts.append(f"interlaced with the {'top' if is_top_first(frame.field_order) else 'bottom'} field first")
    return ", ".join(filter(None, parts))


class _Totals:
    def __init__(self) -> None:
        self.looks: list[str] = []
        self.declared: list[str] = []
        self._tools: set[str] = set()
        self._macroblocks = Counter[str]()
        self._field_macroblocks = 0
        self._sums: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._start: float | None = None
        self._seconds = 0.0

    def add(self, frame: Frame) -> None:
        h264 = h264_syntax(frame)
        jpeg = jpeg_syntax(frame)
        values = statistics.statistics(frame)
        for kinds, kind in (self.looks, _look(frame)), (self.declared, h264 and declaration(h264.sps)):
            if kind and kind not in kinds and len(kinds) <= _MOST_KINDS:
                kinds.append(kind if len(kinds) < _MOST_KINDS else "and others")
        self._tools |= header_tools(frame)
        self._macroblocks.update(values.get("macroblocks", {}))
        self._field_macroblocks += values.get("field_macroblocks", 0)
        self._start = (frame.time or 0.0) if self._start is None else self._start
        self._seconds = (frame.time or 0.0) - self._start + float(1 / plausible_rate(own_rate(frame)))
        sums = self._sums[frame.pict_type.name]
        for name, value in ("frames", 1), ("keys", frame.key_frame), ("damaged", frame.damaged):
            sums[name] += value
        sums["bytes"] += values.get("bytes", 0)
        if jpeg:
            sums["Mean step"] += jpeg.planes[0].steps.mean()
        elif h264:
            sums["Mean QP"] += values.get("qp", {}).get("mean", 0)

    def _total(self, name: str) -> int:
        return int(sum(sums.get(name, 0) for sums in self._sums.values()))

    def rows(self) -> Iterator[list[str]]:
        frames = self._total("frames")
        size = self._total("bytes")
        if frames > 1 and self._seconds > 0:
            length = f"{frames} frames in {self._seconds:.2f} s, {frames / self._seconds:.4g} a second"
            yield ["Length", f"{length}, with {counted(self._total('keys'), 'key frame')}"]
            if size:
                yield ["Bit rate", f"{8 * size / self._seconds / 1000:,.0f} kbit/s"]
        if damaged := self._total("damaged"):
            yield ["Damaged", counted(damaged, "frame")]
        yield ["Tools", ", ".join(tool for tool in HEADER_TOOLS if tool in self._tools)]
        total = self._macroblocks.total()
        yield ["Macroblocks", ", ".join(f"{name} {n / total:.1%}" for name, n in self._macroblocks.most_common())]
        if self._field_macroblocks:
            yield ["Field-coded", f"{self._field_macroblocks / total:.1%} of the macroblocks"]

    def by_type(self) -> Iterator[list[str]]:
        means = [name for name in ("bytes", "Mean QP", "Mean step") if any(s.get(name) for s in self._sums.values())]
        yield ["Type", "Frames", *(name.replace("bytes", "Mean bytes") for name in means)]
        for kind, sums in self._sums.items():
            cells = (f"{sums[name] / sums['frames']:,.{int(name != 'bytes')}f}" for name in means)
            yield [kind, f"{sums['frames']:.0f}", *cells]
