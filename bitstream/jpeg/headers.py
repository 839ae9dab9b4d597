"""Frame headers, scan headers and quantisation tables (T.81 clause B.2)."""

import functools
from dataclasses import dataclass

import numpy as np

from ...kernels import Array
from ..errors import ParseError, UnsupportedError
from ..fields import FieldReader
from ..scans import zigzag
from .huffman import AC, DC
from .markers import Marker

FRAME_HEADER, SCAN_HEADER, QUANTISATION_TABLE = "JPEG frame header", "JPEG scan header", "JPEG quantisation table"
CONDITIONING = "JPEG arithmetic conditioning"
_ARITHMETIC_BIT = 8
_HIERARCHICAL_BIT = 4
_LOSSLESS_BITS = 3
_MOST_COMPONENTS = 4
_MOST_DROPPED_BITS = 13

Conditioning = dict[tuple[int, int], int]
"""A DAC segment's values, by (class, number)."""


@dataclass(frozen=True)
class Component:
    identifier: int
    horizontal: int
    vertical: int
    table: int


@dataclass(frozen=True)
class FrameHeader:
    progressive: bool
    width: int
    height: int
    components: tuple[Component, ...]
    precision: int = 8
    arithmetic: bool = False

    @functools.cached_property
    def largest_sampling(self) -> tuple[int, int]:
        """The greatest horizontal and vertical sampling factors."""
        return max(c.horizontal for c in self.components), max(c.vertical for c in self.components)

    @functools.cached_property
    def units(self) -> tuple[int, int]:
        """Rows and columns of minimum coded units in an interleaved scan."""
        horizontal, vertical = self.largest_sampling
        return -(-self.height // (8 * vertical)), -(-self.width // (8 * horizontal))

    @functools.cached_property
    def visible_shapes(self) -> list[tuple[int, int]]:
        return [self.visible_shape(component) for component in self.components]

    @functools.cached_property
    def plane_places(self) -> tuple[int, list[tuple[slice, tuple[int, int], tuple[int, int]]]]:
        """How many samples the coded planes have in all, and each one's place among those, its shape and its blocks."""
        places, total = [], 0
        for rows, columns in map(self.coded_shape, self.components):
            places.append((slice(total, total + rows * columns), (rows, columns), (rows // 8, columns // 8)))
            total += rows * columns
        return total, places

    def __hash__(self) -> int:
        """Headers are the keys of caches, and hashing their parts would take longer than it saves."""
        return hash((self.width, self.height))

    def visible_shape(self, component: Component) -> tuple[int, int]:
        """A component's rows and columns of samples."""
        horizontal, vertical = self.largest_sampling
        rows = self.height * component.vertical
        columns = self.width * component.horizontal
        return -(-rows // vertical), -(-columns // horizontal)

    def coded_shape(self, component: Component) -> tuple[int, int]:
        """A component's rows and columns of samples, padded to whole minimum coded units."""
        rows, columns = self.units
        return 8 * rows * component.vertical, 8 * columns * component.horizontal


@dataclass(frozen=True)
class ScanComponent:
    index: int
    dc_table: int
    ac_table: int


@dataclass(frozen=True)
class ScanHeader:
    components: tuple[ScanComponent, ...]
    first: int
    """Ss: the first coefficient of the band, in zigzag order."""
    last: int
    """Se: the last coefficient of the band."""
    previous_shift: int
    """Ah: the low bits that earlier scans left out, or 0 in a band's first scan."""
    shift: int
    """Al: the low bits that this scan leaves out."""

    @functools.cached_property
    def tables(self) -> list[tuple[int, int]]:
        """The class and number of each component's DC table and then of its AC table."""
        return [key for member in self.components for key in ((DC, member.dc_table), (AC, member.ac_table))]

    @functools.cached_property
    def needed_tables(self) -> set[tuple[int, int]]:
        needs = {DC: self.first == 0 and not self.previous_shift, AC: self.last > 0}
        return {key for key in self.tables if needs[key[0]]}

    def __hash__(self) -> int:
        return hash((self.first, self.last))


def is_frame_header(marker: int) -> bool:
    """Whether a marker starts a frame, of any coding process."""
    in_range = Marker.SOF0 <= marker <= Marker.SOF15 and marker not in (Marker.DHT, Marker.JPG, Marker.DAC)
    return in_range or marker == Marker.SOF55


@functools.lru_cache(maxsize=8)
def parse_frame_header(marker: int, payload: bytes, later_height: int = 0) -> FrameHeader:
    """Reads an SOF segment, and refuses the processes that deadzone lacks. `later_height` is a DNL segment's."""
    fields = FieldReader(payload, FRAME_HEADER)
    precision, height, width, components = read_frame_header(fields)
    height = height or later_height
    if not width or not components:
        raise fields.error("X or Nf is 0, so the picture is empty")
    if feature := _missing_feature(marker, precision, len(components)):
        raise UnsupportedError(f"{feature} is not supported")
    if not height:
        raise fields.error("Y, the height, is 0, and no DNL segment gives it")
    if len(components) == 1:  # a lone component is never interleaved, so its factors mean nothing
        components = (Component(components[0].identifier, 1, 1, components[0].table),)
    is_arithmetic = (marker & _ARITHMETIC_BIT) != 0
    is_progressive = (marker & ~_ARITHMETIC_BIT) == Marker.SOF2
    return FrameHeader(is_progressive, width, height, components, precision, is_arithmetic)


def read_frame_header(fields: FieldReader) -> tuple[int, int, int, tuple[Component, ...]]:
    """The precision, the height, the width and the components."""
    size = fields.u("P", 8, 16), fields.u("Y", 16), fields.u("X", 16)
    return *size, tuple(_read_component(fields, 1 + index) for index in range(fields.u("Nf", 8)))


def _read_component(fields: FieldReader, number: int) -> Component:
    identifier = fields.u(f"C[{number}]", 8)
    horizontal = fields.u(f"H[{number}]", 4, 4)
    vertical = fields.u(f"V[{number}]", 4, 4)
    if not horizontal or not vertical:
        raise fields.error(f"a sampling factor, H[{number}] or V[{number}], is 0")
    return Component(identifier, horizontal, vertical, fields.u(f"Tq[{number}]", 8, 3))


def _missing_feature(marker: int, precision: int, components: int) -> str | None:
    features = {
        "JPEG-LS": marker == Marker.SOF55,
        "lossless JPEG": (marker & _LOSSLESS_BITS) == _LOSSLESS_BITS,
        "hierarchical JPEG": (marker & _HIERARCHICAL_BIT) != 0,
        f"{precision}-bit JPEG": precision not in (8, 12),
        f"JPEG with {components} components": components == 2 or components > _MOST_COMPONENTS,
    }
    return next((name for name, is_used in features.items() if is_used), None)


@functools.lru_cache(maxsize=32)
def parse_scan_header(payload: bytes, frame: FrameHeader) -> ScanHeader:
    """Reads an SOS segment."""
    fields = FieldReader(payload, SCAN_HEADER)
    selected, band = read_scan_header(fields)
    unused = dict(enumerate(frame.components))
    components = []
    for number, (identifier, dc_table, ac_table) in enumerate(selected, 1):
        # Some cameras give every component the same identifier, so each is matched only once.
        index = next((n for n, component in unused.items() if component.identifier == identifier), None)
        if index is None:
            raise ParseError(f"{SCAN_HEADER}: Cs[{number}] is {identifier}, which the frame lacks", 16 * number - 8)
        del unused[index]
        components.append(ScanComponent(index, dc_table, ac_table))
    if not components:
        raise fields.error("Ns is 0, so the scan has no components")
    if not frame.progressive:  # the band's fields are fixed, and some cameras leave them at zero
        return ScanHeader(tuple(components), 0, 63, 0, 0)
    if band is None:
        raise fields.error("ends before Al")
    first, last, *shifts = band
    if not first <= last <= 63 or (last > 0 if first == 0 else len(components) > 1):
        raise fields.error(f"Ss and Se are {first} and {last}, which is no valid band")
    if max(shifts) > _MOST_DROPPED_BITS:
        raise fields.error(f"Ah or Al is {max(shifts)}, outside 0..{_MOST_DROPPED_BITS}")
    return ScanHeader(tuple(components), *band)


def read_scan_header(fields: FieldReader) -> tuple[list[tuple[int, int, int]], tuple[int, int, int, int] | None]:
    """Each component's selector and tables, and the band if it is there."""
    selected = [
        (fields.u(f"Cs[{number}]", 8), fields.u(f"Td[{number}]", 4, 3), fields.u(f"Ta[{number}]", 4, 3))
        for number in range(1, 1 + fields.u("Ns", 8, _MOST_COMPONENTS))
    ]
    if fields.bytes_left < 3:
        return selected, None
    return selected, (fields.u("Ss", 8), fields.u("Se", 8), fields.u("Ah", 4), fields.u("Al", 4))


@functools.lru_cache(maxsize=16)
def parse_quantisation_tables(payload: bytes) -> dict[int, Array]:
    """Reads a DQT segment: (8, 8) int32 steps by table number, row = vertical frequency."""
    return read_quantisation_tables(FieldReader(payload, QUANTISATION_TABLE))


def read_quantisation_tables(fields: FieldReader) -> dict[int, Array]:
    tables = {}
    while not fields.has_only_zeros():
        size, number = 1 + fields.u("Pq", 4, 1), fields.u("Tq", 4, 3)
        steps = np.empty(64, np.int32)
        steps[zigzag(8)] = np.frombuffer(fields.array("Q", 64, size), f">u{size}")
        tables[number] = steps.reshape(8, 8)
    return tables


def read_conditioning(fields: FieldReader) -> Conditioning:
    """Reads a DAC segment."""
    values = {}
    while fields.bytes_left >= 2:
        kind, number, value = fields.u("Tc", 4, AC), fields.u("Tb", 4, 3), fields.u("Cs", 8)
        if not ((value & 15) <= (value >> 4) if kind == DC else 1 <= value <= 63):
            raise fields.error(f"Cs cannot be {value}")
        values[kind, number] = value
    return values
