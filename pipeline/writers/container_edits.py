"""Edits to MP4 and Matroska files that PyAV cannot ask FFmpeg for."""

import os
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import IO

import numpy as np

from ...bitstream.errors import Error
from ..readers.boxes import TO_SAMPLE_TABLE, boxes, path_to, path_to_sample_entry, reader_of

_CHUNK_BYTES = 1 << 22
_OFFSET_TYPES = {b"stco": ">u4", b"co64": ">u8"}
ASPECT_PLACEHOLDER = "aspectratio"
"""A Matroska track is written with this name, whose bytes then become its DisplayWidth and DisplayHeight."""
ASPECT_OPTIONS = {"write_crc32": "0"}
_HEADER_BYTES = 1 << 16
_DISPLAY_WIDTH, _DISPLAY_HEIGHT = b"\x54\xb0\x84", b"\x54\xba\x84"  # each an identifier and a size of 4
_UNIT_IS_RATIO = b"\x54\xb2\x81\x03"
_TRACK = re.compile(
    rb"\x53\x6e\x8b" + ASPECT_PLACEHOLDER.encode() + rb"(?P<between>.*?\xe0)(?P<size>[\x80-\xf0])"
    rb"(?P<video>\xb0.*?)\x54\xb2\x81\x04",
    re.DOTALL,
)


def with_sample_entry_boxes(header: bytes, contents: Mapping[bytes, bytes]) -> bytes:
    """A file that has no samples, with further boxes in its first sample entry."""
    added = b"".join((8 + len(content)).to_bytes(4) + kind + content for kind, content in contents.items())
    path = path_to_sample_entry(header)
    result = bytearray(header[: path[-1].end] + added + header[path[-1].end :])
    for box in path:
        result[box.start : box.start + 4] = (box.end - box.start + len(added)).to_bytes(4)
    return bytes(result)


def move_index_to_front(file: IO[bytes]) -> None:
    """Lets a finished file play while it is still being fetched."""

    def read(offset: int, size: int) -> bytes:
        file.seek(offset)
        return file.read(size)

    first, *_, last = boxes(read, 0, file.seek(0, os.SEEK_END))
    index = bytearray(read(last.start, last.end - last.start))
    if last.kind != b"moov" or not _shift_offsets(index):
        return
    for end in range(last.start, first.end, -_CHUNK_BYTES):
        start = max(end - _CHUNK_BYTES, first.end)
        data = read(start, end - start)
        file.seek(start + len(index))
        file.write(data)
    file.seek(first.end)
    file.write(index)


def _shift_offsets(index: bytearray) -> bool:
    """Moves every chunk on by the index's own size. False in the rare file whose offsets would outgrow 32 bits."""
    read = reader_of(bytes(index))
    for track in boxes(read, 8, len(index)):
        for kind, dtype in _OFFSET_TYPES.items():
            for table in path_to(read, track.start, track.end, [*TO_SAMPLE_TABLE[1:], kind])[-1:]:
                count = int.from_bytes(read(table.content + 4, 4))
                offsets = np.frombuffer(index, dtype, count, table.content + 8)
                if int(offsets.max(initial=0)) + len(index) > np.iinfo(dtype).max:
                    return False
                offsets += len(index)
    return True


def set_display_aspect(file: IO[bytes], ratio: Fraction) -> None:
    """Rewrites a finished file's header in place."""
    file.seek(0)
    track = _TRACK.search(file.read(_HEADER_BYTES))
    if track is None:
        raise Error("this FFmpeg writes a Matroska header that cannot be given its aspect ratio; try .mp4 or .mov")
    width, height = ratio.limit_denominator(1 << 15).as_integer_ratio()
    display = _DISPLAY_WIDTH + width.to_bytes(4) + _DISPLAY_HEIGHT + height.to_bytes(4)
    size = bytes([track["size"][0] + len(display)])
    file.seek(track.start())
    file.write(track["between"] + size + track["video"] + display + _UNIT_IS_RATIO)
