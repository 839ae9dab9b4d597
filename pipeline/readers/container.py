"""The video of a container, which PyAV demuxes."""

import functools
import itertools
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Discard, Disposition

from ...bitstream.h264.nal import is_avc_record
from ...bitstream.inventory import DOLBY_VISION
from ...bitstream.places import Place
from ...decoder.codec import DecodeOptions, PacketInfo, new_extradata
from ...decoder.frame import Frame
from ..timestamps import first_plausible
from .appearance import DISPLAY_BOXES, DOLBY_VISION_BOXES, Appearance
from .boxes import reader_of
from .byte_stream import ByteStream
from .demuxer import LATE_TRACK, Demuxer
from .locating import SIGNATURE_BYTES, PacketFinder
from .opening import Address
from .options import ReadOptions
from .other_tracks import Contents, MetOnTheWay, OtherTracks, ReadApart
from .program_stream import with_all_tracks_announced
from .sample_table import sample_table
from .source import Chunk, ListedKey, Source
from .structure import unread_parts
from .tracks import VIDEO, PacketPosition, TrackPacket, video_tracks

_LEAD_SECONDS = 15  # for a subtitle that is already showing
_RATE_TOLERANCE = 0.01
_HEADER_BYTES = 4096
_TECHNICAL_TAGS = {"major_brand", "minor_version", "compatible_brands", "encoder", "software", "duration"}
_BARE_FORMATS = "h264", "mjpeg", "jpeg_pipe"
_FORMATS_WITHOUT_HEADER = "mpegts", "mpeg", "hls", "h264", "mxf"
_NAVIGATION_TRACKS = "dvd_nav_packet", "epg"


