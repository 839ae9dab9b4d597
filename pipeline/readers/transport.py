"""Follows a programme through an MPEG transport stream (ITU-T H.222.0), in which it may move to other PIDs.

PyAV shows only the tracks that it found on opening. So the stream is handed to it in parts, each of which ends where
the programme's tracks change.
"""

import functools
import os
import re
from collections.abc import Iterator

from .byte_stream import ByteStream

_PACKET_BYTES = 188
_PACKET_SPACINGS = 188, 192, 204  # plain, with Blu-ray's time code, and with error correction
_TELLING_PACKETS = 5
_UNIT_START = re.compile(rb"\x47(?=[\x40-\x7f].[\x10-\x1f\x30-\x3f])", re.DOTALL)
_ASSOCIATION_TABLE, _MAP_TABLE = 0, 2
_VIDEO_TYPES = {0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0x42, 0xD1, 0xD2, 0xEA}

Tracks = dict[int, int]
"""The stream_type of each PID."""


def first_packets(head: bytes) -> list[bytes]:
    """The headers of the packets in these bytes, if they are of a transport stream."""
    for spacing in _PACKET_SPACINGS:
        for start in (match.start() for match in re.finditer(b"\x47", head[:spacing])):
            syncs = head[start::spacing]
            if syncs.startswith(b"\x47" * max(min(len(syncs), _TELLING_PACKETS), 2)):
                return [head[at : at + 4] for at in range(start, len(head) - 3, spacing) if head[at] == 0x47]
    return []


def scrambled_pids(head: bytes) -> set[int]:
    """The PIDs of which no packet in these bytes is in the clear."""
    packets = [(_pid(each, 1), each[3] >> 6) for each in first_packets(head) if each[3] & 0x10]
    return {pid for pid, control in packets if control} - {pid for pid, control in packets if not control}


class Part:
    """A file object that ends where the followed programme's tracks are replaced.

    Attributes:
        programmes: The tracks of each programme, as they were first announced.
        followed: The PID of the video that is read, once it is chosen.
        has_gained_tracks: Whether the programme has announced further tracks since.
    """

    def __init__(self, stream: ByteStream) -> None:
        self.programmes: dict[int, Tracks] = {}
        self.followed: int | None = None
        self.has_gained_tracks = False
        self._stream = stream
        self._start = stream.tell()
        self._searched = self._start
        self._tail = b""
        self._end: int | None = None
        self._beyond = b""

    def tracks_beside(self, pid: int) -> Tracks | None:
        """The tracks of the programme that has this one, if its table has been seen."""
        return next((tracks for tracks in self.programmes.values() if pid in tracks), None)

    def rest(self) -> ByteStream | None:
        """The stream from the end of this part on, unless that is its own end."""
        if self._end is None:
            return None
        if self._stream.seekable():
            return self._stream.view(self._end)
        self._stream.put_back(self._beyond)
        return self._stream

    def read(self, size: int) -> bytes:
        at = self._stream.tell()
        if self._end is not None:
            return self._stream.read(min(size, self._end - at)) if at < self._end else b""
        data = self._stream.read(size)
        if at <= self._searched < at + len(data):
            self._search(data[self._searched - at :])
        return data if self._end is None else data[: max(self._end - at, 0)]

    def seekable(self) -> bool:
        return self._stream.seekable()

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def _search(self, data: bytes) -> None:
        data = self._tail + data
        start = self._searched - len(self._tail)
        self._searched = start + len(data)
        self._tail = data[1 - _PACKET_BYTES :]
        for at, section in _sections(data):
            if self._is_replaced_by(section):
                self._end = start + at
                self._beyond = data[at:]
                return

    def _is_replaced_by(self, section: bytes) -> bool:
        watched = {
            number: tracks
            for number, tracks in self.programmes.items()
            if self.followed in tracks or (self.followed is None and _VIDEO_TYPES & set(tracks.values()))
        }
        if section[0] == _ASSOCIATION_TABLE:
            listed = {int.from_bytes(section[at : at + 2]) for at in range(8, len(section) - 4, 4)}
            return bool(watched) and not listed & set(watched)
        number, tracks = int.from_bytes(section[3:5]), _tracks(section)
        before = self.programmes.setdefault(number, tracks)
        if list(watched) != [number]:
            return False
        gained, lost = tracks.items() - before.items(), before.items() - tracks.items()
        self.has_gained_tracks |= bool(gained) and not lost
        return bool(gained and lost)


def _pid(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0x1FFF


def _length(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2]) & 0xFFF


def _sections(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The tables of programmes that fit into one packet, each with that packet's offset."""
    for match in _UNIT_START.finditer(data, 0, max(len(data) - _PACKET_BYTES + 4, 0)):
        packet = data[match.start() : match.start() + _PACKET_BYTES]
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        section = payload[1 + payload[0] :] if payload else b""
        if len(section) < 12 or section[0] not in (_ASSOCIATION_TABLE, _MAP_TABLE):
            continue
        is_current_and_whole = section[5] & 1 and section[6:8] == b"\0\0"
        size = 3 + _length(section, 1)
        if is_current_and_whole and 12 <= size <= len(section) and _has_right_checksum(section[:size]):
            yield match.start(), section[:size]


@functools.lru_cache(maxsize=256)
def _has_right_checksum(section: bytes) -> bool:
    """The CRC of annex A, which is zero over a section with its own."""
    crc = 0xFFFFFFFF
    for byte in section:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ (0x104C11DB7 if crc >> 31 else 0)
    return crc == 0


def _tracks(section: bytes) -> Tracks:
    tracks = {}
    at = 12 + _length(section, 10)
    while at + 5 <= len(section) - 4:
        tracks[_pid(section, at + 1)] = section[at]
        at += 5 + _length(section, at + 3)
    return tracks
