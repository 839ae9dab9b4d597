"""Carries one audio track into an output: copied where that gives a sound file, and else converted."""

import io
import logging
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer

from ..readers.tracks import TrackPacket
from .audio_survey import Survey, header_of
from .options import Span

log = logging.getLogger(__name__)

# FFmpeg can put more than these into each, but players do not expect it there.
_PLAYABLE = {
    "mp4": {"aac", "mp3", "ac3", "eac3", "alac", "flac", "opus"},
    "mov": {"aac", "mp3", "ac3", "eac3", "alac", "pcm_s16le", "pcm_s16be", "pcm_s24le", "pcm_s24be"},
    "mpegts": {"aac", "mp2", "mp3", "ac3", "eac3"},
    "webm": {"opus", "vorbis"},
    "nut": {"pcm_s16le", "pcm_s24le"},
}
_CONVERTED_TO = {"mp4": "aac", "mov": "aac", "mpegts": "aac", "webm": "libopus", "nut": "pcm_s16le", "matroska": "flac"}
_LOSSY_BITS_PER_CHANNEL = 96_000
_COMMON_RATE, _COMMON_CHANNELS = 48_000, 2
_MOST_CHANNELS = 8
_LOSSY_LAYOUTS = {1: "mono", 2: "stereo", **dict.fromkeys(range(3, 7), "5.1"), 7: "7.1", 8: "7.1"}
"""By the count of channels, the least layout that every encoder and player knows."""
_MOST_SHARED_CHANNELS = 6
_NOTICEABLE_SECONDS = 0.08  # by which sound may be out of step
_LEAD_IN_SECONDS, _LEAD_IN_PACKETS = 0.1, 2.5  # Opus needs 80 ms, and AAC two packets
_LONGEST_SILENCE = 600  # seconds that are filled in; a longer gap stays one


class Sound(NamedTuple):
    rate: int
    channels: int
    is_steady: bool
    """Whether all of the track is as its container's header says."""

    @classmethod
    def of(cls, decoder: Any, survey: Survey | None) -> "Sound":
        """Without a survey, the header is believed."""
        stated = decoder.codec.canonical_name, decoder.sample_rate, decoder.layout.nb_channels
        formats = survey.formats if survey and survey.formats else {stated}
        rate, channels = max(each[1] for each in formats), max(each[2] for each in formats)
        is_steady = formats == {stated} and bool(rate and channels) and not (survey and len(survey.headers) > 1)
        return cls(rate or _COMMON_RATE, channels or _COMMON_CHANNELS, is_steady)


def add_audio_track(
    output: OutputContainer, source: Any, survey: Survey | None, span: Span, *, is_shared: bool, is_piped: bool
) -> "CopiedAudio | ConvertedAudio":
    codec = source.codec_context.codec.canonical_name
    sound = Sound.of(source.codec_context, survey)
    format = output.format.name
    suits_sharing = codec == "aac" and sound.channels <= _MOST_SHARED_CHANNELS
    is_held = codec in _PLAYABLE.get(format, output.supported_codecs) and _can_be_copied(source, format)
    if is_piped and codec == "aac" and not source.codec_context.extradata:
        is_held = False  # FFmpeg would learn its header from its first packet, and go back to write that
    if survey is None and source.container.format.name == "dv":  # each recording on a tape has its own rate
        sound = sound._replace(rate=_COMMON_RATE, is_steady=False)
    if sound.is_steady and is_held and (suits_sharing or not is_shared):
        return CopiedAudio(output, source, span)
    encoder = av.Codec("aac" if is_shared else _CONVERTED_TO[format], "w")
    reason = "as its format changes or is not stated" if not sound.is_steady else "to suit the output"
    log.info("converting %s audio to %s, %s", codec, encoder.canonical_name, reason)
    channels = min(sound.channels, _MOST_SHARED_CHANNELS if is_shared else _MOST_CHANNELS)
    is_deep = source.codec_context.codec.lossless and (source.format is not None and source.format.bytes > 2)
    keeps_layout = encoder.lossless and source.channels == channels and "channels" not in source.layout.name
    layout = source.layout.name if keeps_layout else f"{channels}c" if encoder.lossless else _LOSSY_LAYOUTS[channels]
    return ConvertedAudio(output, encoder, sound.rate, layout, span, is_deep=is_deep)


