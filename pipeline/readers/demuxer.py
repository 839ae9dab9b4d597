"""One pass over the packets of a container, through the parts of a transport stream and over new connections."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import av
from av.container import InputContainer

from ...bitstream.errors import DamagedError, EncryptedError, Error, FileError
from ...decoder.codec import DecodeContext
from .boxes import reader_of
from .byte_stream import ByteStream
from .discontinuities import Timeline
from .opening import Address, open_address, open_file
from .options import ReadOptions
from .tracks import VIDEO, TrackId, TrackPacket, choose_video, other_tracks, video_tracks
from .transport import Part, first_packets, scrambled_pids
from .truncation import is_cut_off

_MAY_JUMP: Any = av.format.Flags.ts_discont.value
_FORMATS_WITHOUT_CLOCK = {"h264", "hevc", "m4v", "mjpeg", "mpjpeg", "jpeg_pipe"}
_FORMATS_WITH_EXACT_TIMES = "mp4", "matroska"
_ENCRYPTED_TAGS = "encv", "drmi"
# The seconds beyond which a pause is taken for a jump of the clock. The first is FFmpeg's.
_LONGEST_BROADCAST_PAUSE, _LONGEST_PAUSE = 10, 3600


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

    def _open(self, target: ByteStream | Address) -> InputContainer:
        if isinstance(target, Address):
            return open_address(target, self._name, self._context, self._reading)
        self._part = Part(target) if self._is_transport else None
        return open_file(self._part or target, self._name, self._context, is_transport=self._is_transport)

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

    def _repaired(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        if not self.has_clock or not self.has_pts:  # FFmpeg has only counted the packets
            yield from packets
            return
        longest_pause: float = _LONGEST_BROADCAST_PAUSE if self.starts_anywhere else _LONGEST_PAUSE
        longest_pause = math.inf if self.has_exact_times else longest_pause
        for item in Timeline(packets, self._context.notice, longest_pause=longest_pause, is_live=self.is_live):
            self.has_shifted |= bool(item.shift)
            yield item

    def _read(self) -> Iterator[TrackPacket]:
        while True:
            yield from self._read_container()
            if self._part and self._part.has_gained_tracks:
                self._context.extras.add("a track that is announced only later")
            if not (self._reconnect() if self._reconnects else self._open_next_part()):
                break
        self._check_end()

    def _read_container(self) -> Iterator[TrackPacket]:
        tracks = {stream.index: (track, stream.codec_context) for track, stream in self._streams.items()}
        packets = self._current.demux(list(self._streams.values()))
        self._is_last_packet_short = False
        while (packet := self._next(packets)) is not None:
            if packet.size and packet.stream_index in tracks:
                track, decoder = tracks[packet.stream_index]
                if track == VIDEO and packet.has_sidedata("encryption_info"):
                    raise EncryptedError(self._name)
                self._reading.retry_policy.note_data()
                self._is_last_packet_short = packet.is_corrupt
                yield TrackPacket(track, packet, decoder)

    def _next(self, packets: Iterator["av.Packet[Any]"]) -> "av.Packet[Any] | None":
        try:
            return next(packets, None)
        except IndexError:  # PyAV trips at the end over a track that has appeared since it opened the container
            return None
        except av.FFmpegError as error:
            if not self._reconnects:
                self._context.report_damage(f"the container breaks off ({(error.strerror or '').lower()})")
            return None

    def _reconnect(self) -> bool:
        def connect() -> None:
            if not self._carry_on(self._open(self._target)):
                raise FileError(f"{self._name} came back with other tracks")

        if isinstance(self._target, Address) and self._target.format:
            self._current.close()  # a camera has one user at a time
        return self._reading.retry_policy.retry(self._name, connect)

    def _open_next_part(self) -> bool:
        while self._part and (rest := self._part.rest()):
            try:
                if self._carry_on(self._open(rest)):
                    return True
            except DamagedError:
                pass
            self._context.notice("a later part of %s has no %s video, and is left out", self._name, self._codec)
            while self._part.read(1 << 16):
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
