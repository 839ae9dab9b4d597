"""Frame headers, scan headers and quantisation tables (T.81 clause B.2)."""

import functools
from dataclasses import dataclass

import numpy as np

from ...kernels import Array
from ..errors import DamagedError, UnsupportedError
from ..fields import FieldReader
from ..scans import zigzag
from .huffman import AC, DC
from .markers import Marker

_ARITHMETIC_BIT = 8
_HIERARCHICAL_BIT = 4
_LOSSLESS_BITS = 3
_MOST_COMPONENTS = 4
_MOST_DROPPED_BITS = 13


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
    fields = FieldReader(payload, "JPEG frame header")
    precision = fields.u("precision", 8, 16)
    height, width = fields.u("height", 16) or later_height, fields.u("width", 16)
    components = tuple(_parse_component(fields) for _ in range(fields.u("component count", 8)))
    if not width or not components:
        raise fields.error("the picture is empty")
    if feature := _missing_feature(marker, precision, len(components)):
        raise UnsupportedError(f"{feature} is not supported")
    if not height:
        raise fields.error("the height is 0, and no DNL segment gives it")
    if len(components) == 1:  # a lone component is never interleaved, so its factors mean nothing
        components = (Component(components[0].identifier, 1, 1, components[0].table),)
    is_arithmetic = (marker & _ARITHMETIC_BIT) != 0
    is_progressive = (marker & ~_ARITHMETIC_BIT) == Marker.SOF2
    return FrameHeader(is_progressive, width, height, components, precision, is_arithmetic)


def _parse_component(fields: FieldReader) -> Component:
    identifier = fields.u("component identifier", 8)
    horizontal = fields.u("horizontal sampling", 4, 4)
    vertical = fields.u("vertical sampling", 4, 4)
    if not horizontal or not vertical:
        raise fields.error("a sampling factor is 0")
    return Component(identifier, horizontal, vertical, fields.u("quantisation table", 8, 3))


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
    fields = FieldReader(payload, "JPEG scan header")
    unused = dict(enumerate(frame.components))
    components = []
    for _ in range(fields.u("component count", 8, len(unused))):
        identifier = fields.u("component selector", 8)
        # Some cameras give every component the same identifier, so each is matched only once.
        index = next((n for n, component in unused.items() if component.identifier == identifier), None)
        if index is None:
            raise fields.error(f"the frame has no component {identifier}")
        del unused[index]
        components.append(ScanComponent(index, fields.u("DC table", 4, 3), fields.u("AC table", 4, 3)))
    if not components:
        raise fields.error("the scan has no components")
    if not frame.progressive:  # the band's fields are fixed, and some cameras leave them at zero
        return ScanHeader(tuple(components), 0, 63, 0, 0)
    first = fields.u("Ss", 8, 63)
    last = fields.u("Se", 8, 63)
    if last < first or (last > 0 if first == 0 else len(components) > 1):
        raise fields.error(f"coefficients {first}..{last} are no valid band")
    shifts = fields.u("Ah", 4, _MOST_DROPPED_BITS), fields.u("Al", 4, _MOST_DROPPED_BITS)
    return ScanHeader(tuple(components), first, last, *shifts)


@functools.lru_cache(maxsize=16)
def parse_quantisation_tables(payload: bytes) -> dict[int, Array]:
    """Reads a DQT segment: (8, 8) int32 steps by table number, row = vertical frequency."""
    tables = {}
    while payload.strip(b"\0"):
        is_wide, number = divmod(payload[0], 16)
        end = 1 + 64 * (1 + is_wide)
        if is_wide > 1 or number > 3 or len(payload) < end:
            raise DamagedError("JPEG quantisation table: wrong precision, number or length")
        steps = np.empty(64, np.int32)
        steps[zigzag(8)] = np.frombuffer(payload[1:end], ">u2" if is_wide else "u1")
        tables[number] = steps.reshape(8, 8)
        payload = payload[end:]
    return tables
