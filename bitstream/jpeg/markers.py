"""Finds pictures and their marker segments in a byte stream that arrives in chunks (T.81 annex B)."""

import functools
import re
import struct
from collections.abc import Generator, Iterator
from enum import IntEnum
from typing import NamedTuple

from ..limits import Limits


class Marker(IntEnum):
    """The second byte of a marker (table B.1)."""

    SOF0 = 0xC0
    SOF1 = 0xC1
    SOF2 = 0xC2
    DHT = 0xC4
    JPG = 0xC8
    DAC = 0xCC
    SOF15 = 0xCF
    RST0 = 0xD0
    RST7 = 0xD7
    SOI = 0xD8
    EOI = 0xD9
    SOS = 0xDA
    DQT = 0xDB
    DNL = 0xDC
    DRI = 0xDD
    APP0 = 0xE0
    APP1 = 0xE1
    APP2 = 0xE2
    APP14 = 0xEE
    APP15 = 0xEF
    SOF55 = 0xF7
    COM = 0xFE


class Segment(NamedTuple):
    marker: int
    payload: bytes
    start: int
    """How many bytes the splitter was fed before its marker."""
    coded: bytes = b""
    """After a scan header: its entropy-coded data, still stuffed, restart markers included."""

    @property
    def payload_start(self) -> int:
        return self.start + 4

    @property
    def coded_start(self) -> int:
        return self.payload_start + len(self.payload)


_new_segment = functools.partial(tuple.__new__, Segment)  # in half the time of the constructor
_START = rb"\xd8\xff[\xc0-\xcf\xdb\xdd\xe0-\xef\xf7\xfe\xff]"
PICTURE_START = re.compile(rb"\xff" + _START)
# A picture whose start marker is damaged is still found by its quantisation tables.
_START_OR_TABLES = re.compile(rb"\xff(?:" + _START + rb"|\xdb\x00[\x43\x84])")
_HEADER_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
# Any other marker in coded data is a damaged byte, and must not be allowed to end the scan.
_SCAN_END = re.compile(rb"\xff(?:[\xc4\xcc\xd9-\xdd\xe0-\xef\xfe]|" + _START + rb")")
_LONGEST_PATTERN = 4
_USUAL_HEADERS = 1024  # bytes
_MARKER_AND_LENGTH = struct.Struct(">HH").unpack_from
_PLAIN_MARKERS = {0xFF00 + each for each in (*range(0xC0, 0xD0), Marker.DQT, Marker.DRI, *range(0xE0, 0xFF))}
_SOI, _EOI, _SOS = Marker.SOI, Marker.EOI, Marker.SOS  # a member of an enum takes long to look up
_MOST_SEGMENTS = 65536
_QUANTISATION_TABLE_BYTES = (65, 129)


