"""Demuxes a container with PyAV."""

import contextlib
import dataclasses
import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ...bitstream.errors import DamagedError, Error, FileError, UnsupportedError
from ...decoder.codec import DecodeContext, PacketInfo
from ...decoder.color import ColorRange
from ...decoder.frame import UNSPECIFIED, Frame
from .byte_stream import ByteStream
from .discontinuities import Timeline
from .network import RetryPolicy
from .orientation import stream_orientation
from .source import Piece, Source

# FFmpeg would study a live stream for five seconds. This is long enough to meet each audio track.
_LIVE_OPTIONS = {"analyzeduration": "250000", "rtsp_flags": "prefer_tcp", "overrun_nonfatal": "1", "reuse": "1"}
_FORMATS_WITHOUT_CLOCK = {"h264", "mjpeg", "mpjpeg", "jpeg_pipe"}
_LOOSEST_INTERLEAVING_SECONDS = 10
_MAY_JUMP: Any = av.format.Flags.ts_discont.value
_FORMATS_WITHOUT_PTS = {"avi"}
_FORMATS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw any text file as a terminal


class Address(NamedTuple):
    """What FFmpeg opens by itself: a URL, or a camera of that `format`."""

    location: str
    format: str | None
    is_live: bool
    retry_policy: RetryPolicy


def _is_live(target: ByteStream | Address) -> bool:
    return target.is_live if isinstance(target, Address) else not target.seekable()


def open_container(target: ByteStream | Address, name: str, context: DecodeContext) -> InputContainer:
    """A stream cannot make FFmpeg open anything else, as a playlist would."""
    options = {"max_pixels": str(min(context.limits.pixels, 2**31 - 1))} | (_LIVE_OPTIONS if _is_live(target) else {})
    options |= {"ignore_editlist": "1"} if context.ignores_edits else {}
    try:
        if isinstance(target, ByteStream):
            return av.open(target, "r", options=options | {"protocol_whitelist": "none"}, metadata_errors="replace")
        opening = functools.partial(
            av.open, target.location, "r", target.format, timeout=target.retry_policy.timeout, metadata_errors="replace"
        )
        if target.format == "v4l2":  # a camera's own JPEG has the steps that restoration needs
            with contextlib.suppress(av.FFmpegError):
                return opening(options=options | {"input_format": "mjpeg"})
        return opening(options=options)
    except (av.FFmpegError, ValueError) as error:
        is_invalid = isinstance(error, av.InvalidDataError)
        if isinstance(target, ByteStream) or (is_invalid and not target.is_live):
            raise DamagedError(f"{name} is not a video or picture, or is cut off before its header or index") from None
        is_silent = is_invalid or isinstance(error, av.ExitError)
        cause = "no video came in time" if is_silent else getattr(error, "strerror", None)
        raise FileError(f"cannot open {name}: {(cause or 'this system has no such kind of input').lower()}") from None


