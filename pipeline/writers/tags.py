"""Carries a container's tags, chapters and attachments into an output."""

import re
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from ...decoder.frame import Frame
from ..readers.other_tracks import Contents
from .options import Span
from .timecode import later_timecode

_MP4_TAGS = {
    "album", "album_artist", "artist", "comment", "composer", "copyright", "creation_time", "date", "description",
    "episode_id", "genre", "grouping", "keywords", "location", "lyrics", "network", "show", "synopsis", "timecode",
    "title", "track",
}  # fmt: skip
"""Those that MP4 has a box for. With any other, all are stored under their names, as Apple's cameras do."""
_MOV_TAGS = {
    "album", "artist", "comment", "copyright", "creation_time", "date", "genre", "keywords", "location", "make",
    "model", "timecode", "title",
}  # fmt: skip
_MOV_LANGUAGES = {"deu": "ger", "fre": "fra", "nld": "dut", "swe": "sve", "zho": "chi", "ell": "gre", "isl": "ice"}
"""QuickTime has numbers for languages, which FFmpeg finds only by these spellings."""
_TECHNICAL_TRACK_TAG = re.compile(
    r"name|handler_name|vendor_id|encoder.*|creation_time|timecode|alpha_mode|stereo_mode|rotate|variant_bitrate"
    r"|(duration|bps|number_of_.*|_statistics_.*)(-...)?"
)
"""These describe the track as it was coded, or stand elsewhere in the output."""
_APPLE_LOCATION = "com.apple.quicktime.location.ISO6709"
_MILLISECOND = Fraction(1, 1000)


def tags_of(contents: Contents, start: float | None, rate: Fraction, first: Frame) -> dict[str, str]:
    """For an output at that rate. `start` is the time of its first frame, unless that is the input's first.

    FFmpeg gives some tags a second time with their language, as in "location-eng".
    """
    tags = {key: text for key, text in contents.tags.items() if contents.tags.get(key.rpartition("-")[0]) != text}
    if location := next((text for key, text in tags.items() if key.lower() == _APPLE_LOCATION.lower()), None):
        tags.setdefault("location", location)
    if timecode := contents.video.metadata.get("timecode"):
        tags.setdefault("timecode", timecode)
    if "timecode" in tags and (start is not None or first.is_at_field_rate):
        video, parts = contents.video, 1 + first.is_at_field_rate
        seconds = 0 if start is None else start - float((video.start_time or 0) * video.time_base)
        tags["timecode"] = later_timecode(tags["timecode"], round(rate / parts), round(seconds * rate), parts)
    return {key: text for key, text in tags.items() if text or key != "timecode"}


def needs_named_tags(format: str, tags: dict[str, str]) -> bool:
    return bool(set(tags) - (_MP4_TAGS if format == "mp4" else _MOV_TAGS))


def copy_track_tags(source: Any, stream: Any, *, keeps_all: bool) -> None:
    tags = {key.lower(): text for key, text in source.metadata.items()}
    tags.setdefault("title", tags.get("name", ""))  # MP4's word for it
    if stream.container.format.name == "mov" and "language" in tags:
        tags["language"] = _MOV_LANGUAGES.get(tags["language"], tags["language"])
    wanted = [key for key in tags if not _TECHNICAL_TRACK_TAG.fullmatch(key)] if keeps_all else ["language"]
    stream.metadata.update({key: tags[key] for key in wanted if tags.get(key)})
    stream.disposition = source.disposition.value


def copy_chapters(contents: Contents, output: OutputContainer, span: Span) -> None:
    """Those that reach into the span, cut to it."""
    chapters: list[Any] = []
    listed: list[Any] = list(contents.container.chapters())
    spans = [[float(each[key] * (each["time_base"] or 0)) for key in ("start", "end")] for each in listed]
    # Where a clock starts late, chapters may still count from 0.
    first = (contents.container.start_time or 0) / av.time_base
    offset = first if all(end <= first for _, end in spans) else 0
    for chapter, (start, end) in zip(listed, spans, strict=True):
        start, end = start + offset, end + offset
        if start < span.end and (end > span.origin or start >= span.origin):
            start, end = max(start, span.origin), max(min(end, span.end), start)
            times = {"start": round(1000 * (start - span.origin)), "end": round(1000 * (end - span.origin))}
            chapters.append({**chapter, **times, "id": len(chapters) + 1, "time_base": _MILLISECOND})
    if chapters:
        output.set_chapters(chapters)


def copy_attachments(contents: Contents, output: OutputContainer) -> None:
    """Such as the fonts of subtitles."""
    for stream in contents.container.streams.attachments:
        output.add_attachment(stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data)
