"""Turns one picture's segments into planes of quantised levels."""

import math
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..errors import DamagedError
from ..limits import Limits
from ..scans import zigzag
from .headers import (
    FrameHeader,
    ScanHeader,
    is_frame_header,
    parse_frame_header,
    parse_quantisation_tables,
    parse_scan_header,
)
from .huffman import AC, DC, TABLE, parse_huffman_tables
from .markers import Marker, Segment
from .scan import CodedScan, Health, decode_scan
from .tables import HuffmanTables, InheritedTables
from .typical_tables import TYPICAL_TABLES

NEVER_SENT = 16
"""The `missing_bits` of a coefficient that no scan has carried."""


@dataclass
class CodedPlane:
    """One component, at its coded size."""

    levels: Array
    """(H, W) int16, each block's levels in its place."""
    health: Array
    """(H/8, W/8) `Health`."""
    missing_bits: Array
    """(8, 8) int8: for each frequency, how many low bits of the level have not arrived."""
    steps: Array = field(default_factory=lambda: np.zeros((0, 0), np.int32))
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


def frame_header(segments: list[Segment], limits: Limits) -> FrameHeader | None:
    """The picture's header, or None for segments that only define tables."""
    start = next((each for each in segments if is_frame_header(each.marker) or each.marker == Marker.SOS), None)
    if start is None and is_complete(segments):
        return None
    if start is not None and start.marker == Marker.SOS:
        raise DamagedError("a JPEG picture has no frame header")
    later_height = next((int.from_bytes(each.payload[:2]) for each in segments if each.marker == Marker.DNL), 0)
    header = None if start is None else parse_frame_header(start.marker, start.payload, later_height)
    if header is not None:
        limits.check_picture(header.width, header.height)
    if header is None or not (any(each.coded for each in segments) or (header.arithmetic and is_complete(segments))):
        raise DamagedError("a JPEG picture ends before its first scan")
    return header


def is_complete(segments: list[Segment]) -> bool:
    return bool(segments) and segments[-1].marker == Marker.EOI