class ContainerSource(Source):
    """The main video stream of a container.

    Attributes:
        audio_from: The time up to which a seek has passed over the video.
        audio_callbacks: Each is handed the audio packets as they are passed on the way.
    """

    def __init__(self, target: ByteStream | Address, name: str, context: DecodeContext) -> None:
        self._target = target
        self._context = context
        self._stale: deque[InputContainer] = deque(maxlen=1)
        self._open(name)
        self._packets = self._demux()
        is_seekable = isinstance(target, ByteStream) and target.seekable()
        super().__init__(name, self.stream.codec_context.codec.canonical_name, is_seekable=is_seekable)
        self.is_live = _is_live(target)
        self._new_header: bytes | None = None
        self.extradata = self.stream.codec_context.extradata
        self.frame_count = self.stream.frames or None
        self._has_clock = self.container.format.name not in _FORMATS_WITHOUT_CLOCK
        self.frame_rate = _frame_rate(self.stream) if self._has_clock else None
        self.audio_callbacks: list[Callable[[av.Packet[Any]], None]] = []
        self._overrides, self._defaults = _stated_appearance(self.stream)
        self.audio_from = -math.inf
        self._audio_reached: dict[int, float] = {}

    def _open(self, name: str) -> None:
        self.container = open_container(self._target, name, self._context)
        try:
            self.stream = _main_video(self.container, name)
        except Error:
            self.container.close()
            raise

    @property
    def starts_anywhere(self) -> bool:
        """Whether the format's clock is a broadcast's, which need not start at zero and may jump."""
        return bool(self.container.format.flags & _MAY_JUMP) or self._retry_policy is not None

    @property
    def _retry_policy(self) -> RetryPolicy | None:
        """Of a source to which FFmpeg can connect again."""
        return self._target.retry_policy if isinstance(self._target, Address) and self._target.is_live else None

    def rewind(self) -> None:
        assert isinstance(self._target, ByteStream)
        self._stale.append(self.container)  # audio packets that wait to be written still point into it
        self._target.seek(0)
        self._open(self.name)
        self._packets = self._demux()

    def _reconnect(self, track: tuple[int, str | None]) -> None:
        container = open_container(self._target, self.name, self._context)
        same = [each for each in container.streams.video if each.codec_context and (each.index, each.name) == track]
        if not same:
            container.close()
            raise FileError(f"{self.name} came back with other tracks")
        self._stale.append(self.container)
        self.container = container
        self.stream = same[0]
        self._new_header = same[0].codec_context.extradata

    def pass_over(self, time: float) -> None:
        self.audio_from = time
        if math.isinf(time):
            self._audio_reached = {}

    def ffmpeg_decoder(self) -> Any:
        return self.stream.codec_context

    def pieces(self) -> Iterator[Piece]:
        for packet in self._packets:
            if packet.stream_index == self.stream.index:
                yield Piece(bytes(packet), self._packet_info(packet), packet)

    def read_audio_until(self, time: float) -> None:
        """Hands on the audio up to a time, which may lie further into the file than the video does."""
        for packet in () if self.is_live else self._packets:
            has_all = self._audio_reached and min(self._audio_reached.values()) >= time
            if has_all or (packet.dts or 0) * packet.time_base > time + _LOOSEST_INTERLEAVING_SECONDS:
                return

    def _demux(self) -> Iterator["av.Packet[Any]"]:
        retry_policy = self._retry_policy
        timeline = Timeline() if self.starts_anywhere else None
        while True:
            packets = self.container.demux([self.stream, *self.container.streams.audio])
            while (packet := self._next(packets)) is not None:
                if packet.size:
                    if retry_policy:
                        retry_policy.note_data()
                    if timeline:
                        timeline.correct(packet)
                    if packet.stream_index != self.stream.index:
                        self._hand_on(packet)
                    yield packet
            reconnect = functools.partial(self._reconnect, (self.stream.index, self.stream.name))
            if isinstance(self._target, Address) and self._target.format:
                self.container.close()  # a camera has one user at a time
            if not retry_policy or not retry_policy.retry(self.name, reconnect):
                return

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
            if self._retry_policy is None:
                self._context.report_damage(f"the container breaks off ({(error.strerror or '').lower()})")
            return None

    def _packet_info(self, packet: "av.Packet[Any]") -> PacketInfo:
        if not self._has_clock:
            return PacketInfo()
        packet_info = PacketInfo.of(packet)
        if self._new_header:
            packet_info = packet_info._replace(extradata=self._new_header)
            self._new_header = None
        return (
            packet_info._replace(pts=packet.dts) if self.container.format.name in _FORMATS_WITHOUT_PTS else packet_info
        )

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
    codec_context = stream.codec_context
    if stream.sample_aspect_ratio and stream.sample_aspect_ratio != codec_context.sample_aspect_ratio:
        overrides["sample_aspect_ratio"] = stream.sample_aspect_ratio
    defaults = {
        name: (UNSPECIFIED, getattr(codec_context, name)) for name in ("colorspace", "color_primaries", "color_trc")
    }
    defaults["color_range"] = ColorRange.UNSPECIFIED, ColorRange(codec_context.color_range)
    return overrides, {name: pair for name, pair in defaults.items() if pair[0] != pair[1]}
