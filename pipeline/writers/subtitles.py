"""Carries one track of subtitles into an output."""

from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from ..readers.tracks import TrackPacket
from .options import Span

_HELD = {
    "matroska": {"subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"},
    "mp4": {"mov_text"},
    "mov": {"mov_text"},
    "webm": {"webvtt"},
}
_TEXT_CODECS = {"matroska": "subrip", "mp4": "mov_text", "mov": "mov_text", "webm": "webvtt"}
_MILLISECOND = Fraction(1, 1000)


def can_hold(output: OutputContainer, source: Any) -> bool:
    """Text can be converted, but pictures cannot."""
    if source.codec_context is None or output.format.name not in _HELD:
        return False
    codec = source.codec_context.codec
    return codec.canonical_name in _HELD[output.format.name] or codec.text_sub


class Subtitles:
    def __init__(self, output: OutputContainer, source: Any, span: Span) -> None:
        self._span = span
        self._last = -1
        self._held: list[av.Packet[Any]] = []
        self._may_overlap = output.format.name not in ("mp4", "mov")
        self.codec: str = source.codec_context.codec.canonical_name
        self._is_copied = self.codec in _HELD[output.format.name]
        if self._is_copied:
            self.stream: Any = output.add_stream_from_template(source)
        else:
            source.codec_context.open(strict=False)  # which makes its header of styles
            self.stream = output.add_stream(_TEXT_CODECS[output.format.name])
            self.stream.codec_context.subtitle_header = source.codec_context.subtitle_header
            self.stream.codec_context.time_base = _MILLISECOND
        self.stream.time_base = _MILLISECOND

    def convert(self, item: TrackPacket) -> list["av.Packet[Any]"]:
        """A line that is already showing at the start of an excerpt is shortened."""
        if (time := item.time) is None:
            return []
        end = time + float((item.packet.duration or 0) * item.packet.time_base)
        start = max(time, self._span.origin)
        if end < start or (end == start and time < start):
            return []
        if self._is_copied:
            packet = item.packet
        elif lines := _decoded(item):
            packet = self.stream.codec_context.encode_subtitle(lines)
        else:
            return []
        packet.stream = self.stream
        packet.time_base = _MILLISECOND
        packet.pts = packet.dts = self._last = max(round(1000 * (start - self._span.origin)), self._last + 1)
        packet.duration = round(1000 * (end - start))
        if self._may_overlap:
            return [packet]
        ready, self._held = self._held, [packet]
        for each in ready:
            each.duration = min(each.duration or 0, self._last - (each.pts or 0))
        return ready

    def flush(self) -> list["av.Packet[Any]"]:
        return self._held


def _decoded(item: TrackPacket) -> Any:
    """Text that is not UTF-8 is most likely in the Western code page."""
    try:
        return item.decoder.decode2(item.packet)
    except av.InvalidDataError:
        return item.decoder.decode2(av.Packet(bytes(item.packet).decode("cp1252", "replace").encode()))