class ContainerSource(Source):
    """`head` is the start of a stream.

    Attributes:
        header: The first pass over the container, whose streams describe it for as long as the source is open.
        appearance: How the container wants the video shown.
    """

    has_tracks = True

    def __init__(
        self, target: ByteStream | Address, head: bytes, name: str, options: DecodeOptions, reading: ReadOptions
    ) -> None:
        self._target = target
        self._head = head
        self._options = options
        self._reading = reading
        self.header = self._demuxer = Demuxer(target, head, name, options, reading)
        video = self.header.video
        is_seekable = isinstance(target, ByteStream) and target.seekable()
        super().__init__(name, video.codec_context.codec.canonical_name, is_seekable=is_seekable)
        self.is_live = self.header.is_live
        self.is_bare = self.header.format in _BARE_FORMATS
        self.is_device = isinstance(target, Address) and target.is_device
        self.has_clock = self.header.has_clock
        self.extradata = video.codec_context.extradata
        self.comes_in_segments = self.header.format == "hls"
        self.has_header_apart = _is_apart(self.extradata or b"", self.header.format, head)
        self.frame_rate = _frame_rate(self.header) if self.has_clock else None
        self.duration = _duration(self.header)
        self.metadata = _tags(self.header.container)
        self.appearance = Appearance.of(video)
        self._decoder = video.codec_context
        self._met = None if is_seekable else MetOnTheWay(list(self.header.others))
        self._frame_count = video.frames or None
        self._announced: ByteStream | None = None
        self._fuller_header: Demuxer | None = None
        self._is_twin = False
        self._offset = 0
        self._finder = PacketFinder(
            self.header.format, target if isinstance(target, ByteStream) and is_seekable else None, head
        )
        self._field_order: int | None = None
        if reading.track is None:
            self._mention_other_videos()

    def _mention_other_videos(self) -> None:
        tracks = video_tracks(self.header.container)
        others = [f"{n} ({each.width}×{each.height})" for n, each in enumerate(tracks) if each is not self.header.video]
        if others:
            message = "%s has %d video tracks; left out: track %s; --track picks another"
            self._options.diagnostics.notice(message, self.name, len(tracks), ", ".join(others))

    @property
    def share_read(self) -> float | None:
        return self._offset / self._target.size if isinstance(self._target, ByteStream) and self.is_seekable else None

    def new_pass(self, options: DecodeOptions) -> Demuxer:
        """Opens a file again, apart from any pass that is under way."""
        assert isinstance(self._target, ByteStream)
        return Demuxer(self._target.view(), self._head, self.name, options, self._reading)

    def go_to(self, position: PacketPosition | None) -> None:
        if position is None or not self._demuxer.go_to(position):
            self._start_again()
            videos = (item for item in self._demuxer.packets if item.track == VIDEO)
            deque(itertools.islice(videos, position.number if position else 0), maxlen=0)

    def _start_again(self) -> None:
        if self._demuxer is not self.header:
            self._demuxer.close()
        self._demuxer = self.new_pass(self._options)
        self._decoder = self._demuxer.video.codec_context

    def _detach(self, options: DecodeOptions) -> None:
        self._options = options
        self._demuxer = self.header
        self._is_twin = True

    @functools.cached_property
    def _sample_table(self) -> tuple[list[ListedKey], int] | None:
        return sample_table(self.header, self._target) if isinstance(self._target, ByteStream) else None

    def listed_key_frames(self) -> tuple[list[ListedKey], int] | None:
        return self._sample_table

    def start_of(self, key: ListedKey) -> bytes:
        assert isinstance(self._target, ByteStream)
        return self._target.read_at(key.position.offset, min(key.position.size, _HEADER_BYTES))

    @property
    def frame_count(self) -> int | None:
        """An edit list may hide some of the pictures that MP4 counts."""
        return self._sample_table[1] if self._sample_table else self._frame_count

    def ffmpeg_decoder(self) -> Any:
        return self._demuxer.video.codec_context

    def chunks(self) -> Iterator[Chunk]:
        for item in self._demuxer.packets:
            if self._met is not None:
                self._met.add(item)
            if item.track == VIDEO:
                position = item.position._replace(shift=item.shift) if item.position and item.shift else item.position
                data, locate = bytes(item.packet), None
                if item.offset is not None:
                    locate = functools.partial(self._finder.place, item.offset, data[:SIGNATURE_BYTES], len(data))
                chunk = Chunk(data, self._packet_info(item), item.packet, position, None, locate)
                self._offset = item.packet.pos or self._offset
                if self.codec == "mjpeg" and chunk.packet_info is not None:
                    chunk = chunk._replace(packet_info=chunk.packet_info._replace(field_order=self._fields_in(item)))
                yield chunk

    def locate_header(self, byte: int) -> Place:
        return self._finder.place_in_header(self.extradata or b"", byte)

    def _fields_in(self, item: TrackPacket) -> int:
        """The first packet that is read decides for all."""
        if self._field_order is None:
            from . import mjpeg_fields

            height = self.appearance.size[1]
            self._field_order = mjpeg_fields.field_order(bytes(item.packet), height, item.decoder, self._options.limits)
        return self._field_order

    def contents(self, *, is_thorough: bool = False) -> Contents:
        header = self.header
        if is_thorough and header.format == "mpeg" and isinstance(self._target, ByteStream) and self.is_seekable:
            self._announced = with_all_tracks_announced(self._target, [each.id for each in header.others.values()])
        if self._announced is not None and self._fuller_header is None:
            self._fuller_header = self._pass_for_tracks()
        others = (self._fuller_header or header).others
        facts = others, self.metadata, self.appearance.boxes, header.starts_anywhere, self.is_seekable
        return Contents(header.container, header.video, *facts, self._open_tracks, self._read_until, self._never_kept)

    def _pass_for_tracks(self) -> Demuxer:
        if self._announced is None:
            return self.new_pass(self._options.quiet())
        return Demuxer(self._announced.view(), self._head, self.name, self._options.quiet(), self._reading)

    def _open_tracks(self, start: float) -> OtherTracks:
        if self._met is None:
            demuxer = self._pass_for_tracks()
            if start > 2 * _LEAD_SECONDS and demuxer.has_exact_times and not self._demuxer.has_shifted:
                demuxer.seek_time(start - _LEAD_SECONDS)
            return ReadApart(demuxer)
        self._met.keep_all()
        return self._met

    def _read_until(self, time: float) -> None:
        if self._met is not None and not self.is_live:
            self._met.read_on(self._demuxer.packets, time)

    def _packet_info(self, item: TrackPacket) -> PacketInfo:
        if not self.has_clock:
            return PacketInfo()
        packet, extradata = item.packet, new_extradata(item.packet) if item.has_side_data else None
        if item.decoder is not self._decoder:  # the container was opened anew
            self._decoder, extradata = item.decoder, item.decoder.extradata
        is_counted = not self.header.has_pts
        pts = packet.dts if is_counted else packet.pts
        return PacketInfo(pts, packet.duration or None, item.time_base, packet.is_discard, extradata, is_counted)

    def beside_pictures(self) -> list[str]:
        kinds = {track.kind for track in self.header.others}
        held = {
            "the sound": "audio" in kinds,
            "subtitles": "subtitle" in kinds,
            "chapters": self.header.container.chapters(),
            "tags": self.metadata,
        }
        display = [words for kind, words in DISPLAY_BOXES.items() if kind in self.appearance.boxes]
        return [words for words, is_held in held.items() if is_held] + display + self._never_kept()

    def _never_kept(self) -> list[str]:
        streams = self.header.container.streams
        # Chapters and the time code have tracks of their own in MP4, and are kept in other ways.
        data = [each for each in streams.data if each.discard != Discard.all and "timecode" not in each.metadata]
        held = {
            "data tracks, such as GPS or motion": [each for each in data if each.name not in _NAVIGATION_TRACKS],
            "cover art": any(each.disposition & Disposition.attached_pic for each in streams.video),
            DOLBY_VISION: any(kind in self.appearance.boxes for kind in DOLBY_VISION_BOXES),
        }
        extras = self.extras - {LATE_TRACK} if self._announced else set(self.extras)
        if isinstance(self._target, ByteStream):
            is_whole = self.is_seekable
            read, size = (
                (self._target.read_at, self._target.size) if is_whole else (reader_of(self._head), len(self._head))
            )
            extras |= unread_parts(self.header.format, read, size)
        return [words for words, is_held in held.items() if is_held] + sorted(extras)

    def describe(self, frame: Frame) -> Frame:
        return self.appearance.apply(frame, crops=not self._options.ignores_edits)

    def close(self) -> None:
        if self._demuxer is not self.header:
            self._demuxer.close()
        if not self._is_twin:
            self.header.close()
            if self._fuller_header is not None:
                self._fuller_header.close()
            if isinstance(self._target, ByteStream):
                self._target.release()
            elif self._target.file is not None:
                self._target.file.close()


