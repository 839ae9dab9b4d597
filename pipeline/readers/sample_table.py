"""The key frames that an MP4 or QuickTime file lists in its own index."""

import numpy as np

from .boxes import boxes
from .byte_stream import ByteStream
from .demuxer import Demuxer
from .source import ListedKey
from .tracks import PacketPosition

_IS_KEY, _IS_HIDDEN = 1, 2  # FFmpeg's flags of an entry
_IS_EMPTY = 255


def sample_table(demuxer: Demuxer, stream: ByteStream) -> tuple[list[ListedKey], int] | None:
    """The keys, and how many samples are shown. None unless the index is whole and starts with a key frame."""
    if "mp4" not in demuxer.format or not stream.seekable() or not demuxer.container.streams:
        return None
    size = stream.size
    if any(box.kind == b"moof" or box.end > size for box in boxes(stream.read_at, 0, size)):
        return None
    entries = demuxer.video.index_entries
    flags = np.frombuffer(bytes([entry.flags if entry.size else _IS_EMPTY for entry in entries]), np.uint8)
    if not len(flags) or _IS_EMPTY in flags or not flags[0] & _IS_KEY:
        return None
    is_shown = flags & _IS_HIDDEN == 0
    indices = np.cumsum(is_shown) - is_shown
    tick = float(demuxer.video.time_base or 0)
    keys = []
    delay = (demuxer.video.start_time or 0) - entries[int(is_shown.argmax())].timestamp  # as a seek goes by the pts
    for number in np.flatnonzero(flags & (_IS_KEY | _IS_HIDDEN) == _IS_KEY).tolist():
        entry = entries[number]
        position = PacketPosition(number, entry.pos, entry.size, entry.timestamp + delay)
        keys.append(ListedKey(number, int(indices[number]), entry.timestamp * tick, position))
    return keys, int(is_shown.sum())
