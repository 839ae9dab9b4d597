"""Turns one picture's segments into planes of quantised levels."""

import functools
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..errors import DamagedError, ParseError
from ..fields import FieldReader
from ..limits import Limits
from ..scans import zigzag
from .headers import (
    CONDITIONING,
    Conditioning,
    FrameHeader,
    ScanHeader,
    is_frame_header,
    parse_frame_header,
    parse_quantisation_tables,
    parse_scan_header,
    read_conditioning,
)
from .huffman import TABLE, parse_huffman_tables
from .markers import Marker, Segment
from .scan import CodedScan, Health, Job, decode_scan, first_failure
from .tables import TYPICAL_TABLES, HuffmanTables, InheritedTables

NEVER_SENT = 16
"""The `missing_bits` of a coefficient that no scan has carried."""
_STARTS = {marker for marker in range(256) if is_frame_header(marker) or marker == Marker.SOS}
# A member of an enum takes long to look up.
_DQT, _DHT, _DAC, _DRI, _DNL, _SOS = Marker.DQT, Marker.DHT, Marker.DAC, Marker.DRI, Marker.DNL, Marker.SOS
_NOTHING_SENT, _ALL_SENT = (np.frombuffer(bytes([each] * 64), np.int8).reshape(8, 8) for each in (NEVER_SENT, 0))
_WHOLE_BLOCKS = 0, 63, 0, 0
_NO_STEPS = np.zeros((0, 0), np.int32)
_NO_TABLE = bytes(TABLE.itemsize)


@dataclass
class CodedPlane:
    """One component, at its coded size."""

    levels: Array
    """(H, W) int16, each block's levels in its place."""
    health: Array
    """(H/8, W/8) `Health`."""
    missing_bits: Array
    """(8, 8) int8: for each frequency, how many low bits of the level have not arrived."""
    steps: Array = field(default_factory=lambda: _NO_STEPS)
    """(8, 8) int32."""


@dataclass
class CodedPicture:
    header: FrameHeader
    planes: list[CodedPlane]
    damage: str | None = None
    """The first thing that was wrong, if anything was."""
    scans: list[tuple[ScanHeader, int]] = field(default_factory=list)
    """Each with its restart interval."""
    size: int = 0
    """The bytes of its entropy-coded data."""
    fault: ParseError | None = field(default=None, compare=False)
    """`damage` with its place, whose `bit` is in the splitter's count."""

    def note(self, fault: ParseError) -> None:
        if self.damage is None:
            self.damage, self.fault = str(fault), fault.with_traceback(None)


def frame_header(segments: list[Segment], limits: Limits) -> FrameHeader | None:
    """The picture's header, or None for segments that only define tables. Errors count bits as `fault` does."""
    markers, payloads, _, coded = zip(*segments, strict=True) if segments else ((), (), (), ())
    start = next(filter(_STARTS.__contains__, markers), None)
    first = None if start is None else segments[markers.index(start)]
    if first is None and is_complete(segments):
        return None
    if first is not None and first.marker == _SOS:
        raise ParseError("a JPEG picture has no frame header", 8 * first.start)
    header = None
    if first is not None:
        later_height = int.from_bytes(payloads[markers.index(_DNL)][:2]) if _DNL in markers else 0
        try:
            header = parse_frame_header(first.marker, first.payload, later_height)
        except DamagedError as error:
            raise _in_segment(error, first) from None
        limits.check_picture(header.width, header.height)
    if header is None or not (any(coded) or (header.arithmetic and is_complete(segments))):
        raise _at_end("a JPEG picture ends before its first scan", segments)
    return header


def _in_segment(error: DamagedError, segment: Segment) -> ParseError:
    if isinstance(error, ParseError):
        return ParseError(str(error), 8 * segment.payload_start + error.bit, error.details)
    return ParseError(str(error), 8 * segment.start)


def _at_end(problem: str, segments: list[Segment]) -> ParseError:
    last = segments[-1] if segments else Segment(Marker.SOI, b"", 0)
    end = last.coded_start + len(last.coded) if last.payload else last.start + 2 * (last.marker == Marker.SOI)
    return ParseError(problem, 8 * end)


def is_complete(segments: list[Segment]) -> bool:
    return bool(segments) and segments[-1].marker == Marker.EOI


def parse_picture(
    header: FrameHeader, segments: list[Segment], inherited: InheritedTables, buffers: BufferPool
) -> CodedPicture:
    """Decodes all the scans.

    Raises:
        ParseError: Nothing of the picture can be decoded.
    """
    typical = parse_huffman_tables(TYPICAL_TABLES)
    picture = _parse(header, segments, InheritedTables(inherited.steps, typical), buffers)
    if (
        picture.damage
        and inherited.huffman
        and not header.arithmetic
        and not any(segment.marker == Marker.DHT for segment in segments)
    ):
        # Without tables, a camera means the typical ones, but an abbreviated stream means the last ones.
        other = _parse(header, segments, InheritedTables(inherited.steps, typical | inherited.huffman), buffers)
        picture = picture if other.damage else other
    if picture.fault and all((plane.health == Health.LOST).all() for plane in picture.planes):
        raise picture.fault
    return picture


