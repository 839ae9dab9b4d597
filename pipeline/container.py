"""Demuxes a container with PyAV."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ..bitstream.errors import DamagedError, Error, FileError, UnsupportedError
from ..decoder.codec import Settings, Stamp
from ..decoder.color import ColorRange
from ..decoder.frame import UNSPECIFIED, Frame
from .byte_stream import ByteStream
from .orientation import stream_orientation
from .source import Piece, Source
from .timeline import Timeline

_NETWORK_TIMEOUT_SECONDS = 30
_FORMATS_WITHOUT_CLOCK = {"h264", "mjpeg", "mpjpeg", "jpeg_pipe"}
_LOOSEST_INTERLEAVING_SECONDS = 10
_MAY_JUMP: Any = av.format.Flags.ts_discont.value
_FORMATS_WITHOUT_PTS = {"avi"}
_FORMATS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw any text file as a terminal


def open_container(target: ByteStream | str, name: str, settings: Settings) -> InputContainer:
    """Opens a stream or a URL. A stream cannot make FFmpeg open anything else, as a playlist would."""
    options = {"max_pixels": str(min(settings.limits.pixels, 2**31 - 1))}
    is_url = isinstance(target, str)
    try:
        container: InputContainer = av.open(
            target,
            "r",
            options=options if is_url else options | {"protocol_whitelist": "none"},
            timeout=_NETWORK_TIMEOUT_SECONDS if is_url else None,
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        if is_url and not isinstance(error, av.InvalidDataError):
            raise FileError(f"cannot open {name}: {(error.strerror or 'unknown error').lower()}") from None
        raise DamagedError(f"{name} is not a video or picture, or is cut off before its header or index") from None
    return container


class ContainerSource(Source):
    """The main video stream of a container.

    Attributes:
        audio_from: The time up to which a seek has passed over the video.
        audio_callbacks: Each is handed the audio packets as they are passed on the way.
    """

    def __init__(self, target: ByteStream | str, name: str, settings: Settings) -> None:
        self._target = target
        self._settings = settings
        self._stale: deque[InputContainer] = deque(maxlen=1)
        self._open(name)
        is_seekable = isinstance(target, ByteStream) and target.seekable()
        super().__init__(name, self.stream.codec_context.codec.canonical_name, is_seekable=is_seekable)
        self.extradata = self.stream.codec_context.extradata
        self.frame_count = self.stream.frames or None
        self._has_clock = self.container.format.name not in _FORMATS_WITHOUT_CLOCK
        self.frame_rate = _frame_rate(self.stream) if self._has_clock else None
        self.audio_callbacks: list[Callable[[av.Packet[Any]], None]] = []
        self._overrides, self._defaults = _stated_appearance(self.stream)
        self.audio_from = -math.inf
        self._audio_reached: dict[int, float] = {}

    def _open(self, name: str) -> None:
        self.container = open_container(self._target, name, self._settings)
        try:
            self.stream = _main_video(self.container, name)
        except Error:
            self.container.close()
            raise
        self._packets = self._demux()

    @property
    def starts_anywhere(self) -> bool:
        """Whether the format's clock is a broadcast's, which need not start at zero and may jump."""
        return bool(self.container.format.flags & _MAY_JUMP)

    def rewind(self) -> None:
        assert isinstance(self._target, ByteStream)
        self._stale.append(self.container)  # audio packets that wait to be written still point into it
        self._target.seek(0)
        self._open(self.name)

    def pass_over(self, time: float) -> None:
        self.audio_from = time
        if math.isinf(time):
            self._audio_reached = {}

    def ffmpeg_decoder(self) -> Any:
        return self.stream.codec_context

    def pieces(self) -> Iterator[Piece]:
        for packet in self._packets:
            if packet.stream_index == self.stream.index:
                yield Piece(bytes(packet), self._stamp(packet), packet)

    def read_audio_until(self, time: float) -> None:
        """Hands on the audio up to a time, which may lie further into the file than the video does."""
        for packet in self._packets:
            has_all = self._audio_reached and min(self._audio_reached.values()) >= time
            if has_all or (packet.dts or 0) * packet.time_base > time + _LOOSEST_INTERLEAVING_SECONDS:
                return

    def _demux(self) -> Iterator["av.Packet[Any]"]:
        packets = self.container.demux([self.stream, *self.container.streams.audio])
        timeline = Timeline() if self.starts_anywhere else None
        while (packet := self._next(packets)) is not None:
            if packet.size:
                if timeline:
                    timeline.correct(packet)
                if packet.stream_index != self.stream.index:
                    self._hand_on(packet)
                yield packet

    def _hand_on(self, packet: "av.Packet[Any]") -> None:
        """A second pass over the file does not repeat what the first has handed on."""
        if self.audio_callbacks and packet.pts is not None:
            time = float(packet.pts * packet.time_base)
            if time > self._audio_reached.get(packet.stream_index, -math.inf) and self.audio_from < math.inf:
                self._audio_reached[packet.stream_index] = time
                for callback in self.audio_callbacks:
                    callback(packet)

    def _next(self, packets: Iterator["av.Packet[Any]"]) -> "av.Packet[Any] | None":
        try:
            return next(packets, None)
        except av.FFmpegError as error:
            self._settings.report_damage(f"the container breaks off ({(error.strerror or '').lower()})")
            return None

    def _stamp(self, packet: "av.Packet[Any]") -> Stamp:
        if not self._has_clock:
            return Stamp()
        stamp = Stamp.of(packet)
        return stamp._replace(pts=packet.dts) if self.container.format.name in _FORMATS_WITHOUT_PTS else stamp

    def check_frames(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            is_field = frame.width == self.stream.width and 2 * frame.height == self.stream.height
            if is_field and frame.number == 0 and self.codec == "mjpeg":
                raise UnsupportedError("interlaced MJPEG is not supported")
            yield frame

    def describe(self, frame: Frame) -> Frame:
        changes = {name: value for name, (unknown, value) in self._defaults.items() if getattr(frame, name) == unknown}
        changes |= {name: value for name, value in self._overrides.items() if getattr(frame, name) != value}
        return dataclasses.replace(frame, **changes) if changes else frame

    def close(self) -> None:
        self.container.close()
        if isinstance(self._target, ByteStream):
            self._target.release()


def _main_video(container: InputContainer, name: str) -> VideoStream:
    """The default track, or else the largest. Cover art does not count."""
    if container.format.name in _FORMATS_OF_TEXT:
        raise DamagedError(f"{name} is not a video or picture")
    tracks = [
        stream
        for stream in container.streams.video
        if stream.codec_context is not None and not stream.disposition & Disposition.attached_pic
    ]
    if not tracks:
        raise DamagedError(f"{name} has no video track")
    return max(tracks, key=lambda s: (bool(s.disposition & Disposition.default), s.width * s.height))


def _frame_rate(stream: VideoStream) -> Fraction | None:
    """The nominal rate where the frames keep to it, and else their mean rate."""
    nominal, mean = stream.guessed_rate, stream.average_rate
    if nominal and mean and abs(nominal / mean - 1) > 0.01 and stream.container.format.name not in _FORMATS_WITHOUT_PTS:
        return mean
    return nominal or mean


def _stated_appearance(stream: VideoStream) -> tuple[dict[str, Any], dict[str, tuple[Any, Any]]]:
    """Frame attributes that the container decides, and those it fills in if they have their unknown value."""
    overrides: dict[str, Any] = {}
    rotation, mirrored = stream_orientation(stream)
    if rotation or mirrored:
        overrides |= {"rotation": rotation, "mirrored": mirrored}
    context = stream.codec_context
    if stream.sample_aspect_ratio and stream.sample_aspect_ratio != context.sample_aspect_ratio:
        overrides["sample_aspect_ratio"] = stream.sample_aspect_ratio
    defaults = {name: (UNSPECIFIED, getattr(context, name)) for name in ("colorspace", "color_primaries", "color_trc")}
    defaults["color_range"] = ColorRange.UNSPECIFIED, ColorRange(context.color_range)
    return overrides, {name: pair for name, pair in defaults.items() if pair[0] != pair[1]}
