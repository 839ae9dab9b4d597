"""Removes byte stuffing from a scan's data and finds its restart intervals (T.81 clause B.1.1.5)."""

import re

import numpy as np

from ...kernels import Array, checked, dispatched_by
from ...kernels.primitives import trailing_zeros
from ...kernels.simd import bitmask, load, store
from .markers import Marker

_LONGEST_BLOCK_BYTES = 320  # a block may be read to its end before the overrun is seen
_LANES = 32
_STUFFING = re.compile(rb"(\xff+[\xd0-\xd7])|\xff+.", re.DOTALL)

INTERVAL = np.dtype([("start", "i8"), ("end", "i8")])
"""The bits of one restart interval. A lost interval is empty."""


def split_intervals(coded: bytes, count: int) -> tuple[Array, Array]:
    """The unstuffed, padded data, and `count` `INTERVAL` records."""
    data = np.zeros(len(coded) + _LONGEST_BLOCK_BYTES, np.uint8)
    intervals = np.zeros(count, INTERVAL)
    _unstuff(np.frombuffer(coded + bytes(_LANES), np.uint8), len(coded), data, intervals)
    return data, intervals


def stuffed_offset(coded: bytes, intervals: Array, number: int, position: int) -> int:
    """The byte of `coded` that has a bit of the unstuffed data. A lost interval lies where the one before it ends."""
    byte = max(position, int(intervals["end"][:number].max(initial=0))) // 8
    for found in _STUFFING.finditer(coded):
        is_restart = found[1] is not None
        if found.start() > byte - (not is_restart):
            break
        byte += len(found[0]) - (not is_restart)
    return min(byte, len(coded))


@checked.inline
def _is_restart(byte: int) -> bool:
    return Marker.RST0 <= byte <= Marker.RST7


@checked.helper
def _intervals_ahead(coded: Array, at: int, size: int, current: int) -> int:
    """How far the restart marker at `at` moves on from interval `current`; 0 if it is only a damaged byte."""
    lost = (coded[at] - Marker.RST0 - current) & 7
    if lost == 0:
        return 1
    for later in range(at + 1, size):
        if coded[later] == 0xFF and _is_restart(coded[later + 1]):
            is_confirmed = ((int(coded[later + 1]) - int(coded[at])) & 7) == 1
            return 1 + lost if is_confirmed else 0
    return 1 + lost


@dispatched_by(type)
@checked.kernel
def _unstuff(coded: Array, size: int, data: Array, intervals: Array) -> None:
    source = target = current = 0
    while source < size:
        chunk = load(coded, source, _LANES)
        store(data, target, chunk)
        plain = min(trailing_zeros(bitmask(chunk == 0xFF)), _LANES, size - source)
        source += plain
        target += plain
        if source == size or plain == _LANES:
            continue
        following = coded[source + 1]
        if following == 0xFF or source + 1 == size:  # fill before a marker
            source += 1
            continue
        ahead = _intervals_ahead(coded, source + 1, size, current) if _is_restart(following) else 0
        if ahead == 0:
            target += 1
        elif current + ahead < len(intervals):
            intervals[current].end = 8 * target
            current += ahead
            intervals[current].start = 8 * target
        else:
            break
        source += 2
    intervals[current].end = 8 * target
