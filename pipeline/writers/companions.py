"""Writes all that a container holds beside its video. None of it may cost the user the video."""

import contextlib
import math
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition

from ..readers.other_tracks import Contents
from ..readers.tracks import TrackId, TrackPacket
from . import subtitles, tags
from .audio import ChangedAudioError, ConvertedAudio, CopiedAudio, add_audio_track, is_trimmed
from .audio_survey import Survey, survey_audio
from .options import Excerpt, Span, WriteOptions

_LATEST_PLAIN_START = 1.0  # seconds. A later one is the time of day or a camera's uptime.
_SURVEY_MARGIN = 2.0  # seconds, as an excerpt's end is only estimated
_FAILURES = av.FFmpegError, ValueError, ChangedAudioError


class Companions:
    """`start` is the time of the first frame, and `seconds` about how long the frames will last.

    Attributes:
        span: The output's stretch of the input's clock.
        left_out: What the output cannot hold, in words for the user.
    """

    def __init__(self, contents: Contents, excerpt: Excerpt, start: float, seconds: float) -> None:
        self.left_out: list[str] = []
        self._contents = contents
        self._tracks: dict[TrackId, CopiedAudio | ConvertedAudio | subtitles.Subtitles] = {}
        self._supply = contents.open_tracks(start if excerpt.starts_late else 0) if contents.others else None
        self._early: list[TrackPacket] = []
        if excerpt.starts_late:
            self.span = Span(start, start, start + seconds)
            return
        self._early = list(self._supply.until(start)) if self._supply else []
        times = (item.time for item in self._early if item.track.kind == "audio" and not is_trimmed(item))
        earliest = min([start, *(time for time in times if time is not None)])
        is_arbitrary = contents.starts_anywhere or abs(earliest) > _LATEST_PLAIN_START
        self.span = Span(earliest if is_arbitrary else 0.0, -math.inf, start + seconds)

    @property
    def audio_codecs(self) -> set[str]:
        return {track.codec for key, track in self._tracks.items() if key.kind == "audio"}

    def add_to(self, output: OutputContainer, options: WriteOptions, *, is_piped: bool) -> None:
        """Adds the tracks, chapters and attachments."""
        self._output = output
        self._is_piped = is_piped
        surveys = self._survey()
        others = list(self._contents.others.items())
        if output.format.name == "mpegts":  # which has no default flag, so players take the first
            others.sort(key=lambda each: not each[1].disposition & Disposition.default)
        for key, stream in others:
            try:
                if key.kind == "audio":
                    self._add_audio(key, stream, surveys, options)
                elif not options.strip_metadata:  # those of dashcams and drones say where they were
                    self._add_subtitles(key, stream)
            except _FAILURES as error:
                self.left_out.append(f"{_name(key)} ({_cause(error)})")
            if key in self._tracks:
                tags.copy_track_tags(stream, self._tracks[key].stream, keeps_all=not options.strip_metadata)
        if not options.strip_metadata:
            tags.copy_chapters(self._contents, output, self.span)
            if output.format.name == "mpegts" and self._contents.container.chapters():
                self.left_out.append("chapters")
            if output.format.name == "matroska":
                tags.copy_attachments(self._contents, output)
            elif self._contents.container.streams.attachments:
                self.left_out.append("attached files")

    def _survey(self) -> dict[TrackId, Survey] | None:
        """Only a file can be heard ahead. MP4 states its audio exactly, so a glance is enough."""
        if not self._contents.is_seekable or not any(key.kind == "audio" for key in self._contents.others):
            return None
        with contextlib.closing(self._contents.open_tracks(max(self.span.start, 0))) as tracks:
            if "mp4" not in self._contents.container.format.name:
                return survey_audio(tracks, self.span._replace(end=self.span.end + _SURVEY_MARGIN))
            surveys = survey_audio(tracks, self.span._replace(end=self.span.origin + _SURVEY_MARGIN))
            return {key: surveys.get(key, Survey()) for key in self._contents.others}

    def _add_audio(
        self, key: TrackId, stream: Any, surveys: dict[TrackId, Survey] | None, options: WriteOptions
    ) -> None:
        survey = None if surveys is None else surveys.get(key)
        if (survey and survey.is_encrypted) or "enc_key_id" in stream.metadata:
            self.left_out.append(f"{_name(key)}, which is encrypted")
        elif stream.codec_context is None or (survey and survey.packets and not survey.formats and not stream.rate):
            self.left_out.append(f"{_name(key)}, which cannot be read")
        elif surveys is not None and survey is None:
            self.left_out.append(f"{_name(key)}, which holds nothing here")
        else:
            self._tracks[key] = add_audio_track(
                self._output, stream, survey, self.span, is_shared=options.share, is_piped=self._is_piped
            )

    def _add_subtitles(self, key: TrackId, stream: Any) -> None:
        video = self._contents.video
        if subtitles.can_hold(self._output, stream):
            self._tracks[key] = subtitles.Subtitles(self._output, stream, self.span, (video.width, video.height))
        else:
            self.left_out.append(f"{_name(key)} ({stream.name or 'of an unknown kind'})")

    def write_until(self, time: float) -> None:
        """Writes what comes before a time on the input's clock."""
        early, self._early = self._early, []
        for items in early, self._supply.until(time) if self._supply and self._tracks else ():
            for item in items:
                if item.track in self._tracks:
                    self._write(item.track, item)
        for track in self._tracks.values() if time >= self.span.origin else ():
            if isinstance(track, subtitles.Subtitles):
                self._output.mux(track.showing_at_start())

    def finish(self, end: float) -> None:
        if self._tracks:
            self._contents.read_tracks_until(end)
        self.write_until(end)
        for key, track in list(self._tracks.items()):
            self._write(key, None)
            self.left_out += sorted(track.left_out) if isinstance(track, subtitles.Subtitles) else []

    def close(self) -> None:
        if self._supply:
            self._supply.close()

    def _write(self, key: TrackId, item: TrackPacket | None) -> None:
        track = self._tracks[key]
        try:
            self._output.mux(track.convert(item) if item else track.flush())
        except _FAILURES as error:
            if isinstance(error, OSError):
                raise
            del self._tracks[key]
            since = f"from {item.time - self.span.origin:.1f} s on" if item and item.time is not None else "in part"
            self.left_out.append(f"{_name(key)} {since} ({_cause(error)})")


def _name(key: TrackId) -> str:
    return f"{key.kind} track {key.number}"


def _cause(error: Exception) -> str:
    if isinstance(error, ChangedAudioError):
        return "its format changes"
    return str(getattr(error, "strerror", None) or error).lower()
