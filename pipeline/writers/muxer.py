"""Outputs in a container: Matroska, WebM, MP4, QuickTime, MPEG-TS and NUT."""

import contextlib
import logging
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO, Any

import av
from av.container import OutputContainer

from ...bitstream.errors import Error
from ...decoder.color import ColorRange
from ...decoder.frame import Frame
from ..interrupts import Interruptible
from ..readers.appearance import DISPLAY_BOXES
from ..readers.source import Source
from ..timestamps import output_rate
from . import tags
from .color_tags import needs_tags
from .companions import Companions
from .container_edits import ASPECT_OPTIONS, ASPECT_PLACEHOLDER, move_index_to_front, set_display_aspect
from .encoders import Encoding, choose_encoding
from .losses import Losses
from .options import DEFAULTS, Excerpt, WriteOptions
from .video_track import VideoTrack

log = logging.getLogger(__name__)

_LONGEST_INTERLEAVING = {"max_interleave_delta": "1000000"}  # microseconds for which pictures wait for a subtitle
_LONGEST_FRAGMENT = "1000000"  # microseconds
_TRANSPORT_FORMATS = "ts", "m3u8"
_TRANSPORT_DELAY = "400000"  # microseconds by which data comes before it is due, for a receiver's buffer
_STATE_THEIR_ASPECT = "h264", "hevc"
_AUDIO_FOR_ANY_PLAYER = {"aac", "mp3", "opus", "vorbis"}
_FINEST_MATROSKA_RATE = 1000


