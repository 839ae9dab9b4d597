"""Elementary streams, which have no container."""

import dataclasses
import re
import time
from collections.abc import Iterator
from fractions import Fraction

from ...bitstream.jpeg.markers import PICTURE_START
from ...bitstream.places import Origin
from ...decoder.frame import Frame
from .byte_stream import ByteStream
from .source import Chunk, StreamSource

_CHUNK_BYTES = 1 << 16
_PROBE_BYTES = 1 << 16
_SHORTEST_MILLISECONDS = 8  # between frames that arrive in a burst
_TELLING_BYTES = 16
_TRANSPORT_BYTES = 3 * 192  # enough to see that the sync byte recurs
_FEWEST_SLICES, _USUAL_UNITS = 3, (1, 5, 6, 7, 8, 9, 12)
_MULTIPART = re.compile(rb"\s*(--|HTTP/|Content-)", re.IGNORECASE)
# A start code and the header byte of a slice, SEI, delimiter or parameter set. An MP4 box of that size is none.
_FIRST_NAL_UNIT = re.compile(rb"\0\0+\x01[\x01\x06\x09\x21\x25\x27\x28\x41\x45\x47\x48\x61\x65\x67\x68](?!ftyp)")
# A start code, the header byte, and a known profile_idc.
_SEQUENCE_PARAMETER_SET = re.compile(rb"\0\0\x01[\x27\x47\x67][\x2c\x42\x4d\x58\x64\x6e\x7a\xf4]")


def find_codec(head: bytes) -> str | None:
    """The codec of which a picture or sequence starts somewhere in these bytes."""
    if PICTURE_START.search(head):
        return "mjpeg"
    return "h264" if _SEQUENCE_PARAMETER_SET.search(head) or _is_run_of_units(head) else None


def _is_run_of_units(head: bytes) -> bool:
    """Whether they are H.264 that lacks its parameter sets, which the decoder can then name."""
    headers = [found[1][0] for found in re.finditer(rb"\0\0\x01(.)", head, re.DOTALL)]
    slices = sum(each & 0x9F in (1, 5) for each in headers)
    return slices >= _FEWEST_SLICES and sum(each & 0x9F in _USUAL_UNITS for each in headers) >= 0.8 * len(headers)


def recognise(stream: ByteStream) -> tuple[str | None, bytes]:
    """The codec of a stream that starts as a bare one does, and the bytes that were looked at."""
    head = b""
    while len(head) < _PROBE_BYTES and (longer := stream.peek_beyond(len(head), _PROBE_BYTES)):
        head = longer
        may_be_jpeg = _MULTIPART.match(head)
        may_be_h264 = _FIRST_NAL_UNIT.match(head)
        if head.startswith(b"\xff\xd8\xff") or (may_be_jpeg and PICTURE_START.search(head)):
            return "mjpeg", head
        if may_be_h264 and _SEQUENCE_PARAMETER_SET.search(head):
            return "h264", head
        if (
            len(head) >= (_TRANSPORT_BYTES if 0x47 in head[0:5:4] else _TELLING_BYTES)
            and not may_be_jpeg
            and not may_be_h264
        ):
            break
    return "h264" if _FIRST_NAL_UNIT.match(head) and _is_run_of_units(head) else None, head


class BareSource(StreamSource):
    """JPEG pictures one after another, with or without multipart headers between them, or Annex B H.264."""

    is_bare = True

    @property
    def share_read(self) -> float | None:
        return self._stream.tell() / self._stream.size if self.is_seekable else None

    def chunks(self) -> Iterator[Chunk]:
        locate = Origin(first=-self._stream.offset).place
        while data := self._stream.read(_CHUNK_BYTES):
            yield Chunk(data, locate=locate)

    def go_to(self, position: int | None) -> None:
        self._stream.seek(position or 0)


class CameraSource(BareSource):
    """JPEG pictures from a camera that states no times. Each gets that of its arrival."""

    def __init__(self, stream: ByteStream) -> None:
        super().__init__(stream, "mjpeg")
        self.has_clock = True
        self._started_at: float | None = None
        self._pts = -_SHORTEST_MILLISECONDS

    def describe(self, frame: Frame) -> Frame:
        now = time.monotonic()
        self._started_at = self._started_at or now
        self._pts = max(round(1000 * (now - self._started_at)), self._pts + _SHORTEST_MILLISECONDS)
        return dataclasses.replace(frame, pts=self._pts, time_base=Fraction(1, 1000))