def parse_picture(
    header: FrameHeader, segments: list[Segment], inherited: InheritedTables, buffers: BufferPool
) -> CodedPicture:
    """Decodes all the scans.

    Raises:
        DamagedError: Nothing of the picture can be decoded.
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
    if picture.damage and all((plane.health == Health.LOST).all() for plane in picture.planes):
        raise DamagedError(picture.damage)
    return picture


def _parse(
    header: FrameHeader, segments: list[Segment], defaults: InheritedTables, buffers: BufferPool
) -> CodedPicture:
    picture, levels = _allocate(header, buffers)
    tables = dict(defaults.huffman)
    conditioning: dict[tuple[int, int], int] = {}
    interval = 0
    steps: dict[int, Array] = {}
    for segment in segments:
        try:
            if segment.marker == Marker.DQT:
                steps |= parse_quantisation_tables(segment.payload)
            elif segment.marker == Marker.DHT:
                tables |= parse_huffman_tables(segment.payload)
            elif segment.marker == Marker.DAC and header.arithmetic:
                conditioning |= _arithmetic().parse_conditioning(segment.payload)
            elif segment.marker == Marker.DRI:
                interval = int.from_bytes(segment.payload[:2])
            elif segment.marker == Marker.SOS:
                scan = parse_scan_header(segment.payload, header)
                _latch_steps(picture, [member.index for member in scan.components], steps)
                _check_progression(picture, scan)
                picture.scans.append((scan, interval))
                picture.size += len(segment.coded)
                model = (
                    _arithmetic().new_model(scan, conditioning) if header.arithmetic else _choose_tables(scan, tables)
                )
                coded = CodedScan(scan, model, interval, segment.coded, segment is segments[-1])
                _note_scan(picture, scan, decode_scan(header, coded, levels))
        except DamagedError as error:
            picture.damage = picture.damage or str(error)
    _latch_steps(picture, list(range(len(picture.planes))), defaults.steps | steps)
    _check_complete(picture)
    return picture


def _arithmetic() -> ModuleType:
    """Few files need it, so it is imported late."""
    from . import arithmetic

    return arithmetic


def _allocate(header: FrameHeader, buffers: BufferPool) -> tuple[CodedPicture, Array]:
    shapes = [header.coded_shape(component) for component in header.components]
    levels = buffers.zeros((sum(map(math.prod, shapes)),), np.int16)
    planes = []
    origin = 0
    for rows, columns in shapes:
        plane = levels[origin : origin + rows * columns].reshape(rows, columns)
        health = np.zeros((rows // 8, columns // 8), np.int8)
        planes.append(CodedPlane(plane, health, np.full((8, 8), NEVER_SENT, np.int8)))
        origin += plane.size
    return CodedPicture(header, planes), levels


def _latch_steps(picture: CodedPicture, indices: list[int], steps: dict[int, Array]) -> None:
    """A component keeps the table that was in force at its first scan, even if its number is used again."""
    for index in indices:
        plane = picture.planes[index]
        number = picture.header.components[index].table
        if not plane.steps.size and number in steps:
            plane.steps = steps[number]


def _check_progression(picture: CodedPicture, scan: ScanHeader) -> None:
    planes = [picture.planes[member.index] for member in scan.components]
    band = zigzag(8)[scan.first : scan.last + 1]
    if any((plane.missing_bits.flat[band] != (scan.previous_shift or NEVER_SENT)).any() for plane in planes):
        raise DamagedError("a JPEG scan does not follow from the scans before it")
    if scan.previous_shift not in (0, scan.shift + 1):
        raise DamagedError("a JPEG scan refines by more than one bit")


def _note_scan(picture: CodedPicture, scan: ScanHeader, health: Array) -> None:
    planes = [picture.planes[member.index] for member in scan.components]
    band = zigzag(8)[scan.first : scan.last + 1]
    for plane in planes:
        plane.missing_bits.flat[band] = scan.shift
    if health.any():
        if scan.first > 0 or scan.previous_shift:  # earlier scans still give these blocks a picture
            health = np.minimum(health, Health.SUSPECT.value)
        for plane in planes:
            _mark(plane, health, is_interleaved=len(planes) > 1)
        raise DamagedError("a JPEG scan is cut off or corrupt")


def _choose_tables(scan: ScanHeader, tables: HuffmanTables) -> Array:
    chosen = np.zeros((len(scan.components), 2), TABLE)
    needs = {DC: scan.first == 0 and not scan.previous_shift, AC: scan.last > 0}
    for slot, member in enumerate(scan.components):
        for kind, number in (DC, member.dc_table), (AC, member.ac_table):
            if (kind, number) in tables:
                chosen[slot, kind : kind + 1].view(np.uint8)[:] = tables[kind, number].view(np.uint8)
            elif needs[kind]:
                raise DamagedError(f"a JPEG scan uses Huffman table {number}, which is not defined")
    return chosen


def _mark(plane: CodedPlane, health: Array, *, is_interleaved: bool) -> None:
    if is_interleaved:
        for axis in (0, 1):
            health = health.repeat(plane.health.shape[axis] // health.shape[axis], axis)
    covered = plane.health[: health.shape[0], : health.shape[1]]
    np.maximum(covered, health, out=covered)


def _check_complete(picture: CodedPicture) -> None:
    for plane in picture.planes:
        if plane.missing_bits[0, 0] == NEVER_SENT:
            plane.health[:] = Health.LOST
            plane.steps = plane.steps if plane.steps.size else np.ones((8, 8), np.int32)
        if not plane.steps.size:
            raise DamagedError("a JPEG picture has no quantisation table")
        if plane.missing_bits.any():
            picture.damage = picture.damage or "a JPEG picture lacks some of its scans"