class _Pipe:
    """Hides that a file can seek. Standard output may be one that can only be added to."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, data: bytes) -> int:
        self._file.write(data)
        self._file.flush()
        return len(data)


class Muxer:
    """Nothing is written until the first frame has settled what the video track is like.

    `target` is a file, or an address that FFmpeg opens.
    With `is_for_player`, the pictures need no tags to be shown rightly.
    """

    def __init__(
        self,
        target: IO[bytes] | str,
        format: str,
        source: Source | None,
        excerpt: Excerpt,
        options: WriteOptions = DEFAULTS,
        encoding: Encoding | None = None,
        *,
        is_for_player: bool = False,
    ) -> None:
        self._target = target
        self._format = format
        self._source = source
        self._contents = source.contents(is_thorough=excerpt.frames is None) if source else None
        self._is_recording = source is not None and source.is_live
        self._excerpt = excerpt
        self._options = options.for_format(format)
        self._encoding = encoding or choose_encoding(options, format)
        self._is_for_player = is_for_player
        self._editable = target if not isinstance(target, str) and target.readable() and target.seekable() else None
        self._output: OutputContainer | None = None
        self._video: VideoTrack | None = None
        self._companions: Companions | None = None
        self._losses = Losses(strips_metadata=options.strip_metadata)
        self._display_aspect: Fraction | None = None
        self._origin = 0.0

    def write(self, frame: Frame) -> None:
        with encoder_errors():
            video = self._video or self._start(frame)
            self._mux(video.encode(frame, self._origin))

    def write_part(self, first: Frame, packets: Iterable["av.Packet[Any]"], end: float, losses: list[str]) -> None:
        """In place of frames, takes all that a `PartEncoder` has made. `first` is the one that it was given."""
        with encoder_errors():
            video = self._video or self._start(first)
        video.end = end
        self._losses.add(*losses)
        for packet in video.adopt(packets, self._origin):
            with encoder_errors():
                self._mux([packet])

    def finish(self) -> list[str]:
        assert self._video is not None and self._output is not None
        with encoder_errors():
            self._mux(self._video.encode(None, self._origin))
            if self._companions:
                self._companions.finish(math.inf if self._excerpt.frames is None else self._video.end)
            self._output.close()
        with Interruptible(defers=self._is_recording):  # half of an edit would spoil the file
            if self._editable and self._display_aspect:
                set_display_aspect(self._editable, self._display_aspect)
            if self._editable and self._format in ("mp4", "mov"):
                move_index_to_front(self._editable)
        self._hint_at_sharing(self._video)
        left_out = self._losses.words + (self._companions.left_out if self._companions else [])
        if self._contents is None:
            return left_out + (self._source.beside_pictures() if self._source else [])
        kept = [DISPLAY_BOXES[kind] for kind in self._video.boxes]
        return left_out + [each for each in self._contents.never_kept() if each not in kept]

    def close(self) -> None:
        """Lets go of the output, finished or not."""
        if self._companions:
            self._companions.close()
        if self._output is not None:
            with contextlib.suppress(av.FFmpegError, OSError), Interruptible():
                self._output.close()

    def _mux(self, packets: list["av.Packet[Any]"]) -> None:
        assert self._output is not None
        for packet in packets:
            if self._companions:
                self._companions.write_until(self._origin + float((packet.dts or 0) * packet.time_base))
            self._output.mux(packet)

    def _start(self, first: Frame) -> VideoTrack:
        time = first.time or 0.0
        self._rate = output_rate(self._source.frame_rate if self._source else None, first)
        self._origin = time if self._excerpt.starts_late else 0.0
        metadata = {"creation_time": first.carried.recorded} if first.carried.recorded else {}
        if self._contents:
            seconds = math.inf if self._excerpt.frames is None else float(self._excerpt.frames / self._rate)
            self._companions = Companions(self._contents, self._excerpt, time, seconds)
            self._origin = self._companions.span.origin
            metadata |= tags.tags_of(self._contents, time if self._excerpt.starts_late else None, self._rate, first)
        self._output = self._open({} if self._options.strip_metadata else metadata)
        self._video = self._add_video(self._output, first)
        self._video.held |= {"recorded"} if "creation_time" in metadata else set()
        if self._companions:
            self._companions.add_to(self._output, self._options, is_piped=not self._editable)
        self._note_losses(first, self._video)
        return self._video

    def _open(self, metadata: dict[str, str]) -> OutputContainer:
        options = dict(_LONGEST_INTERLEAVING)
        if self._format in ("mp4", "mov"):
            flags = [] if self._editable else ["frag_keyframe", "delay_moov", "default_base_moof"]
            if self._editable and self._is_recording:  # it plays at any time, and becomes a plain file at its end
                flags = ["hybrid_fragmented", "delay_moov"]
                options["frag_duration"] = _LONGEST_FRAGMENT
            flags += ["use_metadata_tags"] if tags.needs_named_tags(self._format, metadata) else []
            options |= {"movflags": "+".join(flags) or "0", "strict": "unofficial", "write_tmcd": "0"}
            if metadata.get("timecode") and self._editable and not self._is_recording:
                options["write_tmcd"] = "auto" if _is_timecode(metadata["timecode"], self._rate) else "0"
        elif self._format == "mkv":
            options |= ASPECT_OPTIONS
        elif self._format in _TRANSPORT_FORMATS:
            options["max_delay"] = _TRANSPORT_DELAY
            self._losses.add(*["tags"] * bool(metadata.keys() - {"title"}))
        target = self._target if self._editable or isinstance(self._target, str) else _Pipe(self._target)
        output = av.open(target, "w", ffmpeg_format(self._format), None, options)
        output.metadata.update(metadata)
        return output

    def _add_video(self, output: OutputContainer, first: Frame) -> VideoTrack:
        boxes = self._contents.display_boxes if self._contents else {}
        video = VideoTrack(
            output, first, self._rate, self._encoding, boxes, self._losses, is_for_player=self._is_for_player
        )
        if self._contents:
            tags.copy_track_tags(self._contents.video, video.stream, keeps_all=not self._options.strip_metadata)
            video.stream.disposition = av.stream.Disposition.default.value
        fitter = video.fitter
        if fitter.sample_aspect_ratio not in (None, 1) and self._format in ("mkv", "nut"):
            assert fitter.sample_aspect_ratio is not None
            if self._format == "mkv" and self._editable:
                if "title" in video.stream.metadata:
                    self._losses.add("the video track's title")
                video.stream.metadata["title"] = ASPECT_PLACEHOLDER
                self._display_aspect = fitter.sample_aspect_ratio * fitter.width / fitter.height
            elif self._encoding.codec not in _STATE_THEIR_ASPECT:
                self._losses.add(f"the pixels' aspect ratio of {fitter.sample_aspect_ratio}")
        return video

    def _note_losses(self, first: Frame, video: VideoTrack) -> None:
        if self._contents:
            boxes = set(self._contents.display_boxes) - set(video.boxes)
            self._losses.add(*(words for kind, words in DISPLAY_BOXES.items() if kind in boxes))
        fitter = video.fitter
        has_no_tags = self._format == "nut" and self._encoding.codec in ("raw", "ffv1")
        if has_no_tags and needs_tags(first, fitter.colorspace, fitter.width, fitter.height):
            self._losses.add("the colour tags")
        if self._rate > _FINEST_MATROSKA_RATE and self._format in ("mkv", "webm"):
            self._losses.add("times finer than a millisecond, which .mp4 keeps")

    def _hint_at_sharing(self, video: VideoTrack) -> None:
        is_default = self._options.codec is None and not self._options.share and self._editable
        audio = self._companions.audio_codecs if self._companions else set()
        is_plain = video.fitter.format == "yuv420p" and video.fitter.color_range != ColorRange.JPEG
        plays = self._format in ("mp4", "mov", "webm") and is_plain and audio <= _AUDIO_FOR_ANY_PLAYER
        if is_default and not plays and self._format not in ("nut", "ts"):
            log.info("browsers and phones may not play this file; --share with an .mp4 makes one that they do")


def ffmpeg_format(format: str) -> str:
    return "mpegts" if format in _TRANSPORT_FORMATS else "matroska" if format == "mkv" else format


def _is_timecode(text: str, rate: Fraction) -> bool:
    """FFmpeg refuses a whole file for a time code that drops frames at a rate that has none to drop."""
    return ";" not in text or round(rate) % 30 == 0


@contextlib.contextmanager
def encoder_errors() -> Iterator[None]:
    try:
        with Interruptible():
            yield
    except av.FFmpegError as error:
        if isinstance(error, OSError):
            raise
        cause = (error.strerror or "unknown error").lower()
        raise Error(f"FFmpeg cannot encode this output ({cause}); try another format, such as .y4m") from error
