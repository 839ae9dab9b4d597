"""NAL units from a byte stream that arrives in chunks: Annex B, or length-prefixed as in MP4."""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ..errors import Error, ParseError
from ..limits import Limits
from ..places import Origin, Site

_START_CODE = b"\0\0\1"
# A pattern is found in half the time that the methods of `bytes` take.
_START_CODES, _ESCAPES = re.compile(_START_CODE), re.compile(b"\0\0\3")
_FROM_THE_START = Origin()

Cut = tuple[int, bytes]
"""How many bytes the splitter was fed before a unit, and the unit."""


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
    FILLER = 12


def starts_access_unit(nal_unit_type: int) -> bool:
    """Whether a unit that follows a picture's last slice belongs to the next picture (clause 7.4.1.2.3)."""
    return NalType.SEI <= nal_unit_type <= NalType.ACCESS_UNIT_DELIMITER or 14 <= nal_unit_type <= 18


class NalUnit(NamedTuple):
    nal_ref_idc: int
    nal_unit_type: int
    rbsp: bytes
    data: bytes
    start: int
    """In the splitter's count."""
    origin: Origin

    def site(self, bit: int | None = None, *details: str) -> Site:
        """That of a bit of the RBSP, or of the unit's start."""
        byte = 0 if bit is None else 1 + bit // 8
        for escape in _ESCAPES.finditer(self.data, 1):
            if escape.start() + 2 > byte:
                break
            byte += 1
        return Site(self.origin, self.start + min(byte, len(self.data) - 1), details)

    def site_of(self, error: Error, *details: str) -> Site:
        """Where an error lies that reading the unit raised."""
        if isinstance(error, ParseError):
            return error.site or self.site(error.bit, *details, *error.details)
        return self.site(None, *details)


def nal_unit(data: bytes, start: int = 0, origin: Origin = _FROM_THE_START) -> NalUnit:
    """Reads the header byte and removes emulation prevention (clause 7.3.1). A set forbidden bit is in nal_ref_idc."""
    return NalUnit(data[0] >> 5, data[0] & 31, _ESCAPES.sub(b"\0\0", data[1:]), data, start, origin)


def check_header(unit: NalUnit) -> NalUnit:
    if unit.nal_ref_idc > 3:
        raise ParseError("a NAL unit has its forbidden_zero_bit set", site=unit.site())
    return unit


def parse_nal_unit(data: bytes) -> NalUnit:
    return check_header(nal_unit(data))


def _at_start_codes(data: bytes, start: int) -> list[Cut]:
    """The first is what stands before any start code, and may be empty."""
    cuts: list[Cut] = []
    for part in _START_CODES.split(data):
        if (unit := part.rstrip(b"\0")) or not cuts:
            cuts.append((start, unit))
        start += len(part) + len(_START_CODE)
    return cuts


