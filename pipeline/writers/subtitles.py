"""Carries one track of subtitles into an output."""

import re
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from ..readers.tracks import TrackPacket
from .options import Span

_HELD = {
    "matroska": {"subrip", "ass", "webvtt", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"},
    "mp4": {"mov_text"},
    "mov": {"mov_text", "eia_608"},
    "webm": {"webvtt"},
}
_TEXT_CODECS = {"matroska": "subrip", "mp4": "mov_text", "mov": "mov_text", "webm": "webvtt"}
_CAPTIONS = "eia_608"
_DVD_SIZE = b"size:"
_STYLE = re.compile(rb"\{[^}]*\\(\d?c&|an?\d|pos|move|f[ns])")  # ASS's overrides, but for bold and the like
_UNSEEN_OVERLAP = 50  # milliseconds
_MOST_PARTS = 256  # packets of one picture subtitle
_MILLISECOND = Fraction(1, 1000)


def can_hold(output: OutputContainer, source: Any) -> bool:
    """Text can be converted, but pictures cannot."""
    if source.codec_context is None or output.format.name not in _HELD:
        return False
    codec = source.codec_context.codec
    return codec.canonical_name in _HELD[output.format.name] or codec.text_sub


class Subtitles:
    """`size` is that of the input's video.

    Attributes:
        left_out: What of them the output has lost so far, in words for the user.
    """

    def __init__(self, output: OutputContainer, source: Any, span: Span, size: tuple[int, int]) -> None:
        self.left_out: set[str] = set()
        self._span = span
        self._last = -1
        self._held: list[av.Packet[Any]] = []
        self._parts: list[TrackPacket] = []  # of a picture before the start that is not whole yet
        self._showing: list[TrackPacket] = []
        self._latest: TrackPacket | None = None
        self.codec: str = source.codec_context.codec.canonical_name
        self._is_copied = self.codec in _HELD[output.format.name]
        self._is_pictures = not source.codec_context.codec.text_sub
        self._may_overlap = output.format.name not in ("mp4", "mov")
        if self._is_copied:
            self.stream: Any = output.add_stream_from_template(source)
        else:
            source.codec_context.open(strict=False)  # which makes its header of styles
            self.stream = output.add_stream(_TEXT_CODECS[output.format.name])
            self.stream.codec_context.subtitle_header = source.codec_context.subtitle_header
            self.stream.codec_context.time_base = _MILLISECOND
        self.stream.time_base = _MILLISECOND
        header = source.codec_context.extradata or b""
        if self.codec == "dvd_subtitle" and _DVD_SIZE not in header:  # else it is placed on the output's pixels
            self.stream.codec_context.extradata = b"%s %dx%d\n%s" % (_DVD_SIZE, *size, header)

    def convert(self, item: TrackPacket) -> list["av.Packet[Any]"]:
        """A line that is already showing at the start of an excerpt is shortened."""
        if (time := item.time) is None:
            return []
        self._latest = item
        length = float((item.packet.duration or 0) * item.packet.time_base)
        if self._is_pictures and not length and time < self._span.origin:
            self._note_early_picture(item, time)
            return []
        if self._is_copied:
            return self.showing_at_start() + self._placed(item.packet, time, length)
        return self._converted(_decoded(item), time, length)

    def _converted(self, lines: Any, time: float, length: float) -> list["av.Packet[Any]"]:
        if not lines:
            return []
        if self.codec != _CAPTIONS and any(_STYLE.search(line.ass) for line in lines):
            self.left_out.add("the colours, fonts and positions of subtitles")
        if self.codec == _CAPTIONS:  # whose decoder gives a line only when it goes, with its own times
            time, length = lines.pts / av.time_base, lines.end_display_time / 1000
        return self._placed(self.stream.codec_context.encode_subtitle(lines), time, length)

    def _note_early_picture(self, item: TrackPacket, time: float) -> None:
        """Its packet does not say how long it shows: until the next, or until a time that only its decoder finds."""
        self._parts = [*self._parts[-_MOST_PARTS:], item]
        try:
            pictures = item.decoder.decode2(item.packet)
        except av.FFmpegError:
            return
        if pictures is not None:
            has_ended = 0 < pictures.end_display_time <= 1000 * (self._span.origin - time)
            self._showing = self._parts if len(pictures) and not has_ended else []
            self._parts = []

    def showing_at_start(self) -> list["av.Packet[Any]"]:
        """The packets of a picture that came before the start and has not gone, once."""
        items, self._showing = self._showing, []
        return [packet for item in items for packet in self._placed(item.packet, self._span.origin, 0)]

    def _placed(self, packet: "av.Packet[Any]", time: float, length: float) -> list["av.Packet[Any]"]:
        start, end = max(time, self._span.origin), time + length
        if end < start or (end == start and time < start):
            return []
        packet.stream = self.stream
        packet.time_base = _MILLISECOND
        packet.pts = packet.dts = self._last = max(round(1000 * (start - self._span.origin)), self._last + 1)
        packet.duration = round(1000 * (end - start))
        if self._may_overlap:
            return [packet]
        ready, self._held = self._held, [packet]
        for each in ready:
            room = self._last - (each.pts or 0)
            if (each.duration or 0) > room + _UNSEEN_OVERLAP:
                self.left_out.add("the ends of subtitles that overlap the next")
            each.duration = min(each.duration or 0, room)
        return ready

    def flush(self) -> list["av.Packet[Any]"]:
        last = []
        if self.codec == _CAPTIONS and not self._is_copied and self._latest is not None:
            last = self._converted(self._latest.decoder.decode2(av.Packet()), 0, 0)
        return last + self._held


def _decoded(item: TrackPacket) -> Any:
    """Text that is not UTF-8 is most likely in the Western code page."""
    try:
        return item.decoder.decode2(item.packet)
    except av.InvalidDataError:
        return item.decoder.decode2(av.Packet(bytes(item.packet).decode("cp1252", "replace").encode()))
