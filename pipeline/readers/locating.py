"""Finds the bytes of a packet in its container's file.

FFmpeg tells only where the container's own packet starts. The data is looked for from there on, which for a transport
or program stream means among the pieces into which it is cut.
"""

import bisect
import functools
import re
from collections.abc import Iterator

from ...bitstream.places import Place, in_codec_header
from .boxes import Reader, boxes
from .byte_stream import ByteStream

SIGNATURE_BYTES = 96
"""How much of a packet's start tells it from its neighbours."""
_Pieces = Iterator[tuple[int, bytes]]
"""Each is an offset in the file, and the payload there."""

_TRANSPORT_BYTES, _SPACINGS = 188, (188, 192, 204)
_SYNC, _UNIT_START = 0x47, 0x40
_PROGRAM_PACKET = re.compile(rb"\0\0\x01([\xbb-\xff])(..)", re.DOTALL)
_FIRST_VIDEO_STREAM = 0xE0
_PES_HEADER_BYTES = 9
_READ_BYTES = 1 << 16
_MOST_BEFORE_DATA = 1 << 22  # bytes, as one packet of the container may hold several pictures
_MOST_BEFORE_HEADER = 1 << 26
_FORMATS_WITH_EXACT_OFFSETS = "mp4", "h264", "jpeg"


class PacketFinder:
    """`file` is None where the input cannot be read again. `head` is its start."""

    def __init__(self, format: str, file: ByteStream | None, head: bytes) -> None:
        self._file = file
        self._head = head
        self._pieces = {"mpegts": _transport_pieces, "mpeg": _program_pieces}.get(format, _plain_pieces)
        self._is_exact = any(name in format for name in _FORMATS_WITH_EXACT_OFFSETS) and format != "mpjpeg"
        self._layout = functools.lru_cache(maxsize=4)(self._lay_out)
        self._header_start = functools.cache(self._find_header)

    def place(self, start: int, signature: bytes, size: int, byte: int) -> Place:
        """Finds a byte of the data that has that signature and size, in the container's packet at `start`."""
        if self._is_exact:
            return Place(start + byte)
        if (layout := self._layout(start, signature, size)) is None:
            return Place(start, "or later, in the packet that starts there")
        counts, offsets = layout
        piece = bisect.bisect(counts, byte) - 1
        return Place(offsets[piece] + byte - counts[piece])

    def place_in_header(self, extradata: bytes, byte: int) -> Place:
        start = self._header_start(extradata)
        return in_codec_header(byte) if start is None else Place(start + byte)

    def _lay_out(self, start: int, signature: bytes, size: int) -> tuple[list[int], list[int]] | None:
        """For each piece, how many bytes of the data come before it, and its offset."""
        if self._file is None:
            return None
        counts, offsets, data, first = [], [], bytearray(), -1
        for offset, payload in self._pieces(self._file.read_at, start):
            counts.append(len(data))
            offsets.append(offset)
            data += payload
            first = data.find(signature, max(counts[-1] - len(signature), 0)) if first < 0 else first
            if len(data) >= (_MOST_BEFORE_DATA if first < 0 else first + size):
                break
        return None if first < 0 else ([count - first for count in counts], offsets)

    def _find_header(self, extradata: bytes) -> int | None:
        """It lies near the start of the file, or in the movie box."""
        if (found := self._head.find(extradata)) >= 0 or self._file is None:
            return found if found >= 0 else None
        movies = (box for box in boxes(self._file.read_at, 0, self._file.size) if box.kind == b"moov")
        start, end = next(((box.content, box.end) for box in movies), (0, _MOST_BEFORE_DATA))
        found = self._file.read_at(start, min(end - start, _MOST_BEFORE_HEADER)).find(extradata)
        return start + found if found >= 0 else None


def _plain_pieces(read: Reader, start: int) -> _Pieces:
    while data := read(start, _READ_BYTES):
        yield start, data
        start += len(data)


def _transport_pieces(read: Reader, start: int) -> _Pieces:
    """Those of the PID whose packet comes first."""
    pid = None
    for offset, packet in _transport_packets(read, start):
        own = int.from_bytes(packet[1:3]) & 0x1FFF
        pid = own if pid is None else pid
        if own == pid and packet[3] & 0x10:
            at = 5 + packet[4] if packet[3] & 0x20 else 4
            if packet[1] & _UNIT_START:
                at += _PES_HEADER_BYTES + int.from_bytes(packet[at + 8 : at + 9])
            yield offset + at, packet[at:]


def _transport_packets(read: Reader, start: int) -> _Pieces:
    """It finds the sync byte again after a time code, error correction or damage."""
    while len(data := read(start, _READ_BYTES)) > 4:
        is_last = len(data) < _READ_BYTES
        end = len(data) - 4 if is_last else len(data) - 2 * max(_SPACINGS)
        at = 0
        while at < end:
            following = (data[at + spacing : at + spacing + 1] for spacing in _SPACINGS)
            if data[at] == _SYNC and any(each in (b"\x47", b"") for each in following):
                yield start + at, data[at : at + _TRANSPORT_BYTES]
                at += _TRANSPORT_BYTES
            else:
                at += 1
        start += at


def _program_pieces(read: Reader, start: int) -> _Pieces:
    """Those of the video stream whose packet comes first."""
    stream = None
    while found := _PROGRAM_PACKET.search(read(start, 64)) or _PROGRAM_PACKET.search(read(start, _READ_BYTES)):
        start += found.end()
        length = int.from_bytes(found[2])
        if found[1] == (stream or found[1]) and found[1][0] >= _FIRST_VIDEO_STREAM:
            stream, packet = found[1], read(start, length)
            at = _header_length(packet)
            yield start + at, packet[at:]
        start += length


def _header_length(packet: bytes) -> int:
    """Of what follows a PES packet's length, in the syntax of MPEG-2 or of MPEG-1."""
    if packet[:1] and packet[0] >> 6 == 2:
        return 3 + int.from_bytes(packet[2:3])
    at = len(packet) - len(packet.lstrip(b"\xff"))
    at += 2 * (int.from_bytes(packet[at : at + 1]) >> 6 == 1)  # the buffer's size
    return at + {2: 5, 3: 10}.get(int.from_bytes(packet[at : at + 1]) >> 4, 1)  # the times
