"""One pass over the packets of an input, through all its containers."""

import contextlib
import itertools
import math
import statistics
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Discard

from ...bitstream import inventory
from ...bitstream.errors import EncryptedError, Error
from ...bitstream.inventory import Inventory
from ...decoder.codec import DecodeOptions, side_data_kinds
from ..interrupts import Interruptible
from .byte_stream import ByteStream
from .containers import CUT_OFF, Connections, Containers, Parts
from .discontinuities import Timeline
from .opening import Address
from .options import ReadOptions
from .rtp_pictures import whole_pictures
from .tracks import VIDEO, PacketPosition, TrackId, TrackPacket, choose_video, other_tracks, video_tracks
from .transport import scrambled_pids

_MAY_JUMP: Any = av.format.Flags.ts_discont.value
_FORMATS_WITHOUT_CLOCK = {"h264", "hevc", "m4v", "mjpeg", "mpjpeg", "jpeg_pipe"}
_FORMATS_WITH_EXACT_TIMES = "mp4", "matroska"
_ENCRYPTED_TAGS = "encv", "drmi"
# The seconds beyond which a pause is taken for a jump of the clock. The first is FFmpeg's.
_LONGEST_BROADCAST_PAUSE, _LONGEST_PAUSE = 10, 3600
_SEEK_LEAD = 5  # seconds, for a second try where a seek has landed too late
_BYTES_PER_LEAD = 1 << 18
_WITHOUT_PARSER: Any = av.container.Flags.no_parse.value
_POLL_SECONDS = 0.002
_MEASURED_SECONDS, _MOST_MEASURED = 0.2, 16  # FFmpeg has read that far when a live stream is open
_PACKETS_AT_ONCE, _BYTES_AT_ONCE = 16, 1 << 17  # from a file
LATE_TRACK = "a track that is announced only later"
_SIDE_DATA = Inventory(
    "side datum",
    {
        "palette",
        "new_extradata",
        "param_change",
        "h263_mb_info",
        "skip_samples",
        "prft",
        "rtcp_sr",
        "encryption_init_info",
    },
    {
        "matroska_block_additional": "the additions to Matroska's blocks",
        "dynamic_hdr10_plus": inventory.HDR10_PLUS,
        "metadata_update": "tags that change",
    },
)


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
        self, target: ByteStream | Address, head: bytes, name: str, options: DecodeOptions, reading: ReadOptions
    ) -> None:
        self._options = options
        self._name = name
        self._retry_policy = reading.retry_policy
        self._containers: Containers = (
            Connections(target, name, options, reading)
            if isinstance(target, Address)
            else Parts(target, head, name, options, reading)
        )
        self.is_live = self._containers.is_live
        self.container = self._containers.first
        try:
            playlist = target.playlist if isinstance(target, Address) else None
            self.video = choose_video(self.container, name, playlist.track if playlist else reading.track)
            self._check_encryption(head)
        except Error:
            self.container.close()
            raise
        self.format: str = self.container.format.name
        self.has_clock = self.format not in _FORMATS_WITHOUT_CLOCK
        self.has_pts = self.format != "avi"
        self.starts_anywhere = bool(self.container.format.flags & _MAY_JUMP) or self._containers.reconnects
        self.has_exact_times = not self.starts_anywhere and any(map(self.format.count, _FORMATS_WITH_EXACT_TIMES))
        self._is_fragmented = "mp4" in self.format and (not self.video.frames or b"mvex" in head)
        self._at_once = _PACKETS_AT_ONCE if isinstance(target, ByteStream) and target.seekable() else 1
        self.has_shifted = False
        self._last_offset: int | None = None
        self._count = 0  # of the video's packets
        self._codec = self.video.codec_context.codec.canonical_name
        self._video_id = self.video.id
        self._follow(self.video)
        self.others = {track: stream for track, stream in self._streams.items() if track != VIDEO}
        self.packets = self._repaired(self._read())

    def close(self) -> None:
        self._containers.close()

    def measure_rate(self) -> Fraction | None:
        """The frame rate by the times of the next packets, which are put back."""
        seen, times = [], []
        for item in self.packets:
            seen.append(item)
            if item.track == VIDEO and item.packet.pts is not None:
                times.append(item.packet.pts * item.time_base)
                if times[-1] - times[0] >= _MEASURED_SECONDS or len(times) == _MOST_MEASURED:
                    break
        self.packets = itertools.chain(seen, self.packets)
        steps = [later - earlier for earlier, later in itertools.pairwise(sorted(set(times)))]
        return 1 / statistics.median_low(steps) if steps else None

    def seek_time(self, time: float) -> None:
        """Before the first packet is read, goes to a key frame before a time, if the container can."""
        with contextlib.suppress(av.FFmpegError), Interruptible():
            self.container.seek(round(time * av.time_base))

    def go_to(self, position: PacketPosition) -> bool:
        """Has `packets` carry on from a video packet. After False, this pass is of no more use."""
        if position.offset is None or self._containers.current is not self.container:
            return False
        for lead in 0, _SEEK_LEAD:
            try:
                with Interruptible():
                    self._seek_before(position, lead)
            except av.FFmpegError:
                return False
            packets = self._read()
            for item in packets:
                offset = item.packet.pos if item.track == VIDEO else None
                if offset is not None and self._is_at(item, position):
                    self._count = position.number + 1
                    item.position = position
                    self.packets = self._repaired(itertools.chain([item], packets), position.shift)
                    return True
                if offset is not None and offset > position.offset:
                    break
        return False

    def _seek_before(self, position: PacketPosition, lead: int) -> None:
        assert position.offset is not None
        if self.starts_anywhere or not self.has_clock:
            self.container.seek(max(position.offset - lead * _BYTES_PER_LEAD, 0), unsupported_byte_offset=True)
        else:
            earlier = (position.timestamp or 0) - round(lead / (self.video.time_base or 1))
            self.container.seek(earlier, stream=self.video)

    def _is_at(self, item: TrackPacket, position: PacketPosition) -> bool:
        """After a seek to a byte, the first packet may be only the end of a picture."""
        packet = item.packet
        is_same = (packet.pos, packet.size) == (
            position.offset,
            position.size,
        ) and self._containers.current is self.container
        return is_same and not packet.is_discard and (not self.starts_anywhere or packet.pts == position.timestamp)

    def _check_encryption(self, head: bytes) -> None:
        try:
            has_tag = self.video.codec_context.codec_tag in _ENCRYPTED_TAGS
        except UnicodeDecodeError:
            has_tag = False
        if has_tag or "enc_key_id" in self.video.metadata or self.video.id in scrambled_pids(head):
            raise EncryptedError(self._name)

    def _follow(self, video: Any) -> None:
        pids = None
        if part := self._containers.part:
            part.followed = video.id
            pids = part.tracks_beside(video.id)
        container = self._containers.current
        self._streams: dict[TrackId, Any] = {VIDEO: video} | other_tracks(container, video, pids)
        if container.format.name == "hls":  # FFmpeg fetches every variant that has a stream which is not discarded
            for stream in (each for each in container.streams if each not in self._streams.values()):
                stream.discard = Discard.all

    def _repaired(self, packets: Iterator[TrackPacket], shift: float = 0.0) -> Iterator[TrackPacket]:
        if not self.has_clock or not self.has_pts:  # FFmpeg has only counted the packets
            yield from packets
            return
        longest_pause: float = _LONGEST_BROADCAST_PAUSE if self.starts_anywhere else _LONGEST_PAUSE
        longest_pause = math.inf if self.has_exact_times else longest_pause
        for item in Timeline(
            packets, self._options.diagnostics.notice, longest_pause=longest_pause, is_live=self.is_live, shift=shift
        ):
            self.has_shifted |= bool(item.shift)
            yield item

    def _read(self) -> Iterator[TrackPacket]:
        containers, diagnostics = self._containers, self._options.diagnostics
        while True:
            items = self._read_container()
            if containers.current.flags & _WITHOUT_PARSER and self._codec == "h264":
                items = whole_pictures(items, self._streams[VIDEO].codec_context.extradata or b"", self._options.limits)
            yield from containers.new_packets(items)
            if (containers.part and containers.part.has_gained_tracks) or self._has_unseen_track():
                diagnostics.extras.add(LATE_TRACK)
            if not containers.open_next(self._codec, has_ended_cleanly=self._has_ended_cleanly):
                break
            tracks = video_tracks(containers.current)
            alike = (each for each in tracks if each.codec_context.codec.canonical_name == self._codec)
            self._follow(max(alike, key=lambda each: (each.id == self._video_id, each.width * each.height)))
            if set(self._streams) - {VIDEO, *self.others}:
                diagnostics.extras.add(LATE_TRACK)
        if loss := CUT_OFF if self._is_last_packet_short and not self.starts_anywhere else containers.loss():
            diagnostics.report_damage(loss)

    def _read_container(self) -> Iterator[TrackPacket]:
        tracks = {
            stream.index: (track, track == VIDEO, stream.codec_context, stream.time_base, float(stream.time_base or 0))
            for track, stream in self._streams.items()
        }
        self._is_last_packet_short = False
        started: set[TrackId] = set()
        start = offset = self._containers.offset
        for packet in self._demux():
            if (size := packet.size) and (known := tracks.get(packet.stream_index)):
                track, is_video, decoder, time_base, tick = known
                at, position, kinds = packet.pos, None, side_data_kinds(packet) if is_video else None
                if kinds:
                    self._note_side_data(kinds)
                if is_video and start is not None and at is not None:
                    offset = start + at
                if self._is_fragmented and packet.is_discard and track in started:
                    packet = _shown(packet)
                elif self._is_fragmented and not packet.is_discard:
                    started.add(track)
                self._is_last_packet_short = packet.is_corrupt
                if (end := (at or 0) + size) > self._containers.end_of_packets:
                    self._containers.end_of_packets = end
                if is_video:
                    position = self._position_of(packet)
                yield TrackPacket(track, packet, decoder, time_base, tick, None, position, offset, bool(kinds))

    def _note_side_data(self, kinds: list[str]) -> None:
        if "encryption_info" in kinds:
            raise EncryptedError(self._name)
        alpha = {"matroska_block_additional"} if self._codec in ("vp8", "vp9") else set()
        self._options.diagnostics.extras |= _SIDE_DATA.left_out(set(kinds) - alpha)

    def _position_of(self, packet: "av.Packet[Any]") -> PacketPosition:
        self._count += 1
        at, pts = packet.pos, packet.pts
        is_findable = self._containers.current is self.container and at != self._last_offset
        self._last_offset = at
        timestamp = pts if self.has_pts and pts is not None else packet.dts
        return PacketPosition(self._count - 1, at if is_findable else None, packet.size, timestamp)

    def _demux(self) -> Iterator["av.Packet[Any]"]:
        retry_policy = self._retry_policy
        self._has_ended_cleanly = False
        polls = 0
        while polls * _POLL_SECONDS < retry_policy.timeout:
            try:
                for packet in _interruptibly(
                    self._containers.current.demux(list(self._streams.values())), self._at_once
                ):
                    polls = 0 if packet.size else polls
                    yield packet
            except av.BlockingIOError:  # a capture device has no frame yet
                polls += 1
                if not retry_policy.stopped.wait(_POLL_SECONDS):
                    continue
            except IndexError:  # PyAV trips at the end over a track that has appeared since it opened the container
                self._has_ended_cleanly = True
            except av.FFmpegError as error:
                if not self._containers.reconnects:
                    self._options.diagnostics.report_damage(
                        f"the container breaks off ({(error.strerror or '').lower()})"
                    )
            else:
                self._has_ended_cleanly = True
            return

    def _has_unseen_track(self) -> bool:
        """Whether FFmpeg has come upon the first track of a kind since opening, which PyAV then cannot look up."""
        try:
            self._containers.current.streams.best("audio")
            self._containers.current.streams.best("subtitle")
        except IndexError:
            return True
        return False


def _shown(hidden: "av.Packet[Any]") -> "av.Packet[Any]":
    """FFmpeg hides the samples of a fragment whose clock has gone back. PyAV cannot clear that flag."""
    packet: av.Packet[Any] = av.Packet(bytes(hidden))
    packet.stream = hidden.stream
    packet.time_base = hidden.time_base
    packet.pts, packet.dts, packet.duration = hidden.pts, hidden.dts, hidden.duration
    packet.is_keyframe = hidden.is_keyframe
    for side_datum in hidden.iter_sidedata():
        packet.set_sidedata(side_datum)
    return packet


def _interruptibly(packets: Iterator["av.Packet[Any]"], at_once: int) -> Iterator["av.Packet[Any]"]:
    """Taking over the signals costs more than reading a small packet does. An error waits for the packets before it."""
    while True:
        taken, size = [], 0
        try:
            with Interruptible():
                for packet in itertools.islice(packets, at_once):
                    taken.append(packet)
                    if (size := size + packet.size) > _BYTES_AT_ONCE:
                        break
        except Exception:
            yield from taken
            raise
        if not taken:
            return
        yield from taken
