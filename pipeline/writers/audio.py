"""Carries audio tracks into an output: copied where the container allows, else converted."""

import logging
import math
import threading
from collections import deque
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from ..readers.container import ContainerSource

log = logging.getLogger(__name__)

# FFmpeg can put more than these into MP4, but players do not expect it there.
_PLAYABLE_IN_MP4 = {"aac", "mp3", "ac3", "eac3", "alac", "flac", "opus"}
_LEAD_SECONDS = 2  # a seek passes over pictures in decoding order, so their times may run a little ahead
_AAC_BITS_PER_CHANNEL = 96_000


class AudioTracks:
    """All of a source's tracks. Packets wait here until the video has caught up with them."""

    def __init__(self, source: ContainerSource, output: OutputContainer) -> None:
        self._source = source
        self._output = output
        self._tracks: dict[int, _Track] = {}
        self._waiting: deque[av.Packet[Any]] = deque()
        self._lock = threading.Lock()  # a live source is read on a thread of its own
        self._start = -math.inf
        source.audio_callbacks.append(self._take)

    def _take(self, packet: "av.Packet[Any]") -> None:
        with self._lock:
            self._waiting.append(packet)
            while self._waiting and _time(self._waiting[0]) < self._source.audio_from - _LEAD_SECONDS:
                self._waiting.popleft()

    def start(self, shift: Fraction, *, is_cut: bool) -> None:
        """Adds the tracks to the output. `shift` is taken from their times; with `is_cut`, they start there."""
        usable = filter(_is_usable, self._source.container.streams.audio)
        self._tracks = {stream.index: _Track(stream, self._output, shift) for stream in usable}
        self._start = float(shift) if is_cut else -math.inf

    def write_until(self, time: float) -> None:
        with self._lock:
            ready = [packet for packet in self._waiting if _time(packet) < time]
            self._waiting = deque(packet for packet in self._waiting if _time(packet) >= time)
        for packet in ready:
            if _time(packet) >= self._start and packet.stream_index in self._tracks:
                self._tracks[packet.stream_index].add(packet)

    def finish(self, end: float) -> None:
        if self._tracks:
            self._source.read_audio_until(end)
        self.write_until(end)
        for track in self._tracks.values():
            track.finish()


def _time(packet: "av.Packet[Any]") -> float:
    return float((packet.pts or 0) * packet.time_base)


class _Track:
    """One track of the output. `shift` is taken from its times, in seconds."""

    def __init__(self, source: AudioStream, output: OutputContainer, shift: Fraction) -> None:
        self._output = output
        self._shift = round(shift / source.time_base) if source.time_base else 0
        self._is_mp4 = output.format.name == "mp4"
        self._last_dts: int | None = None
        context = source.codec_context
        name = context.codec.canonical_name
        self._is_copied = name in (_PLAYABLE_IN_MP4 if self._is_mp4 else output.supported_codecs)
        self._stream = output.add_stream_from_template(source) if self._is_copied else self._add_encoder(source)
        self._stream.metadata.update(
            {key: text for key, text in source.metadata.items() if key in ("language", "title")}
        )

    def _add_encoder(self, source: AudioStream) -> AudioStream:
        codec = av.Codec("aac" if self._is_mp4 else "flac", "w")
        rate = min(codec.audio_rates or [source.rate], key=lambda each: abs(each - source.rate))
        is_named = "channels" not in source.layout.name  # AVI and WAV give only a count
        layout = source.layout.name if is_named else f"{source.channels}c"
        stream = self._output.add_stream(codec.name, rate=rate, layout=layout)
        assert isinstance(stream, AudioStream)
        if self._is_mp4:
            stream.bit_rate = source.channels * min(_AAC_BITS_PER_CHANNEL, 4 * rate)
        log.info("converting %s audio to %s, which the container can hold", source.codec_context.name, codec.name)
        return stream

    def add(self, packet: "av.Packet[Any]") -> None:
        if packet.dts is None or packet.pts is None:
            return
        packet.pts, packet.dts = packet.pts - self._shift, packet.dts - self._shift
        if self._last_dts is not None and packet.dts <= self._last_dts:
            return  # muxers refuse time that runs backwards
        self._last_dts = packet.dts
        if not self._is_copied:
            self._convert(packet)
        elif self._is_mp4 or not packet.is_discard:  # only MP4 has an edit list to hide a lead-in with
            packet.stream = self._stream
            self._output.mux(packet)

    def _convert(self, packet: "av.Packet[AudioStream]") -> None:
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            return
        for frame in frames:
            self._output.mux(self._stream.encode(frame))

    def finish(self) -> None:
        if not self._is_copied:
            self._output.mux(self._stream.encode(None))


def _is_usable(stream: AudioStream) -> bool:
    """False for a track that FFmpeg does not know, or that is announced and never starts."""
    if stream.codec_context is not None and stream.rate and stream.channels:
        return True
    log.warning("an audio track cannot be read, and is left out")
    return False
