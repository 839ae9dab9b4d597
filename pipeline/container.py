"""Demuxes a container with PyAV."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ..bitstream.errors import DamagedError, Error, FileError
from ..decoder.codec import Settings, Stamp
from ..decoder.color import ColorRange
from ..decoder.frame import UNSPECIFIED, Frame
from .byte_stream import ByteStream
from .orientation import stream_orientation
from .source import Piece, Source

_NETWORK_TIMEOUT_SECONDS = 30
_FORMATS_WITHOUT_CLOCK = {"h264", "mjpeg", "mpjpeg", "jpeg_pipe"}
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
        audio_callbacks: Each is handed the audio packets as they are passed on the way.
    """

    def __init__(self, target: ByteStream | str, name: str, settings: Settings) -> None:
        self._target = target
        self._settings = settings
        self.container = open_container(target, name, settings)
        try:
            self.stream = _main_video(self.container, name)
        except Error:
            self.container.close()
            raise
        super().__init__(name, self.stream.codec_context.codec.canonical_name)
        self.extradata = self.stream.codec_context.extradata
        self.frame_count = self.stream.frames or None
        self._has_clock = self.container.format.name not in _FORMATS_WITHOUT_CLOCK
        self.frame_rate = (self.stream.guessed_rate or self.stream.average_rate) if self._has_clock else None
        self.audio_callbacks: list[Callable[[av.Packet[Any]], None]] = []
        self._overrides, self._defaults = _stated_appearance(self.stream)

    def pieces(self) -> Iterator[Piece]:
        streams = [self.stream, *(self.container.streams.audio if self.audio_callbacks else ())]
        packets = self.container.demux(streams)
        while (packet := self._next(packets)) is not None:
            if packet.size and packet.stream_index == self.stream.index:
                yield Piece(bytes(packet), self._stamp(packet))
            elif packet.size:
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
