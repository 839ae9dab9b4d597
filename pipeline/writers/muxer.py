"""Compressed outputs: lossless FFV1 in Matroska, and x264 in MP4."""

import contextlib
import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, Any

import av
from av.container import OutputContainer
from av.video.stream import VideoStream

from ...bitstream.errors import Error
from ...decoder.frame import Frame
from ..clock import own_rate, plausible_rate
from ..container import ContainerSource
from ..source import Source
from . import matroska_aspect
from .audio import AudioTrack, is_usable
from .fitting import Fitter

log = logging.getLogger(__name__)

# Fine enough to keep most of a restoration's gain; see docs/benchmarks.md.
_X264_OPTIONS = {"crf": "6", "preset": "veryfast", "tune": "psnr"}
_MAY_START_ANYWHERE: Any = av.format.Flags.ts_discont.value  # as a broadcast's clock does
_X264_FORMATS = {"yuv420p": (2, 2), "yuv422p": (2, 1), "yuv444p": (1, 1), "gray": (1, 1)}
"""With what the width and height must be multiples of."""


class Muxer:
    """Audio waits until the first frame has settled what the video track is like."""

    def __init__(self, file: IO[bytes], extension: str, source: Source) -> None:
        self._is_mp4 = extension == ".mp4"
        self._source = source
        self._file = file
        self._display_aspect: Fraction | None = None
        format, options = ("mp4", {}) if self._is_mp4 else ("matroska", dict(matroska_aspect.MUXER_OPTIONS))
        self._output: OutputContainer = av.open(file, "w", format=format, container_options=options)
        self._video: tuple[VideoStream, Fitter] | None = None
        self._audio: dict[int, AudioTrack] = {}
        self._waiting: list[av.Packet[Any]] = []
        self._shift = Fraction(0)
        self._jump = 0
        self._last_pts: int | None = None
        if isinstance(source, ContainerSource):
            source.audio_callbacks.append(self._waiting.append)

    def write(self, frame: Frame) -> None:
        with _encoder_errors():
            stream, fitter = self._video or self._start(frame)
            picture = fitter.to_av(frame)
            picture.pts = self._rising_pts(frame)
            self._mux(stream.encode(picture), frame)
            self._write_audio()
        self._last_frame = frame

    def finish(self) -> None:
        with _encoder_errors():
            if self._video is not None:
                self._mux(self._video[0].encode(None), self._last_frame)
                self._write_audio()
            for track in self._audio.values():
                track.finish()
            self._output.close()
        if self._display_aspect:
            matroska_aspect.set_display_aspect(self._file, self._display_aspect)

    def close(self) -> None:
        """Lets go of the output, finished or not."""
        with contextlib.suppress(av.FFmpegError, OSError):
            self._output.close()

    def _mux(self, packets: list["av.Packet[Any]"], frame: Frame) -> None:
        for packet in packets:
            packet.duration = packet.duration or frame.duration
        self._output.mux(packets)

    def _write_audio(self) -> None:
        for packet in self._waiting:
            if packet.stream_index in self._audio:
                self._audio[packet.stream_index].add(packet)
        self._waiting.clear()

    def _rising_pts(self, frame: Frame) -> int:
        """The frame's time in the output. Where the input's clock jumps back, the output's carries on."""
        assert frame.pts is not None and frame.time_base is not None
        pts = frame.pts - round(self._shift / frame.time_base) + self._jump
        if self._last_pts is not None and pts <= self._last_pts:
            following = self._last_pts + (1 if (self._last_pts - pts) * frame.time_base < 1 else frame.duration or 1)
            self._jump += following - pts if following > self._last_pts + 1 else 0
            pts = following
        self._last_pts = pts
        return pts

    def _start(self, first: Frame) -> tuple[VideoStream, Fitter]:
        fitter = Fitter(first, lambda own: _x264_format(own, first) if self._is_mp4 else own.replace("gbrp", "bgr0"))
        self._video = self._add_video(first, fitter), fitter
        if isinstance(self._source, ContainerSource):
            container = self._source.container
            if container.format.flags & _MAY_START_ANYWHERE:
                self._shift = Fraction(container.start_time or 0, av.time_base)
            tracks = filter(is_usable, container.streams.audio)
            self._audio = {track.index: AudioTrack(track, self._output, self._shift) for track in tracks}
        return self._video

    def _add_video(self, first: Frame, fitter: Fitter) -> VideoStream:
        options = {"chroma_sample_location": "left" if first.chroma_cosited else "center"}
        stream = self._output.add_stream(
            "libx264" if self._is_mp4 else "ffv1",
            rate=plausible_rate(self._source.frame_rate, own_rate(first)),
            options=options | _X264_OPTIONS if self._is_mp4 else options,
            time_base=first.time_base,
            width=fitter.width,
            height=fitter.height,
        )
        assert isinstance(stream, VideoStream)
        context = stream.codec_context
        context.pix_fmt, context.thread_type, context.thread_count = fitter.format, "AUTO", 0
        context.colorspace, context.color_range = fitter.colorspace, fitter.color_range
        context.color_primaries, context.color_trc = first.color_primaries, first.color_trc
        if first.sample_aspect_ratio:
            context.sample_aspect_ratio = first.sample_aspect_ratio
            if not self._is_mp4 and first.sample_aspect_ratio != 1 and self._file.readable():
                stream.metadata["title"] = matroska_aspect.PLACEHOLDER
                self._display_aspect = first.sample_aspect_ratio * fitter.width / fitter.height
        if first.rotation or first.mirrored:
            stream.set_display_rotation(first.rotation, hflip=first.mirrored)
        return stream


def _x264_format(own: str, first: Frame) -> str:
    across, down = _X264_FORMATS.get(own, (0, 0))
    if across and first.width % across == 0 and first.height % down == 0:
        return own
    log.info("H.264 cannot hold %s at %d×%d, so the output is 4:4:4", own, first.width, first.height)
    return "yuv444p"


@contextlib.contextmanager
def _encoder_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise Error(f"FFmpeg cannot encode this output ({error}); try another format, such as .y4m") from error
