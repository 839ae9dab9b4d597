"""Follows the JPEG decoder through a stream. Elements have the names of T.81 annex B, with subscripts in brackets."""

from collections.abc import Callable

from ...bitstream.errors import DamagedError
from ...bitstream.fields import Element, FieldReader, TracingReader
from ...bitstream.jpeg import headers, huffman
from ...bitstream.jpeg.markers import Marker, Segment
from ...bitstream.places import Origin, Site
from .tracer import Entry, Tracer

_Syntax = tuple[str, str, Callable[[FieldReader], object]]
"""What errors call a segment, the name of its length, and its reader."""
_SYNTAX: dict[int, _Syntax] = {
    Marker.SOS: (headers.SCAN_HEADER, "Ls", headers.read_scan_header),
    Marker.DQT: (headers.QUANTISATION_TABLE, "Lq", headers.read_quantisation_tables),
    Marker.DHT: (huffman.HUFFMAN_TABLE, "Lh", huffman.read_huffman_tables),
    Marker.DAC: (headers.CONDITIONING, "La", headers.read_conditioning),
    Marker.DRI: ("JPEG restart interval", "Lr", lambda fields: fields.u("Ri", 16)),
    Marker.DNL: ("JPEG number of lines", "Ld", lambda fields: fields.u("NL", 16)),
    Marker.COM: ("JPEG comment", "Lc", lambda fields: fields.array("Cm", fields.bytes_left, first=1)),
}
_FRAME: _Syntax = headers.FRAME_HEADER, "Lf", headers.read_frame_header
_MOST_APPLICATION_BYTES = 64  # enough to tell what a segment is; the rest is not T.81's
_APPLICATION: _Syntax = (
    "JPEG application data",
    "Lp",
    lambda fields: fields.array("Ap", min(fields.bytes_left, _MOST_APPLICATION_BYTES), first=1),
)
_OTHER: _Syntax = "JPEG segment", "L", lambda fields: None
_OTHER_NAMES = {0xDE: "DHP", 0xDF: "EXP"} | {each.value: each.name for each in Marker}
_MARKER_BITS = 16


class JpegTracer(Tracer):
    def __init__(self, *, carries_on: bool) -> None:
        super().__init__(carries_on=carries_on)
        self._pictures: list[list[Entry]] = []  # the last ones, which have not become a frame

    def restart(self, parameter_sets: object) -> None:
        self._held.clear()
        self._pictures = []

    def note_segments(self, segments: list[Segment], origin: Origin) -> None:
        entries = [_entry(segment, origin) for segment in segments]
        self._held += entries
        for entry in self._pictures.pop(0) if len(self._pictures) == 2 else ():
            entry.is_open = False
        self._pictures.append(entries)

    def note_frame(self, number: int, starts: list[int]) -> None:
        for entries in self._pictures:
            if entries and entries[0].start in starts:
                for entry in entries:
                    entry.unit.picture, entry.is_open = number, False


def _entry(segment: Segment, origin: Origin) -> Entry:
    marker = segment.marker
    stands_alone = marker in (Marker.SOI, Marker.EOI)
    size = 2 if stands_alone else 4 + len(segment.payload) + len(segment.coded)
    name, (structure, length_name, read) = _kind_of(marker)
    entry = Entry(origin, segment.start, size, marker, name)
    entry.is_open = True
    entry.unit.elements.append(Element(0, name, 0xFF00 | marker))
    if stands_alone:
        return entry
    fields = TracingReader(segment.payload, structure, 2 * _MARKER_BITS)
    try:
        read(fields)
    except DamagedError as error:
        entry.note(error, Site(origin, segment.payload_start + max(fields.position - 1, 0) // 8))
    entry.unit.elements += [Element(_MARKER_BITS, length_name, 2 + len(segment.payload)), *fields.elements]
    return entry


def _kind_of(marker: int) -> tuple[str, _Syntax]:
    if headers.is_frame_header(marker):
        return f"SOF{marker - Marker.SOF0}", _FRAME
    if Marker.APP0 <= marker <= Marker.APP15:
        return f"APP{marker - Marker.APP0}", _APPLICATION
    return _OTHER_NAMES.get(marker, "reserved"), _SYNTAX.get(marker, _OTHER)
