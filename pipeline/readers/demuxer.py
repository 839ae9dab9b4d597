"""One pass over the packets of a container, through the parts of a transport stream and over new connections."""

import contextlib
import itertools
import math
import re
import zlib
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

import av
from av.container import InputContainer

from ...bitstream.errors import DamagedError, EncryptedError, Error, FileError
from ...decoder.codec import DecodeContext, has_side_data
from .boxes import reader_of
from .byte_stream import ByteStream
from .discontinuities import Timeline
from .opening import Address, open_address, open_file
from .options import ReadOptions
from .rtp_pictures import whole_pictures
from .tracks import VIDEO, Mark, TrackId, TrackPacket, choose_video, other_tracks, video_tracks
from .transport import Part, first_packets, scrambled_pids
from .truncation import is_cut_off

_MAY_JUMP: Any = av.format.Flags.ts_discont.value
_FORMATS_WITHOUT_CLOCK = {"h264", "hevc", "m4v", "mjpeg", "mpjpeg", "jpeg_pipe"}
_FORMATS_WITH_EXACT_TIMES = "mp4", "matroska"
_FLV_HEADER = re.compile(rb"FLV\x01[\x01\x04\x05]\0\0\0\x09")
_MOST_AFTER_PACKETS = 1 << 16  # bytes
_ENCRYPTED_TAGS = "encv", "drmi"
# The seconds beyond which a pause is taken for a jump of the clock. The first is FFmpeg's.
_LONGEST_BROADCAST_PAUSE, _LONGEST_PAUSE = 10, 3600
_SEEK_LEAD = 5  # seconds, for a second try where a seek has landed too late
_BYTES_PER_LEAD = 1 << 18
_WITHOUT_PARSER: Any = av.container.Flags.no_parse.value
_POLL_SECONDS = 0.002
_MOST_REMEMBERED = 20_000  # packets: minutes of picture and sound


