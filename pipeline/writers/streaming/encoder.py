"""Encodes pictures and sound for live use: each sample comes out as soon as it has gone in."""

import io
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import av

from ....bitstream.h264.nal import AnnexBSplitter, NalType
from ....bitstream.limits import Limits
from ....decoder.frame import Frame
from ...readers.tracks import TrackPacket
from ..audio import ConvertedAudio
from ..encoders import Encoding
from ..losses import Losses
from ..options import Span
from ..video_track import VideoTrack
from .samples import AUDIO_TRACK, TIMESCALES, VIDEO_TRACK, Header, Sample

KEY_SECONDS = 1
"""Between key frames, and so the length of a segment of HLS."""
LIVE_CRF = 20
_TICKS = TIMESCALES[VIDEO_TRACK]
_LEAST_BETWEEN_KEYS = _TICKS // 4  # however many receivers join
_MOST_BITS_A_PIXEL, _LEAST_KILOBITS = 0.3, 1500  # for the cap on the rate, which is 7 Mbit/s at 720p and 25 frames
_LARGE_PICTURE = 800_000  # pixels, from which the encoder hurries
_SOUND_TOLERANCE = 0.015  # seconds by which sound may be out of step before silence is added or a packet dropped
_AAC_LC = "mp4a.40.2"


class LiveSettings(NamedTuple):
    rate: Fraction
    """The frames a second to expect."""
    channels: int
    crf: float | None = None
    strips_metadata: bool = False


class LiveEncoder:
    """The pictures are upright, with square pixels, and all of the first one's size. Its clock starts at 0.

    Attributes:
        end: When the last picture ends, in seconds.
    """

    def __init__(self, first: Frame, settings: LiveSettings) -> None:
        self.losses = Losses(strips_metadata=settings.strips_metadata)
        self._end = self._next_key = self._last_key = 0
        self._is_key_wanted = False
        file = io.BytesIO()
        options = {"movflags": "empty_moov+default_base_moof+frag_custom", "flush_packets": "1"}
        self._container = av.open(file, "w", format="mp4", container_options=options)
        first = first.replace(time_base=Fraction(1, _TICKS))
        encoding = _encoding(first, settings)
        self._video = VideoTrack(self._container, first, settings.rate, encoding, {}, self.losses, is_for_player=True)
        self._audio = None
        if settings.channels:
            layout, span = "mono" if settings.channels == 1 else "stereo", Span(0, 0, math.inf)
            self._audio = ConvertedAudio(self._container, av.Codec("aac", "w"), TIMESCALES[AUDIO_TRACK], layout, span)
            self._audio.tolerance = _SOUND_TOLERANCE
            self._audio.pad_to(0)
        self._container.start_encoding()
        data = file.getvalue()
        profile_and_level = data[data.index(b"avcC") + 5 :][:3].hex()
        self.header = Header(data, ", ".join([f"avc1.{profile_and_level}", *[_AAC_LC] * bool(self._audio)]))

    @property
    def end(self) -> float:
        return self._end / _TICKS

    def request_key(self) -> None:
        """Any thread may call it."""
        self._is_key_wanted = True

    def show(self, frame: Frame, until: float) -> list[Sample]:
        """Adds a picture that lasts from the end of the last one."""
        start, duration = self._end, max(round(until * _TICKS) - self._end, 1)
        self._end += duration
        is_due = start + duration // 2 >= self._next_key
        is_key = is_due or (self._is_key_wanted and start >= self._last_key + _LEAST_BETWEEN_KEYS)
        if is_key:
            self._is_key_wanted, self._last_key = False, start
        if is_due:
            self._next_key = start + KEY_SECONDS * _TICKS
        timed = frame.replace(pts=start, duration=duration, time_base=Fraction(1, _TICKS))
        (packet,) = self._video.encode(timed, 0, is_key=is_key)
        return [Sample(VIDEO_TRACK, start, duration, packet.is_keyframe, _with_lengths(bytes(packet)))]

    def play(self, sounds: Iterable[TrackPacket], shift: float, *, at_least_until: float) -> list[Sample]:
        """Adds packets of the input, whose times are `shift` behind this clock, and then silence if need be."""
        if self._audio is None:
            return []
        self._audio.shift = shift
        packets = [packet for item in sounds for packet in self._audio.convert(item)]
        return _sound_samples(packets + self._audio.pad_to(at_least_until))

    def finish(self) -> list[Sample]:
        return _sound_samples(self._audio.flush()) if self._audio else []

    def close(self) -> None:
        self._container.close()


def _encoding(first: Frame, settings: LiveSettings) -> Encoding:
    pixels = first.width * first.height
    kilobits = max(round(_MOST_BITS_A_PIXEL * pixels * settings.rate / 1000), _LEAST_KILOBITS)
    options = {
        "crf": f"{LIVE_CRF if settings.crf is None else settings.crf:g}",
        "preset": "superfast" if pixels > _LARGE_PICTURE else "veryfast",
        "tune": "zerolatency",
        "thread_type": "slice",  # frame threads would hold pictures back
        "profile": "high",
        "forced-idr": "1",
        "sc_threshold": "0",
        "g": str(1 << 30),
    }
    cap = {"maxrate": f"{kilobits}k", "bufsize": f"{kilobits}k"} if settings.crf is None else {}
    return Encoding("h264", "libx264", options | cap, ("yuv420p",), is_shared=True)


def _with_lengths(picture: bytes) -> bytes:
    units = (unit for _, unit in AnnexBSplitter(Limits(unit_bytes=len(picture))).split(picture))
    return b"".join(len(unit).to_bytes(4) + unit for unit in units if unit[0] & 31 not in (NalType.SPS, NalType.PPS))


def _sound_samples(packets: list["av.Packet[Any]"]) -> list[Sample]:
    """The encoder's first packet lies before the start, and holds only its delay."""
    timed = ((packet, packet.pts or 0, packet.duration or 0) for packet in packets)
    return [Sample(AUDIO_TRACK, start, length, False, bytes(packet)) for packet, start, length in timed if start >= 0]
