"""The key frames that an MP4 or QuickTime file lists in its own index."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .boxes import TO_SAMPLE_TABLE, Box, Reader, boxes, path_to
from .byte_stream import ByteStream
from .demuxer import Demuxer
from .source import ListedKey
from .tracks import PacketPosition

_MOST_REORDERED = 32  # samples, within which an edit's start or end shows


def sample_table(demuxer: Demuxer, stream: ByteStream) -> tuple[list[ListedKey], int] | None:
    """The keys, and how many samples are shown. None unless the index is whole and starts with a key frame."""
    if "mp4" not in demuxer.format or not stream.seekable() or not demuxer.container.streams:
        return None
    size = stream.size
    top = list(boxes(stream.read_at, 0, size))
    entries = demuxer.video.index_entries
    if any(box.kind == b"moof" or box.end > size for box in top) or not len(entries) or not entries[0].is_keyframe:
        return None
    is_shown = np.ones(len(entries), bool)
    ends = entries[:_MOST_REORDERED] + entries[-_MOST_REORDERED:]
    if any(each.is_discard for each in ends) or not _has_plain_tracks(stream.read_at, top):
        if not all(each.size for each in entries):
            return None
        is_shown = np.array([not each.is_discard for each in entries])
        numbers = [number for number, each in enumerate(entries) if each.is_keyframe and not each.is_discard]
    else:
        numbers = list(_keys_by_search(entries))
    indices = (np.cumsum(is_shown) - is_shown)[numbers].tolist()
    tick = float(demuxer.video.time_base or 0)
    delay = (demuxer.video.start_time or 0) - entries[int(is_shown.argmax())].timestamp  # as a seek goes by the pts
    keys = []
    for number, index in zip(numbers, indices, strict=True):
        entry = entries[number]
        position = PacketPosition(number, entry.pos, entry.size, entry.timestamp + delay)
        keys.append(ListedKey(number, index, entry.timestamp * tick, position))
    return keys, int(is_shown.sum())


def _keys_by_search(entries: Any) -> Iterator[int]:
    """Looking at each entry through PyAV would take longer than opening the file does."""
    number, last = 0, -1
    while number > last:
        yield number
        last, number = number, entries.search_timestamp(entries[number].timestamp + 1, backward=False)


def _has_plain_tracks(read: Reader, top: list[Box]) -> bool:
    """Whether none has an empty sample, or a second edit that could hide samples in its middle."""
    movies = (boxes(read, box.content, box.end) for box in top if box.kind == b"moov")
    tracks = [box for movie in movies for box in movie if box.kind == b"trak"]
    for track in tracks:
        edits = path_to(read, track.content, track.end, [b"edts", b"elst"])
        sizes = path_to(read, track.content, track.end, [*TO_SAMPLE_TABLE[2:], b"stsz"])
        if not sizes or (edits and int.from_bytes(read(edits[-1].content + 4, 4)) > 1):
            return False
        start = sizes[-1].content + 12  # after the version, the size that all may have, and the count
        table = read(start, sizes[-1].end - start)
        if not np.frombuffer(table, np.uint32, len(table) // 4).all():
            return False
    return bool(tracks)