def _is_apart(extradata: bytes, format: str, head: bytes) -> bool:
    if format == "avi":
        return extradata in head.partition(b"movi")[0]
    return is_avc_record(extradata) or format not in _FORMATS_WITHOUT_HEADER


def _frame_rate(demuxer: Demuxer) -> Fraction | None:
    """The nominal rate where the frames keep to it, and else their mean rate."""
    stream = demuxer.video
    nominal = first_plausible(stream.guessed_rate)
    is_measured = "mp4" in demuxer.format and stream.frames > 1
    mean = stream.average_rate if is_measured else first_plausible(stream.average_rate)
    if nominal and mean and abs(nominal / mean - 1) > _RATE_TOLERANCE and demuxer.has_pts:
        return mean
    if demuxer.format == "rtsp" and not mean:
        # FFmpeg times no frames before a key frame. Till then it gives the rate of H.264's fields, or of the clock.
        coded = stream.codec_context.framerate
        return coded if coded and nominal == 2 * coded else nominal or first_plausible(demuxer.measure_rate())
    return nominal or mean or None


def _duration(demuxer: Demuxer) -> float | None:
    """A clock that may jump makes the stated length worthless."""
    stream, container = demuxer.video, demuxer.container
    if demuxer.starts_anywhere or not demuxer.has_clock:
        return None
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return container.duration / av.time_base if container.duration else None


def _tags(container: Any) -> dict[str, str]:
    """Matroska's keys are in upper case, and FFmpeg's own names in lower case."""
    tags = {key.lower() if key.isupper() else key: text for key, text in container.metadata.items()}
    return {key: text for key, text in tags.items() if key not in _TECHNICAL_TAGS}
