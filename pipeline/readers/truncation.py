"""Tells from a container's own sizes that it is cut off. FFmpeg takes the end of such a file for the real one."""

from . import gif
from .boxes import Reader, boxes

_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_BOXES_OF_MEDIA = b"mdat", b"moof", b"moov"
_UNSET_RIFF_SIZES = 0, 0xFFFFFFFF  # as in a file that was written to a pipe


def is_cut_off(format: str, read: Reader, size: int) -> bool:
    """`format` is FFmpeg's name. Of a pipe, `read` may give the first bytes only."""
    if "matroska" in format:
        return _is_matroska_cut(read, size)
    if "mp4" in format:
        last = [None, *boxes(read, 0, size)][-1]
        return last is not None and (last.kind == b"moof" or (last.end > size and last.kind in _BOXES_OF_MEDIA))
    if format == "gif":
        return bool(read(size - 1, 1)) and any(end > size for _, end in gif.blocks(read))
    return format == "avi" and _is_riff_cut(read, size)


def _is_matroska_cut(read: Reader, size: int) -> bool:
    """A recorder leaves the sizes of the segment and its clusters unknown, and then the elements in them tell."""
    at = 0
    while at < size and (head := read(at, 12)):
        name_bytes = 9 - head[0].bit_length()
        size_bytes = 9 - int.from_bytes(head[name_bytes : name_bytes + 1]).bit_length()
        if at + name_bytes + size_bytes > size:
            return True
        if name_bytes > 4 or size_bytes > 8 or len(head) < name_bytes + size_bytes:
            return False
        name = int.from_bytes(head[:name_bytes])
        unknown = (1 << 7 * size_bytes) - 1
        length = int.from_bytes(head[name_bytes : name_bytes + size_bytes]) & unknown
        at += name_bytes + size_bytes
        if length != unknown or name not in (_SEGMENT, _CLUSTER):
            at += length
            if name == _SEGMENT:
                break
    return at > size


def _is_riff_cut(read: Reader, size: int) -> bool:
    at = 0
    while (head := read(at, 8)).startswith(b"RIFF"):
        length = int.from_bytes(head[4:], "little")
        if length in _UNSET_RIFF_SIZES:
            return False
        if at + length > size:  # some cameras count the header's eight bytes too
            return True
        at += 8 + length + length % 2
    return False