class PictureSplitter:
    """Cuts a stream into pictures. What stands between them (padding, multipart headers) is skipped.

    Attributes:
        fed: How many bytes it has been given.
        stray_bytes: How many of the skipped bytes were not padding.
    """

    def __init__(self, limits: Limits) -> None:
        self.stray_bytes = 0
        self._limits = limits
        self.fed = 0
        self._restart()

    @property
    def next_offset(self) -> int:
        """Where in the stream the picture ends that was given last."""
        return self.fed - len(self._buffer)

    def _restart(self) -> None:
        self._buffer = bytearray()
        self._ended = False
        self._reader = self._read_pictures()

    def feed(self, chunk: bytes) -> Iterator[list[Segment]]:
        """Yields the segments of each picture that this chunk completes."""
        self._buffer += chunk
        self.fed += len(chunk)
        try:
            while (picture := next(self._reader, None)) is not None:
                yield picture
        except Exception:
            self._restart()
            raise

    def flush(self) -> Iterator[list[Segment]]:
        """Yields what there is of an unfinished picture, and starts afresh."""
        self._ended = True
        yield from self.feed(b"")
        self._restart()

    # The methods below form one coroutine, which yields None whenever it needs more input.

    def _read_pictures(self) -> Iterator[list[Segment] | None]:
        while (yield from self._skip_to(_START_OR_TABLES)):
            yield (yield from self._read_picture())

    def _read_picture(self) -> Generator[None, None, list[Segment]]:
        segments = []
        if self._buffer[1] == _SOI:
            segments.append(Segment(_SOI, b"", self.next_offset))
            del self._buffer[:2]
        segments += self._read_plain_segments()
        size = scans = 0
        while len(segments) < _MOST_SEGMENTS and (yield from self._skip_to(_HEADER_MARKER)):
            marker, start = self._buffer[1], self.next_offset
            if marker in (_SOI, _EOI):
                return [*segments, Segment(marker, b"", start)] if marker == _EOI else segments
            payload = yield from self._read_payload(marker, after_scan=scans > 0)
            if payload is None:
                break
            coded = b""
            if marker == _SOS:
                scans += 1
                self._limits.check_scans(scans)
                coded = yield from self._read_coded_data()
            size += len(payload) + len(coded)
            self._limits.check_unit(size)
            segments.append(Segment(marker, payload, start, coded))
        return segments

    def _read_plain_segments(self) -> list[Segment]:
        """Takes the segments before the first scan at once, as far as they are there and nothing is odd about them."""
        segments = []
        head = bytes(self._buffer[:_USUAL_HEADERS])
        end = found.start() if (found := PICTURE_START.search(head)) else len(head)
        start, offset = 0, self.next_offset
        while start + 4 < end:
            marker, length = _MARKER_AND_LENGTH(head, start)
            if marker not in _PLAIN_MARKERS or length < 2 or start + 2 + length > end - _LONGEST_PATTERN:
                break
            segments.append(_new_segment((marker & 255, head[start + 4 : start + 2 + length], offset + start, b"")))
            start += 2 + length
        del self._buffer[:start]
        return segments

    def _read_payload(self, marker: int, *, after_scan: bool) -> Generator[None, None, bytes | None]:
        """A segment's payload, or None where the picture breaks off inside it."""
        yield from self._wait_for(4)
        end = 2 + max(2, int.from_bytes(self._buffer[2:4]))
        yield from self._wait_for(end)
        payload = bytes(self._buffer[4:end])
        if after_scan or not _may_hold_anything(marker, payload):
            next_picture = PICTURE_START.search(self._buffer, 2, end)
            if next_picture:
                del self._buffer[: next_picture.start()]
                return None
        is_whole = len(self._buffer) >= end
        del self._buffer[:end]
        return payload if is_whole else None

    def _read_coded_data(self) -> Generator[None, None, bytes]:
        searched = 0
        while not (found := _SCAN_END.search(self._buffer, searched)) and not self._ended:
            searched = max(0, len(self._buffer) - _LONGEST_PATTERN)
            self._limits.check_unit(searched)
            yield None
        end = found.start() if found else len(self._buffer)
        coded = bytes(self._buffer[:end])
        del self._buffer[:end]
        return coded

    def _skip_to(self, pattern: re.Pattern[bytes]) -> Generator[None, None, bool]:
        while not (found := pattern.search(self._buffer)):
            self._skip(max(len(self._buffer) - _LONGEST_PATTERN, 0))
            if self._ended:
                return False
            yield None
        self._skip(found.start())
        return True

    def _skip(self, count: int) -> None:
        if count:
            self.stray_bytes += count - self._buffer.count(0, 0, count) - self._buffer.count(0xFF, 0, count)
            del self._buffer[:count]

    def _wait_for(self, size: int) -> Iterator[None]:
        while len(self._buffer) < size and not self._ended:
            yield None


def _may_hold_anything(marker: int, payload: bytes) -> bool:
    """Whether a picture's start inside this segment is a thumbnail or chance, and no sign of a wrong length."""
    if marker == Marker.DQT:
        return any(len(payload) % size == 0 for size in _QUANTISATION_TABLE_BYTES)
    is_application = Marker.APP0 <= marker <= Marker.APP15
    return marker == Marker.COM or (is_application and not payload.startswith((b"JFIF\0", b"AVI1")))