def _parse(
    header: FrameHeader, segments: list[Segment], defaults: InheritedTables, buffers: BufferPool
) -> CodedPicture:
    picture, levels = _allocate(header, buffers)
    tables = dict(defaults.huffman)
    conditioning: Conditioning = {}
    interval = 0
    steps: dict[int, Array] = {}
    for segment in segments:
        try:
            if segment.marker == _DQT:
                steps |= parse_quantisation_tables(segment.payload)
            elif segment.marker == _DHT:
                tables |= parse_huffman_tables(segment.payload)
            elif segment.marker == _DAC and header.arithmetic:
                conditioning |= read_conditioning(FieldReader(segment.payload, CONDITIONING))
            elif segment.marker == _DRI:
                interval = int.from_bytes(segment.payload[:2])
            elif segment.marker == _SOS:
                scan = parse_scan_header(segment.payload, header)
                _latch_steps(picture, [member.index for member in scan.components], steps)
                missing_bits = _progression(picture, scan)
                picture.scans.append((scan, interval))
                picture.size += len(segment.coded)
                model = (
                    _arithmetic().new_model(scan, conditioning) if header.arithmetic else _choose_tables(scan, tables)
                )
                coded = CodedScan(scan, model, interval, segment.coded, segment is segments[-1])
                decode = _arithmetic().decode_arithmetic if header.arithmetic else None
                _note_scan(picture, segment, coded, missing_bits, decode_scan(header, coded, levels, decode))
        except DamagedError as error:
            picture.note(_in_segment(error, segment))
    for plane in picture.planes:
        if plane.missing_bits is not _ALL_SENT or not plane.steps.size:
            _latch_steps(picture, list(range(len(picture.planes))), defaults.steps | steps)
            _check_complete(picture, segments)
            break
    return picture


def _arithmetic() -> ModuleType:
    """Few files need it, so it is imported late."""
    from . import arithmetic

    return arithmetic


def _allocate(header: FrameHeader, buffers: BufferPool) -> tuple[CodedPicture, Array]:
    total, places = header.plane_places
    levels = buffers.lend(2 * total, 2 * total, np.int16)
    levels.view(np.uint8).fill(0)
    planes = [
        CodedPlane(levels[span].reshape(shape), np.zeros(blocks, np.int8), _NOTHING_SENT, _NO_STEPS)
        for span, shape, blocks in places
    ]
    return CodedPicture(header, planes), levels


def _latch_steps(picture: CodedPicture, indices: list[int], steps: dict[int, Array]) -> None:
    """A component keeps the table that was in force at its first scan, even if its number is used again."""
    for index in indices:
        plane = picture.planes[index]
        number = picture.header.components[index].table
        if not plane.steps.size and number in steps:
            plane.steps = steps[number]


def _progression(picture: CodedPicture, scan: ScanHeader) -> list[Array]:
    """The `missing_bits` of the scan's components after it."""
    bands = scan.first, scan.last, scan.previous_shift, scan.shift
    if bands == _WHOLE_BLOCKS and not picture.scans:
        return [_ALL_SENT] * len(scan.components)
    return [_after_scan(picture.planes[member.index].missing_bits.tobytes(), *bands) for member in scan.components]


@functools.lru_cache(maxsize=64)
def _after_scan(before: bytes, first: int, last: int, previous_shift: int, shift: int) -> Array:
    missing_bits = np.frombuffer(before, np.int8).copy()
    band = zigzag(8)[first : last + 1]
    if (missing_bits[band] != (previous_shift or NEVER_SENT)).any():
        raise DamagedError("a JPEG scan does not follow from the scans before it")
    if previous_shift not in (0, shift + 1):
        raise DamagedError("a JPEG scan refines by more than one bit")
    missing_bits[band] = shift
    return missing_bits.reshape(8, 8) if missing_bits.any() else _ALL_SENT


def _note_scan(picture: CodedPicture, segment: Segment, coded: CodedScan, missing_bits: list[Array], job: Job) -> None:
    scan, health = coded.header, job.health
    planes = [picture.planes[member.index] for member in scan.components]
    for plane, own in zip(planes, missing_bits, strict=True):
        plane.missing_bits = own
    if np.count_nonzero(health):
        if scan.first > 0 or scan.previous_shift:  # earlier scans still give these blocks a picture
            health = np.minimum(health, Health.SUSPECT.value)
        for plane in planes:
            _mark(plane, health, is_interleaved=len(planes) > 1)
        byte, details = first_failure(coded, job)
        raise ParseError("a JPEG scan is cut off or corrupt", 8 * (len(segment.payload) + byte), details)


def _choose_tables(scan: ScanHeader, tables: HuffmanTables) -> Array:
    for key in scan.needed_tables:
        if key not in tables:
            raise DamagedError(f"a JPEG scan uses Huffman table {key[1]}, which is not defined")
    chosen = [tables.get(key, _NO_TABLE) for key in scan.tables]
    return np.frombuffer(b"".join(chosen), TABLE).reshape(-1, 2)


def _mark(plane: CodedPlane, health: Array, *, is_interleaved: bool) -> None:
    if is_interleaved:
        for axis in (0, 1):
            health = health.repeat(plane.health.shape[axis] // health.shape[axis], axis)
    covered = plane.health[: health.shape[0], : health.shape[1]]
    np.maximum(covered, health, out=covered)


def _check_complete(picture: CodedPicture, segments: list[Segment]) -> None:
    for plane in picture.planes:
        if plane.missing_bits[0, 0] == NEVER_SENT:
            plane.health[:] = Health.LOST
            plane.steps = plane.steps if plane.steps.size else np.ones((8, 8), np.int32)
        if not plane.steps.size:
            raise picture.fault or ParseError("a JPEG picture has no quantisation table", 8 * segments[0].start)
        if plane.missing_bits.any():
            picture.note(_at_end("a JPEG picture lacks some of its scans", segments))
