"""NAL units from a byte stream that arrives in chunks: Annex B, or length-prefixed as in MP4."""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ..errors import DamagedError
from ..limits import Limits

_START_CODE = b"\0\0\1"
# A pattern is found in half the time that the methods of `bytes` take.
_START_CODES, _ESCAPES = re.compile(_START_CODE), re.compile(b"\0\0\3")


class NalType(IntEnum):
    """nal_unit_type (table 7-1)."""

    SLICE = 1
    PARTITION_A = 2
    IDR_SLICE = 5
    SEI = 6
    SPS = 7
    PPS = 8
    ACCESS_UNIT_DELIMITER = 9
    END_OF_SEQUENCE = 10
    END_OF_STREAM = 11


class NalUnit(NamedTuple):
    nal_ref_idc: int
    nal_unit_type: int
    rbsp: bytes


def parse_nal_unit(data: bytes) -> NalUnit:
    """Reads the header byte and removes emulation prevention (clause 7.3.1)."""
    if data[0] >> 7:
        raise DamagedError("a NAL unit has its forbidden_zero_bit set")
    return NalUnit(data[0] >> 5, data[0] & 31, _ESCAPES.sub(b"\0\0", data[1:]))


class AnnexBSplitter:
    """Cuts at start codes. A unit is complete once the next one starts."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._buffer = bytearray()
        self._searched = 0
        self._in_unit = False
        self._fed = 0

    @property
    def next_offset(self) -> int:
        """Where in the stream the start code stands that follows the unit that was given last."""
        return self._fed - len(self._buffer) - len(_START_CODE)

    @property
    def unfinished(self) -> bytearray:
        """As much of the last unit as has arrived. It is no copy, so the next chunk changes it."""
        return self._buffer if self._in_unit else bytearray()

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        self._buffer += chunk
        self._fed += len(chunk)
        while (end := self._buffer.find(_START_CODE, self._searched)) >= 0:
            yield from self._take(end, next_follows=True)
        if not self._in_unit:
            del self._buffer[: -len(_START_CODE)]
        self._searched = max(0, len(self._buffer) - len(_START_CODE))
        self._limits.check_unit(self._searched)

    def flush(self) -> Iterator[bytes]:
        yield from self._take(len(self._buffer), next_follows=False)

    def split(self, packet: bytes) -> list[bytes]:
        """The units of a whole packet."""
        if self._buffer:
            return [*self.feed(packet), *self.flush()]
        self._fed += len(packet)
        self._limits.check_unit(len(packet))
        return [unit for part in _START_CODES.split(packet)[1:] if (unit := part.rstrip(b"\0"))]

    def _take(self, end: int, *, next_follows: bool) -> Iterator[bytes]:
        unit = bytes(self._buffer[:end]) if self._in_unit else b""
        del self._buffer[: end + len(_START_CODE)]
        self._searched = 0
        self._in_unit = next_follows
        self._limits.check_unit(len(unit))
        if unit := unit.rstrip(b"\0"):
            yield unit


class LengthPrefixSplitter:
    """Cuts by the big-endian length that stands before each unit."""

    def __init__(self, limits: Limits, prefix_bytes: int) -> None:
        self._limits = limits
        self._prefix_bytes = prefix_bytes
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        self._buffer += chunk
        while (end := self._prefix_bytes + int.from_bytes(self._buffer[: self._prefix_bytes])) <= len(self._buffer):
            yield from self._take(end)
        self._limits.check_unit(len(self._buffer) - self._prefix_bytes)

    def flush(self) -> Iterator[bytes]:
        yield from self._take(len(self._buffer))

    def fits(self, packet: bytes) -> bool:
        """Says whether a packet has length prefixes. Some muxers store start codes under an avcC record."""
        if not packet.startswith((_START_CODE, b"\0" + _START_CODE)):
            return True
        at = 0
        while at < len(packet):
            at += self._prefix_bytes + int.from_bytes(packet[at : at + self._prefix_bytes])
        return at == len(packet)

    def split(self, packet: bytes) -> list[bytes]:
        """The units of a whole packet. The last may be cut off."""
        units: list[bytes] = []
        start = self._prefix_bytes
        while start < len(packet):
            end = start + int.from_bytes(packet[start - self._prefix_bytes : start])
            unit = packet[start:end]
            self._limits.check_unit(len(unit))
            if _START_CODES.search(unit):  # some phones put several units into one
                units += filter(None, (part.rstrip(b"\0") for part in unit.split(_START_CODE)))
            elif unit:
                units.append(unit)
            start = end + self._prefix_bytes
        return units

    def _take(self, end: int) -> list[bytes]:
        whole = bytes(self._buffer[:end])
        del self._buffer[:end]
        return self.split(whole)


class NalSplitter:
    """Cuts a stream in whichever framing its codec header announces."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.annex_b = AnnexBSplitter(limits)
        self._prefixed: LengthPrefixSplitter | None = None

    def configure(self, extradata: bytes) -> list[bytes]:
        """Takes an avcC record (ISO/IEC 14496-15) or Annex B data, and returns the parameter sets in it."""
        if not extradata.startswith(b"\1") or len(extradata) < 7:
            self._prefixed = None
            return self.packet(extradata)
        self._prefixed = LengthPrefixSplitter(self._limits, 1 + (extradata[4] & 3))
        units = []
        at = 5
        for count_mask in (31, 255):  # sequence, then picture parameter sets
            count = int.from_bytes(extradata[at : at + 1]) & count_mask
            at = at + 1
            for _ in range(count):
                end = at + 2 + int.from_bytes(extradata[at : at + 2])
                units.append(extradata[at + 2 : end])
                at = end
        return [unit for unit in units if unit]

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        """Takes any chunk of the stream, and yields the units that it completes."""
        return (self._prefixed or self.annex_b).feed(chunk)

    def flush(self) -> Iterator[bytes]:
        """Ends the stream, and yields its last unit."""
        return (self._prefixed or self.annex_b).flush()

    def packet(self, packet: bytes) -> list[bytes]:
        """All the units of a container's packet."""
        if self._prefixed and self._prefixed.fits(packet):
            return self._prefixed.split(packet)
        return self.annex_b.split(packet)