class AnnexBSplitter:
    """Cuts at start codes. A unit is complete once the next one starts."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._buffer = bytearray()
        self._searched = 0
        self._in_unit = False
        self.fed = 0

    @property
    def next_offset(self) -> int:
        """Where in the stream the start code stands that follows the unit that was given last."""
        return self.fed - len(self._buffer) - len(_START_CODE)

    @property
    def unfinished(self) -> bytearray:
        """As much of the last unit as has arrived. It is no copy, so the next chunk changes it."""
        return self._buffer if self._in_unit else bytearray()

    def feed(self, chunk: bytes) -> Iterator[Cut]:
        self._buffer += chunk
        self.fed += len(chunk)
        while (end := self._buffer.find(_START_CODE, self._searched)) >= 0:
            yield from self._take(end, next_follows=True)
        if not self._in_unit:
            del self._buffer[: -len(_START_CODE)]
        self._searched = max(0, len(self._buffer) - len(_START_CODE))
        self._limits.check_unit(self._searched)

    def flush(self) -> Iterator[Cut]:
        yield from self._take(len(self._buffer), next_follows=False)

    def split(self, packet: bytes) -> list[Cut]:
        """The units of a whole packet."""
        if self._buffer:
            return [*self.feed(packet), *self.flush()]
        self.fed += len(packet)
        self._limits.check_unit(len(packet))
        return _at_start_codes(packet, self.fed - len(packet))[1:]

    def _take(self, end: int, *, next_follows: bool) -> Iterator[Cut]:
        start = self.fed - len(self._buffer)
        unit = bytes(self._buffer[:end]) if self._in_unit else b""
        del self._buffer[: end + len(_START_CODE)]
        self._searched = 0
        self._in_unit = next_follows
        self._limits.check_unit(len(unit))
        if unit := unit.rstrip(b"\0"):
            yield start, unit


class LengthPrefixSplitter:
    """Cuts by the big-endian length that stands before each unit."""

    def __init__(self, limits: Limits, prefix_bytes: int, fed: int) -> None:
        self.fed = fed
        self._limits = limits
        self._prefix_bytes = prefix_bytes
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> Iterator[Cut]:
        self._buffer += chunk
        while (end := self._prefix_bytes + int.from_bytes(self._buffer[: self._prefix_bytes])) <= len(self._buffer):
            yield from self._take(end)
        self._limits.check_unit(len(self._buffer) - self._prefix_bytes)

    def flush(self) -> Iterator[Cut]:
        yield from self._take(len(self._buffer))

    def fits(self, packet: bytes) -> bool:
        """Says whether a packet has length prefixes. Some muxers store start codes under an avcC record."""
        if not packet.startswith((_START_CODE, b"\0" + _START_CODE)):
            return True
        at = 0
        while at < len(packet):
            at += self._prefix_bytes + int.from_bytes(packet[at : at + self._prefix_bytes])
        return at == len(packet)

    def split(self, packet: bytes) -> list[Cut]:
        """The units of a whole packet. The last may be cut off."""
        units: list[Cut] = []
        start = self._prefix_bytes
        while start < len(packet):
            end = start + int.from_bytes(packet[start - self._prefix_bytes : start])
            unit = packet[start:end]
            self._limits.check_unit(len(unit))
            if _START_CODES.search(unit):  # some phones put several units into one
                units += (cut for cut in _at_start_codes(unit, self.fed + start) if cut[1])
            elif unit:
                units.append((self.fed + start, unit))
            start = end + self._prefix_bytes
        self.fed += len(packet)
        return units

    def split_at_codes(self, packet: bytes) -> list[Cut]:
        """The units of a packet that does not fit."""
        self._limits.check_unit(len(packet))
        self.fed += len(packet)
        return _at_start_codes(packet, self.fed - len(packet))[1:]

    def _take(self, end: int) -> list[Cut]:
        whole = bytes(self._buffer[:end])
        del self._buffer[:end]
        return self.split(whole)


class NalSplitter:
    """Cuts a stream in whichever framing its codec header announces."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self.annex_b = AnnexBSplitter(limits)
        self._prefixed: LengthPrefixSplitter | None = None

    @property
    def fed(self) -> int:
        """How many bytes it has been given, but for those of codec headers."""
        return (self._prefixed or self.annex_b).fed

    @property
    def has_start_codes(self) -> bool:
        return self._prefixed is None

    def configure(self, extradata: bytes) -> list[Cut]:
        """Takes an avcC record (ISO/IEC 14496-15) or Annex B data. Returns its units, counted from its own start."""
        if not is_avc_record(extradata):
            self.annex_b.fed, self._prefixed = self.fed, None
            return _at_start_codes(extradata, 0)[1:]
        self._prefixed = LengthPrefixSplitter(self._limits, 1 + (extradata[4] & 3), self.fed)
        units = []
        at = 5
        for count_mask in (31, 255):  # sequence, then picture parameter sets
            count = int.from_bytes(extradata[at : at + 1]) & count_mask
            at = at + 1
            for _ in range(count):
                end = at + 2 + int.from_bytes(extradata[at : at + 2])
                units.append((at + 2, extradata[at + 2 : end]))
                at = end
        return [cut for cut in units if cut[1]]

    def feed(self, chunk: bytes) -> Iterator[Cut]:
        """Takes any chunk of the stream, and yields the units that it completes."""
        return (self._prefixed or self.annex_b).feed(chunk)

    def flush(self) -> Iterator[Cut]:
        """Ends the stream, and yields its last unit."""
        return (self._prefixed or self.annex_b).flush()

    def packet(self, packet: bytes) -> list[Cut]:
        """All the units of a container's packet."""
        if self._prefixed is None:
            return self.annex_b.split(packet)
        return self._prefixed.split(packet) if self._prefixed.fits(packet) else self._prefixed.split_at_codes(packet)


def is_avc_record(extradata: bytes) -> bool:
    return extradata.startswith(b"\1") and len(extradata) >= 7
