"""Compressed outputs: lossless FFV1 in Matroska, and x264 in MP4."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import IO, Any, NamedTuple

import av
from av.container import OutputContainer
from av.video.stream import VideoStream

from ...bitstream.errors import Error
from ...decoder.frame import Frame
from ...decoder.pixels.formats import format_name, planar_format, planar_layout
from ..readers.container import ContainerSource
from ..readers.source import Source
from ..timestamps import own_rate, plausible_rate
from . import matroska_aspect
from .audio import AudioTracks
from .excerpt import Excerpt
from .reformat import Fitter

log = logging.getLogger(__name__)

_X264_DEEPEST = 10
_X264_FORMATS = {"yuv420p": (2, 2), "yuv422p": (2, 1), "yuv444p": (1, 1), "gray": (1, 1)}
"""With what the width and height must be multiples of."""


class Encoding(NamedTuple):
    """How x264 is run."""

    options: dict[str, str]
    edit: Callable[["av.Packet[Any]"], "av.Packet[Any]"] = lambda packet: packet
    """What is done to each packet on its way to the file."""


# Fine enough to keep most of a restoration's gain; see docs/benchmarks.md.
_FINE = Encoding({"crf": "6", "preset": "veryfast", "tune": "psnr"})


class Muxer:
    """Audio waits until the first frame has settled what the video track is like."""

    def __init__(
        self, file: IO[bytes], extension: str, source: Source | None, excerpt: Excerpt, x264: Encoding = _FINE
    ) -> None:
        self._x264 = x264
        self._file = file
        self._is_mp4 = extension == ".mp4"
        self._source = source
        self._excerpt = excerpt
        format, options = ("mp4", {}) if self._is_mp4 else ("matroska", dict(matroska_aspect.MUXER_OPTIONS))
        self._output: OutputContainer = av.open(file, "w", format=format, container_options=options)
        self._video: tuple[VideoStream, Fitter] | None = None
        self._audio = AudioTracks(source, self._output) if isinstance(source, ContainerSource) else None
        self._display_aspect: Fraction | None = None
        self._shift = Fraction(0)
        self._last_pts: int | None = None
        self._duration = 0
        self._end = 0.0

    def write(self, frame: Frame) -> None:
        assert frame.pts is not None and frame.time_base is not None
        with _encoder_errors():
            stream, fitter = self._video or self._start(frame, frame.pts * frame.time_base)
            picture = fitter.to_av(frame)
            pts = frame.pts - round(self._shift / frame.time_base)
            if self._last_pts is not None:
                pts = max(pts, self._last_pts + 1)
            picture.pts = self._last_pts = pts
            self._duration = frame.duration or self._duration
            self._end = float((frame.pts + self._duration) * frame.time_base)
            self._mux(stream.encode(picture))
            if self._audio:
                self._audio.write_until(self._end)

    def finish(self) -> None:
        assert self._video is not None
        with _encoder_errors():
            self._mux(self._video[0].encode(None))
            if self._audio:
                self._audio.finish(math.inf if self._excerpt.frames is None else self._end)
            self._output.close()
        if self._display_aspect:
            matroska_aspect.set_display_aspect(self._file, self._display_aspect)

    def close(self) -> None:
        """Lets go of the output, finished or not."""
        with contextlib.suppress(av.FFmpegError, OSError):
            self._output.close()

    def _mux(self, packets: list["av.Packet[Any]"]) -> None:
        for packet in packets:
            packet.duration = packet.duration or self._duration
        self._output.mux([self._x264.edit(packet) for packet in packets])

    def _start(self, first: Frame, time: Fraction) -> tuple[VideoStream, Fitter]:
        fitter = Fitter(first, _x264_format(first) if self._is_mp4 else _ffv1_format(first))
        self._video = self._add_video(first, fitter), fitter
        if self._excerpt.starts_late:
            self._shift = time
        elif isinstance(self._source, ContainerSource) and self._source.starts_anywhere:
            self._shift = Fraction(self._source.container.start_time or 0, av.time_base)
        if self._audio:
            self._audio.start(self._shift, is_cut=self._excerpt.starts_late)
        return self._video

    def _add_video(self, first: Frame, fitter: Fitter) -> VideoStream:
        options = {"chroma_sample_location": "left" if first.chroma_cosited else "center"}
        if first.field_order and not self._is_mp4:
            options["field_order"] = str(first.field_order)
        stream = self._output.add_stream(
            "libx264" if self._is_mp4 else "ffv1",
            rate=plausible_rate(self._source.frame_rate if self._source else None, own_rate(first)),
            options=options | self._x264.options if self._is_mp4 else options,
            time_base=first.time_base,
            width=fitter.width,
            height=fitter.height,
        )
        assert isinstance(stream, VideoStream)
        context = stream.codec_context
        context.pix_fmt = fitter.format
        context.thread_type = "AUTO"
        context.thread_count = 0
        context.colorspace = fitter.colorspace
        context.color_range = fitter.color_range
        context.color_primaries = first.color_primaries
        context.color_trc = first.color_trc
        if first.sample_aspect_ratio:
            context.sample_aspect_ratio = first.sample_aspect_ratio
            if not self._is_mp4 and first.sample_aspect_ratio != 1 and self._file.readable():
                stream.metadata["title"] = matroska_aspect.PLACEHOLDER
                self._display_aspect = first.sample_aspect_ratio * fitter.width / fitter.height
        if first.rotation or first.mirrored:
            stream.set_display_rotation(first.rotation, hflip=first.mirrored)
        return stream


def _ffv1_format(first: Frame) -> str:
    own = planar_format(first)
    known = {format.name for format in av.Codec("ffv1", "w").video_formats or ()}
    if own == "gbrp":
        return "bgr0"
    return own if own in known else format_name(planar_layout(first), 16)


def _x264_format(first: Frame) -> str:
    layout = planar_layout(first)
    across, down = _X264_FORMATS.get(layout, (0, 0))
    if not across or first.width % across or first.height % down:
        log.info("H.264 cannot hold %s at %d×%d, so the output is 4:4:4", layout, first.width, first.height)
        layout = "yuv444p"
    if first.bit_depth > _X264_DEEPEST:
        log.warning("x264 holds %d of the %d bits in each sample; .mkv keeps them all", _X264_DEEPEST, first.bit_depth)
    return format_name(layout, 8 if first.bit_depth == 8 else _X264_DEEPEST)


@contextlib.contextmanager
def _encoder_errors() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        raise Error(f"FFmpeg cannot encode this output ({error}); try another format, such as .y4m") from error
