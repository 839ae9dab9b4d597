"""Walks the blocks of a GIF file, for what FFmpeg does not tell of it."""

from collections.abc import Iterator

from .boxes import Reader

EXTENSION, IMAGE = b"!", b","
_SCREEN_BYTES, _IMAGE_BYTES = 13, 10
_HAS_TABLE = 0x80


def blocks(read: Reader) -> Iterator[tuple[bytes, int]]:
    """The first bytes of each, and where it ends. It stops where `read` gives no more."""
    at = _SCREEN_BYTES + _table_bytes(read(10, 1))
    while (head := read(at, 16))[:1] in (EXTENSION, IMAGE):
        at += 2 if head.startswith(EXTENSION) else _IMAGE_BYTES + _table_bytes(head[9:10]) + 1
        while length := int.from_bytes(read(at, 1)):
            at += 1 + length
        at += 1
        yield head, at


def _table_bytes(flags: bytes) -> int:
    bits = int.from_bytes(flags)
    return 3 << (bits & 7) + 1 if bits & _HAS_TABLE else 0
