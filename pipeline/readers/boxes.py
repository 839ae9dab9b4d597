"""The boxes of which MP4, QuickTime and HEIF files are made (ISO/IEC 14496-12)."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

Reader = Callable[[int, int], bytes]
"""Gives the bytes at an offset, up to a count."""

_KIND = re.compile(rb"[\xa9@\w][\w ]{3}")
TO_SAMPLE_TABLE = b"moov", b"trak", b"mdia", b"minf", b"stbl"
BYTES_BEFORE_SAMPLE_ENTRIES = 8
BYTES_OF_VISUAL_ENTRY = 78


class Box(NamedTuple):
    """Its `end` is what its header says, which in a cut file may lie beyond the data."""

    kind: bytes
    start: int
    content: int
    end: int


def reader_of(data: bytes) -> Reader:
    return lambda offset, size: data[offset : offset + size]


def boxes(read: Reader, start: int, end: int) -> Iterator[Box]:
    """The boxes in a row, up to the first bytes that cannot be one."""
    while start + 8 <= end:
        head = read(start, 16)
        size, kind, content = int.from_bytes(head[:4]), head[4:8], start + 8
        if size == 1:
            size, content = int.from_bytes(head[8:]), start + 16
        size = size or end - start
        if start + size < content or not _KIND.fullmatch(kind):
            return
        yield Box(kind, start, content, start + size)
        start += size


def path_to(read: Reader, start: int, end: int, kinds: Sequence[bytes]) -> list[Box]:
    """The first box of each kind within the one before. It is empty if one is missing."""
    path = []
    for kind in kinds:
        box = next((each for each in boxes(read, start, end) if each.kind == kind), None)
        if box is None:
            return []
        path.append(box)
        start, end = box.content, min(box.end, end)
    return path


def path_to_sample_entry(file: bytes) -> list[Box]:
    """From the movie box down to the first description of the first track's samples."""
    path = path_to(reader_of(file), 0, len(file), [*TO_SAMPLE_TABLE, b"stsd"])
    entries = boxes(reader_of(file), path[-1].content + BYTES_BEFORE_SAMPLE_ENTRIES, path[-1].end) if path else ()
    return next(([*path, entry] for entry in entries), [])


def in_visual_entry(file: bytes) -> dict[bytes, bytes]:
    """The content of each box in the first track's sample entry, by its kind. That track must be video."""
    for entry in path_to_sample_entry(file)[-1:]:
        inner = boxes(reader_of(file), entry.content + BYTES_OF_VISUAL_ENTRY, entry.end)
        return {box.kind: file[box.content : box.end] for box in inner}
    return {}
