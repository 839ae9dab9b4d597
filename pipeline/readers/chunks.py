"""The chunks of which PNG files are made, and those of RIFF files, such as WebP and AVI."""

from collections.abc import Iterator

from .boxes import Box, Reader

_PNG_SIGNATURE_BYTES = 8
RIFF_HEADER_BYTES = 12


def png_chunks(png: bytes) -> Iterator[Box]:
    """Up to the end of the picture. A chunk's `end` is that of its data, before the checksum."""
    start = _PNG_SIGNATURE_BYTES if png.startswith(b"\x89PNG") else 0
    while len(kind := png[start + 4 : start + 8]) == 4 and kind.isalpha():
        chunk = Box(kind, start, start + 8, start + 8 + int.from_bytes(png[start : start + 4]))
        yield chunk
        if kind == b"IEND":
            return
        start = chunk.end + 4


def riff_chunks(read: Reader, start: int, end: int) -> Iterator[Box]:
    """Those in a row. A list goes by its own type."""
    while start + 8 <= end and len(head := read(start, 12)) >= 8 and head[:4].replace(b" ", b"").isalnum():
        size = int.from_bytes(head[4:8], "little")
        is_list = head[:4] in (b"LIST", b"RIFF")
        yield Box(head[8:] if is_list else head[:4], start, start + 8 + 4 * is_list, start + 8 + size)
        start += 8 + size + size % 2