def _can_be_copied(source: Any, format: str) -> bool:
    """A container may refuse a codec only at some rates, and says so only when its header is written."""
    try:
        with av.open(io.BytesIO(), "w", format=format) as trial:
            trial.add_stream_from_template(source)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def is_trimmed(item: TrackPacket) -> bool:
    """Whether an edit list hides a packet, and it is not among the last before the start, which a decoder needs."""
    lead_in = max(_LEAD_IN_SECONDS, _LEAD_IN_PACKETS * (item.packet.duration or 0) * item.tick)
    return bool(item.packet.is_discard) and not -lead_in <= (item.time or 0) < 0


class ChangedAudioError(Exception):
    """A track that is copied has changed its format."""


class CopiedAudio:
    """Times are counted in samples, which mends those that are missing or that a coarse time base has rounded."""

    def __init__(self, output: OutputContainer, source: Any, span: Span) -> None:
        self.stream: Any = output.add_stream_from_template(source)
        self.codec: str = source.codec_context.codec.canonical_name
        self._span = span
        self._rate: int = source.rate
        self._frame_size: int = source.codec_context.frame_size
        self._header: bytes = source.codec_context.extradata or b""
        self._hides_lead_in = output.format.name in ("mp4", "mov")  # with an edit list
        is_adts = self.codec == "aac" and not self._header and self._hides_lead_in
        # FFmpeg takes off those headers by itself, but not in fragments.
        self._filter = av.BitStreamFilterContext("aac_adtstoasc", source) if is_adts else None
        self._last: int | None = None
        self._next: int | None = None
        self.stream.time_base = Fraction(1, self._rate)

    def convert(self, item: TrackPacket) -> list["av.Packet[Any]"]:
        old = item.packet
        if item.decoder is None or item.decoder.codec.canonical_name != self.codec:
            raise ChangedAudioError
        if old.has_sidedata("new_extradata") and self._header not in (b"", header_of(item)):
            raise ChangedAudioError
        if old.has_sidedata("param_change"):
            raise ChangedAudioError
        if is_trimmed(item):
            return []
        tick = float(old.time_base * self._rate)
        length = round((old.duration or 0) * tick)
        if self._frame_size and (not length or abs(length - self._frame_size) <= tick):
            length = self._frame_size
        pts = self._place(item.time, tick)
        if pts is None:
            return []
        self._last, self._next = pts, pts + max(length, 1)
        if pts / self._rate + self._span.origin < self._span.start or (old.is_discard and not self._hides_lead_in):
            return []
        packet: av.Packet[Any] = av.Packet(bytes(old))
        packet.stream = self.stream
        packet.time_base = Fraction(1, self._rate)
        packet.pts = packet.dts = pts
        packet.duration = length
        packet.is_keyframe = True
        if old.has_sidedata("skip_samples"):
            packet.set_sidedata(old.get_sidedata("skip_samples"))
        if self._filter is None:
            return [packet]
        packets = self._filter.filter(packet)
        for each in packets:
            each.stream, each.time_base = self.stream, Fraction(1, self._rate)
        return packets

    def _place(self, time: float | None, tick: float) -> int | None:
        """The packet's first sample, or None if that time is past."""
        if time is None:
            return self._next
        pts = round((time - self._span.origin) * self._rate)
        if self._next is None or self._last is None:
            return pts
        if abs(pts - self._next) <= 1.5 * tick:
            return self._next
        return None if pts < self._last - _NOTICEABLE_SECONDS * self._rate else max(pts, self._last + 1)

    def flush(self) -> list["av.Packet[Any]"]:
        return []


