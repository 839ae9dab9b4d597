"""The containers of one input, one after another: the parts of a joined file, or the connections to an address."""

import contextlib
import re
import zlib
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Iterator

from av.container import InputContainer

from ...bitstream.errors import DamagedError, FileError
from ...decoder.codec import DecodeOptions
from .boxes import reader_of
from .byte_stream import ByteStream
from .hls import SegmentCheck
from .opening import Address, open_address, open_file
from .options import ReadOptions
from .tracks import VIDEO, TrackPacket, video_tracks
from .transport import Part, first_packets
from .truncation import is_cut_off

CUT_OFF = "the file is cut off"
_FLV_HEADER = re.compile(rb"FLV\x01[\x01\x04\x05]\0\0\0\x09")
_MOST_AFTER_PACKETS = 1 << 16  # bytes
_MOST_REMEMBERED = 20_000  # packets: minutes of picture and sound


class Containers(ABC):
    """It starts with the first one open.

    Attributes:
        first: It stays open, as its streams describe the input.
        current: The one that is being read.
        part: The part of a transport stream that `current` reads.
        is_live: Whether the input may arrive as it happens.
        reconnects: Whether a container that breaks off is followed by another.
        offset: Where `current` starts, if the input is one file.
        end_of_packets: The reader keeps it at the byte after the last packet of `current`.
    """

    part: Part | None = None
    is_live: bool
    reconnects = False
    end_of_packets = 0
    offset: int | None = None

    def __init__(self, first: InputContainer, name: str, options: DecodeOptions, reading: ReadOptions) -> None:
        self.first = self.current = first
        self._name = name
        self._options = options
        self._reading = reading

    def close(self) -> None:
        self.current.close()
        self.first.close()

    @abstractmethod
    def open_next(self, codec: str, *, has_ended_cleanly: bool) -> bool:
        """Moves to the next container that has video of that codec, if there is one."""

    def new_packets(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        """Those packets of `current` that no earlier container has given."""
        return map(self._noted, packets) if self.is_live else packets

    def loss(self) -> str | None:
        """At the end, what FFmpeg has not got and has not told of."""
        return None

    def _move_to(self, container: InputContainer, codec: str) -> bool:
        if not any(each.codec_context.codec.canonical_name == codec for each in video_tracks(container)):
            container.close()
            return False
        if self.current is not self.first:
            self.current.close()
        self.current = container
        return True

    def _noted(self, item: TrackPacket) -> TrackPacket:
        self._reading.retry_policy.note_data()
        return item


class Parts(Containers):
    """Those of a file or a pipe, which starts with `head`."""

    def __init__(self, whole: ByteStream, head: bytes, name: str, options: DecodeOptions, reading: ReadOptions) -> None:
        self.is_live = not whole.seekable()
        self._whole = whole
        self._head = head
        self._is_transport = bool(first_packets(head))
        super().__init__(self._open(whole, name, options), name, options, reading)

    def _open(self, stream: ByteStream, name: str, options: DecodeOptions) -> InputContainer:
        self._stream, self.end_of_packets = stream, 0
        self.offset = stream.offset + stream.tell()
        self.part = Part(stream) if self._is_transport else None
        is_mp4 = self._head[4:8] == b"ftyp"
        return open_file(self.part or stream, name, options, is_transport=self._is_transport, is_mp4=is_mp4)

    def open_next(self, codec: str, *, has_ended_cleanly: bool) -> bool:
        while rest := self.part.rest() if self.part else self._next_flv():
            with contextlib.suppress(DamagedError):
                if self._move_to(self._open(rest, self._name, self._options), codec):
                    return True
            self._options.diagnostics.notice("a later part of %s has no %s video, and is left out", self._name, codec)
            while self.part and self.part.read(1 << 16):
                pass
        return False

    def _next_flv(self) -> ByteStream | None:
        """FFmpeg stops at the header of a second file that has been appended."""
        if self.first.format.name != "flv" or not self._stream.seekable() or not self.end_of_packets:
            return None
        found = _FLV_HEADER.search(self._stream.read_at(self.end_of_packets, _MOST_AFTER_PACKETS))
        return self._stream.view(self.end_of_packets + found.start()) if found else None

    def loss(self) -> str | None:
        whole = self._whole
        read, size = (whole.read_at, whole.size) if whole.seekable() else (reader_of(self._head), whole.tell())
        return CUT_OFF if is_cut_off(self.first.format.name, read, size) else None


class Connections(Containers):
    """Those to a URL, a playlist or a camera. Only a live one is opened again."""

    def __init__(self, address: Address, name: str, options: DecodeOptions, reading: ReadOptions) -> None:
        super().__init__(open_address(address, name, options, reading), name, options, reading)
        self.is_live = self.reconnects = address.is_live
        self.offset = None if address.is_live or self.first.format.name in ("hls", "dash", "concat") else 0
        self._address = address
        self._is_live_playlist = address.is_live and self.first.format.name == "hls"
        self._seen: OrderedDict[object, None] = OrderedDict()
        self._check = SegmentCheck(address.playlist, reading) if address.playlist and not address.is_live else None

    def open_next(self, codec: str, *, has_ended_cleanly: bool) -> bool:
        def connect() -> None:
            if not self._move_to(open_address(self._address, self._name, self._options, self._reading), codec):
                raise FileError(f"{self._name} came back with other tracks")

        if not self.reconnects or (self._is_live_playlist and has_ended_cleanly and self._is_playlist_complete()):
            return False
        if self._address.is_device:
            self.current.close()  # a camera has one user at a time
        return self._reading.retry_policy.retry(self._name, connect)

    def _is_playlist_complete(self) -> bool:
        return self._address.playlist is not None and self._address.playlist.has_become_complete(self._reading)

    def new_packets(self, packets: Iterator[TrackPacket]) -> Iterator[TrackPacket]:
        """A playlist that is opened again starts with segments that have been read."""
        if self._check is not None:
            return map(self._checked, packets)
        return super().new_packets(filter(self._is_new, packets) if self._is_live_playlist else packets)

    def loss(self) -> str | None:
        missing = self._check.missing() if self._check else None
        return None if missing is None else f"segment {missing + 1} of the playlist is missing"

    def _checked(self, item: TrackPacket) -> TrackPacket:
        if self._check is not None and item.track == VIDEO and item.time is not None:
            self._check.note_picture(item.time)
        return item

    def _is_new(self, item: TrackPacket) -> bool:
        identity = item.track, item.packet.pts, zlib.crc32(item.packet)
        if identity in self._seen:
            return False
        self._seen[identity] = None
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.popitem(last=False)
        return True
