"""Edits to MP4 files that PyAV cannot ask FFmpeg for."""

import os
from collections.abc import Mapping
from typing import IO

import numpy as np

from ..readers.boxes import TO_SAMPLE_TABLE, boxes, path_to, path_to_sample_entry, reader_of

_CHUNK_BYTES = 1 << 22
_OFFSET_TYPES = {b"stco": ">u4", b"co64": ">u8"}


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