class ConvertedAudio:
    """Its samples follow one another without a break. To stay in step, gaps become silence and overlaps are dropped.

    Attributes:
        shift: The seconds that are added to the input's times.
        tolerance: The seconds by which it may be out of step.
    """

    def __init__(
        self, output: OutputContainer, encoder: av.Codec, rate: int, layout: str, span: Span, *, is_deep: bool = False
    ) -> None:
        self.shift, self.tolerance = 0.0, _NOTICEABLE_SECONDS
        rates = sorted(encoder.audio_rates or [rate])
        self._rate = next((each for each in rates if each >= rate), rates[-1])
        self.codec: str = encoder.canonical_name
        stream: Any = output.add_stream(encoder.name, rate=self._rate, layout=layout)
        self.stream = stream
        if self.codec == "flac" and is_deep:
            self.stream.codec_context.format = "s32"
        elif not encoder.lossless:
            self.stream.bit_rate = stream.layout.nb_channels * min(_LOSSY_BITS_PER_CHANNEL, 4 * self._rate)
        self._span = span
        self._resampler: av.AudioResampler | None = None
        self._input: object = None
        self._time: float | None = None  # up to which sound has come, on the input's clock
        self._pts = 0

    def convert(self, item: TrackPacket) -> list["av.Packet[Any]"]:
        try:
            frames = item.decoder.decode(item.packet) if item.decoder else []
        except av.FFmpegError:
            return []  # the gap is filled when the next packet comes
        packets = []
        time_base = item.packet.time_base
        for place, frame in enumerate(frames):
            time = float(frame.pts * time_base) + self.shift if frame.pts is not None and not place else None
            packets += self._add(frame, time, max(float(time_base), self.tolerance))
        return packets

    def pad_to(self, time: float) -> list["av.Packet[Any]"]:
        """Adds silence from its end, or from the origin, up to a time."""
        end = self._span.origin if self._time is None else self._time
        self._time = max(end, time)
        return self._silence(self._time - end)

    def _add(self, frame: av.AudioFrame, time: float | None, tolerance: float) -> list["av.Packet[Any]"]:
        packets = []
        if self._time is None or (time is not None and time > self._time + _LONGEST_SILENCE):
            if time is None or time < self._span.start:
                return []
            self._time = time
            self._pts = round((time - self._span.origin) * self._rate)
        elif time is not None and time < self._time - tolerance:
            return []
        elif time is not None and time > self._time + tolerance:
            packets += self._silence(time - self._time)
            self._time = time
        self._time += frame.samples / frame.sample_rate
        if (its_input := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._input:
            packets += self._resample(None)
            self._input = its_input
            self._resampler = av.AudioResampler(self.stream.format, self.stream.layout, self._rate)
        frame.pts = None
        return packets + self._resample(frame)

    def _resample(self, frame: av.AudioFrame | None) -> list["av.Packet[Any]"]:
        frames = self._resampler.resample(frame) if self._resampler else []
        return [packet for each in frames if each is not None for packet in self._encode(each)]

    def _silence(self, seconds: float) -> list["av.Packet[Any]"]:
        packets = []
        for left in range(round(seconds * self._rate), 0, -self._rate):
            frame = av.AudioFrame(self.stream.format.name, self.stream.layout.name, min(left, self._rate))
            frame.sample_rate = self._rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            packets += self._encode(frame)
        return packets

    def _encode(self, frame: av.AudioFrame) -> list["av.Packet[Any]"]:
        frame.pts = self._pts
        frame.time_base = Fraction(1, self._rate)
        self._pts += frame.samples
        return self.stream.encode(frame)

    def flush(self) -> list["av.Packet[Any]"]:
        return self._resample(None) + self.stream.encode(None)
