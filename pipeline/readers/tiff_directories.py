"""The directories of a TIFF structure, as in EXIF data, with every value in its own type and bytes."""

import struct
from typing import NamedTuple

SHORT, LONG, RATIONAL, BYTE, UNDEFINED = 3, 4, 5, 1, 7
X_RESOLUTION, Y_RESOLUTION, UNIT, INCH = 282, 283, 296, 2
_INCHES_IN_UNIT = {INCH: 1.0, 3: 1 / 2.54}
LAYOUT_TAGS = {
    *range(254, 260), 262, 266, 273, *range(277, 282), 284, 292, 293, 297, 317, 320, *range(322, 326), 330,
    *range(338, 342), 347, *range(512, 522), *range(529, 533), 700, 34377, 34675, 37724,
}  # fmt: skip
"""The tags that say how that file holds its samples, or that hold other kinds of metadata."""
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 129: 1}  # by type
_POINTERS = 0x8769, 0x8825, 0xA005  # to the EXIF, GPS and interoperability directories
_DEEPEST = 2
_ENTRY_BYTES = 12


class Entry(NamedTuple):
    kind: int
    length: int
    """How many values it has."""
    data: bytes
    offset: int | None = None
    """Where its data already stand, if they are to stay there."""


Directory = dict[int, "Entry | Directory"]


def byte_order(tiff: bytes) -> str:
    return ">" if tiff.startswith(b"MM") else "<"


def first_directory(tiff: bytes) -> Directory:
    """Entries that are broken are passed over."""
    return _directory(tiff, tiff[4:8], 0) if tiff[:4] in (b"II*\0", b"MM\0*") else {}


def _directory(tiff: bytes, pointer: bytes, depth: int) -> Directory:
    order, directory = byte_order(tiff), Directory()
    room = len(tiff)  # which its values cannot outgrow, unless they overlap
    try:
        (start,) = struct.unpack(order + "I", pointer)
        for number in range(struct.unpack_from(order + "H", tiff, start)[0]):
            tag, kind, length, value = struct.unpack_from(order + "HHI4s", tiff, start + 2 + _ENTRY_BYTES * number)
            size = length * _VALUE_BYTES.get(kind, 0)
            (offset,) = struct.unpack(order + "I", value)
            if tag in directory:
                continue
            if tag in _POINTERS:
                directory[tag] = _directory(tiff, value, depth + 1) if depth < _DEEPEST else {}
            elif 0 < size <= 4:
                directory[tag] = Entry(kind, length, value[:size])
            elif 0 < size <= min(len(tiff) - offset, room):
                directory[tag] = Entry(kind, length, tiff[offset : offset + size], offset)
                room -= size
    except struct.error:
        pass
    return {tag: each for tag, each in directory.items() if each}


def density(tiff: bytes, directory: Directory) -> tuple[float, float] | None:
    """The pixels to the inch across and down, where the directory states them."""
    order = byte_order(tiff)
    unit, *resolutions = (getattr(directory.get(tag), "data", b"") for tag in (UNIT, X_RESOLUTION, Y_RESOLUTION))
    try:
        inches = _INCHES_IN_UNIT[struct.unpack(order + "H", unit)[0] if unit else INCH]
        across, down = (top / bottom / inches for top, bottom in (struct.unpack(order + "2I", r) for r in resolutions))
    except (struct.error, KeyError, ZeroDivisionError):
        return None
    return (across, down) if across and down else None


def numbers(order: str, kind: int, *values: int) -> Entry:
    """An entry of the type SHORT or LONG, or of RATIONAL with two values for each number."""
    data = struct.pack(f"{order}{len(values)}{'H' if kind == SHORT else 'I'}", *values)
    return Entry(kind, len(data) // _VALUE_BYTES[kind], data)


def with_first_directory(tiff: bytes, directory: Directory) -> bytes:
    """A structure with a directory added, which takes the place of its first. Nothing moves, as makers' notes need."""
    result = bytearray(tiff)
    result[4:8] = _append(result, directory, moves=False)
    return bytes(result)


def alone(tiff: bytes, directory: Directory) -> bytes:
    """A new structure with just that directory, which was read from `tiff`."""
    result = bytearray(tiff[:8])
    result[4:8] = _append(result, directory, moves=True)
    return bytes(result)


def _append(tiff: bytearray, directory: Directory, *, moves: bool) -> bytes:
    """Returns the pointer to it."""
    order = byte_order(bytes(tiff[:2]))

    def added(data: bytes) -> bytes:
        tiff.extend(bytes(len(tiff) % 2))
        pointer = struct.pack(order + "I", len(tiff))
        tiff.extend(data)
        return pointer

    rows = [struct.pack(order + "H", len(directory))]
    for tag, entry in sorted(directory.items()):
        if isinstance(entry, dict):
            entry = Entry(LONG, 1, _append(tiff, entry, moves=moves))
        if len(entry.data) <= 4:
            value = entry.data
        else:
            value = added(entry.data) if moves or entry.offset is None else struct.pack(order + "I", entry.offset)
        rows.append(struct.pack(order + "HHI4s", tag, entry.kind, entry.length, value))
    return added(b"".join(rows) + bytes(4))