class Demuxer:
    """`head` is the start of a stream.

    Attributes:
        container, video, others: The first container, which stays open, with the streams that are read.
        is_live: Whether the input may arrive as it happens.
        has_exact_times: Whether the format states each time on purpose, so that a long pause is real.
        has_shifted: Whether the clock has jumped so far.
        packets: Those of the video and of the other tracks, with their times repaired.
    """

    def __init__(
        self, target: ByteStream | Address, head: bytes, name: str, context: DecodeContext, reading: ReadOptions
    ) -> None:
        self._target = target
        self._head = head
        self._name = name
        self._context = context
        self._reading = reading
        self._is_transport = bool(first_packets(head))
        self._part: Part | None = None
        self._stream: ByteStream | None = None
        self._end_of_packets = 0
        self.is_live = target.is_live if isinstance(target, Address) else not target.seekable()
        self.container = self._current = self._open(target)
        try:
            self.video = choose_video(self.container, name, reading.track)
            self._check_encryption()
        except Error:
            self.container.close()
            raise
        self.format: str = self.container.format.name
        self.has_clock = self.format not in _FORMATS_WITHOUT_CLOCK
        self.has_pts = self.format != "avi"
        self.starts_anywhere = bool(self.container.format.flags & _MAY_JUMP) or self._reconnects
        self.has_exact_times = not self.starts_anywhere and any(map(self.format.count, _FORMATS_WITH_EXACT_TIMES))
        self.has_shifted = False
        self._last_position: int | None = None
        self._seen: OrderedDict[object, None] = OrderedDict()
        self._count = 0  # of the video's packets
        self._codec = self.video.codec_context.codec.canonical_name
        self._video_id = self.video.id
        self._follow(self.video)
        self.others = {track: stream for track, stream in self._streams.items() if track != VIDEO}
        self.packets = self._repaired(self._read())

    @property
    def _reconnects(self) -> bool:
        return isinstance(self._target, Address) and self._target.is_live

    def close(self) -> None:
        self._current.close()
        self.container.close()

    def seek_time(self, time: float) -> None:
        """Before the first packet is read, goes to a key frame before a time, if the container can."""
        with contextlib.suppress(av.FFmpegError):
            self.container.seek(round(time * av.time_base))

    def go_to(self, mark: Mark) -> bool:
        """Has `packets` carry on from a video packet. After False, this pass is of no more use."""
        if mark.position is None or self._current is not self.container:
            return False
        for lead in 0, _SEEK_LEAD:
            try:
                if self.starts_anywhere or not self.has_clock:
                    start = max(mark.position - lead * _BYTES_PER_LEAD, 0)
                    self.container.seek(start, unsupported_byte_offset=True)
                else:
                    earlier = (mark.timestamp or 0) - round(lead / (self.video.time_base or 1))
                    self.container.seek(earlier, stream=self.video)
            except av.FFmpegError:
                return False
            packets = self._read()
            for item in packets:
                position = item.packet.pos if item.track == VIDEO else None
                if position is not None and self._is_at(item, mark):
                    self._count = mark.number + 1
                    item.mark = mark
                    self.packets = self._repaired(itertools.chain([item], packets), mark.shift)
                    return True
                if position is not None and position > mark.position:
                    break
        return False

    def _is_at(self, item: TrackPacket, mark: Mark) -> bool:
        """After a seek to a byte, the first packet may be only the end of a picture."""
        packet = item.packet
        is_same = (packet.pos, packet.size) == (mark.position, mark.size) and self._current is self.container
        return is_same and not packet.is_discard and (not self.starts_anywhere or packet.pts == mark.timestamp)

    def _open(self, target: ByteStream | Address) -> InputContainer:
        if isinstance(target, Address):
            return open_address(target, self._name, self._context, self._reading)
        self._stream, self._end_of_packets = target, 0
        self._part = Part(target) if self._is_transport else None
        is_mp4 = self._head[4:8] == b"ftyp"
        return open_file(
            self._part or target, self._name, self._context, is_transport=self._is_transport, is_mp4=is_mp4
        )

    def _check_encryption(self) -> None:
        try:
            has_tag = self.video.codec_context.codec_tag in _ENCRYPTED_TAGS
        except UnicodeDecodeError:
            has_tag = False
        if has_tag or "enc_key_id" in self.video.metadata or self.video.id in scrambled_pids(self._head):
            raise EncryptedError(self._name)

    def _follow(self, video: Any) -> None:
        pids = None
        if self._part:
            self._part.followed = video.id
            pids = self._part.tracks_beside(video.id)
        self._streams: dict[TrackId, Any] = {VIDEO: video} | other_tracks(self._current, pids)

    def _repaired(self, packets: Iterator[TrackPacket], shift: float = 0.0) -> Iterator[TrackPacket]:
        if not self.has_clock or not self.has_pts:  # FFmpeg has only counted the packets
            yield from packets
            return
        longest_pause: float = _LONGEST_BROADCAST_PAUSE if self.starts_anywhere else _LONGEST_PAUSE
        longest_pause = math.inf if self.has_exact_times else longest_pause
        for item in Timeline(
            packets, self._context.notice, longest_pause=longest_pause, is_live=self.is_live, shift=shift
        ):
            self.has_shifted |= bool(item.shift)
            yield item

    def _read(self) -> Iterator[TrackPacket]:
        while True:
            yield from self._new_packets()
            if (self._part and self._part.has_gained_tracks) or self._has_unseen_audio():
                self._context.extras.add("a track that is announced only later")
            if not (self._reconnect() if self._reconnects else self._open_next_part()):
                break
        self._check_end()

    def _new_packets(self) -> Iterator[TrackPacket]:
        """A playlist that is opened again starts with segments that have been read."""
        items = self._read_container()
        if self._current.flags & _WITHOUT_PARSER and self._codec == "h264":
            extradata = self._streams[VIDEO].codec_context.extradata or b""
            items = whole_pictures(items, extradata, self._context.limits)
        if self._is_live_playlist:
            items = filter(self._is_new, items)
        return items if isinstance(self._target, ByteStream) and self._target.seekable() else map(self._noted, items)

    def _noted(self, item: TrackPacket) -> TrackPacket:
        self._reading.retry_policy.note_data()
        return item

    @property
    def _is_live_playlist(self) -> bool:
        return self._reconnects and self.format == "hls"

    def _is_new(self, item: TrackPacket) -> bool:
        identity = item.track, item.packet.pts, zlib.crc32(item.packet)
        if identity in self._seen:
            return False
        self._seen[identity] = None
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.popitem(last=False)
        return True

    def _has_playlist_ended(self) -> bool:
        from .http import media_playlist

        assert isinstance(self._target, Address)
        with contextlib.suppress(Error):
            return self._has_ended_cleanly and media_playlist(self._target.location, self._reading).is_complete
        return False

    def _read_container(self) -> Iterator[TrackPacket]:
        tracks = {
            stream.index: (track, track == VIDEO, stream.codec_context, stream.time_base, float(stream.time_base or 0))
            for track, stream in self._streams.items()
        }
        self._is_last_packet_short = False
        for packet in self._demux():
            if (size := packet.size) and (known := tracks.get(packet.stream_index)):
                track, is_video, decoder, time_base, tick = known
                if is_video and has_side_data(packet, "encryption_info"):
                    raise EncryptedError(self._name)
                self._is_last_packet_short = packet.is_corrupt
                if (end := (packet.pos or 0) + size) > self._end_of_packets:
                    self._end_of_packets = end
                yield TrackPacket(
                    track, packet, decoder, time_base, tick, None, self._mark(packet) if is_video else None
                )

    def _mark(self, packet: "av.Packet[Any]") -> Mark:
        self._count += 1
        is_findable = self._current is self.container and packet.pos != self._last_position
        self._last_position = packet.pos
        timestamp = packet.pts if self.has_pts and packet.pts is not None else packet.dts
        return Mark(self._count - 1, packet.pos if is_findable else None, packet.size, timestamp)

    def _demux(self) -> Iterator["av.Packet[Any]"]:
        retry_policy = self._reading.retry_policy
        self._has_ended_cleanly = False
        polls = 0
        while polls * _POLL_SECONDS < retry_policy.timeout:
            try:
                for packet in self._current.demux(list(self._streams.values())):
                    polls = 0 if packet.size else polls
                    yield packet
            except av.BlockingIOError:  # a capture device has no frame yet
                polls += 1
                if not retry_policy.stopped.wait(_POLL_SECONDS):
                    continue
            except IndexError:  # PyAV trips at the end over a track that has appeared since it opened the container
                self._has_ended_cleanly = True
            except av.FFmpegError as error:
                if not self._reconnects:
                    self._context.report_damage(f"the container breaks off ({(error.strerror or '').lower()})")
            else:
                self._has_ended_cleanly = True
            return

    def _has_unseen_audio(self) -> bool:
        """Whether FFmpeg has come upon a first audio track since opening, which PyAV then cannot look up."""
        try:
            self._current.streams.best("audio")
        except IndexError:
            return True
        return False

    def _next_flv(self) -> ByteStream | None:
        """FFmpeg stops at the header of a second file that has been appended."""
        if self.format != "flv" or not isinstance(self._stream, ByteStream) or not self._stream.seekable():
            return None
        found = _FLV_HEADER.search(self._stream.read_at(self._end_of_packets, _MOST_AFTER_PACKETS))
        return self._stream.view(self._end_of_packets + found.start()) if found and self._end_of_packets else None

    def _reconnect(self) -> bool:
        def connect() -> None:
            if not self._carry_on(self._open(self._target)):
                raise FileError(f"{self._name} came back with other tracks")

        if self._is_live_playlist and self._has_playlist_ended():
            return False
        if isinstance(self._target, Address) and self._target.is_device:
            self._current.close()  # a camera has one user at a time
        return self._reading.retry_policy.retry(self._name, connect)

    def _open_next_part(self) -> bool:
        while rest := self._part.rest() if self._part else self._next_flv():
            try:
                if self._carry_on(self._open(rest)):
                    return True
            except DamagedError:
                pass
            self._context.notice("a later part of %s has no %s video, and is left out", self._name, self._codec)
            while self._part and self._part.read(1 << 16):
                pass
        return False

    def _carry_on(self, container: InputContainer) -> bool:
        """Moves to another container, if it has video of the same codec."""
        alike = [each for each in video_tracks(container) if each.codec_context.codec.canonical_name == self._codec]
        if not alike:
            container.close()
            return False
        if self._current is not self.container:
            self._current.close()
        self._current = container
        self._follow(max(alike, key=lambda each: (each.id == self._video_id, each.width * each.height)))
        if set(self._streams) - {VIDEO, *self.others}:
            self._context.extras.add("a track that is announced only later")
        return True

    def _check_end(self) -> None:
        is_cut = self._is_last_packet_short and not self.starts_anywhere
        if isinstance(stream := self._target, ByteStream):
            read, size = (stream.read_at, stream.size) if stream.seekable() else (reader_of(self._head), stream.tell())
            is_cut = is_cut or is_cut_off(self.format, read, size)
        if is_cut:
            self._context.report_damage("the file is cut off")
