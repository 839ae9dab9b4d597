"""Tells from the pictures whether the two fields of a frame show two moments.

A row's *roughness* is how far it is from the mean of the rows above and below. Between rows of one moment it is small.
So weaving a field with the other one of the frame before changes nothing in interlaced video, where that is as near in
time as its own partner, and makes progressive video rough wherever it moves.
"""

from enum import Enum, auto

import numpy as np

from ...decoder.fields import BOTTOM_FIRST, TOP_FIRST, is_top_first
from ...decoder.frame import Frame
from ...kernels import Array

_BLOCK = 16  # samples across, and rows of a field
_MOST_COLUMNS = 480
_NOISE = 1.0  # levels of roughness that count for nothing
_CLEARLY = 1.5
_COMB = 2.5  # times the differences within a field; white noise has 1.7
_ALIKE = 1.2
_PROGRESSIVE_PER_INTERLACED = 4  # blocks. Combs harm more than restoring by fields does, so a few decide.
_PATIENCE = 3  # progressive frames in a row, after interlaced ones


class _Verdict(Enum):
    INTERLACED = auto()
    PROGRESSIVE = auto()
    UNDECIDED = auto()


class CombDetector:
    """Follows one run of frames. Where nothing moves, it stays with what it found before, or at first with progressive.

    Attributes:
        field_order: The last frame's own or, where that has none, the one that the motion shows.
    """

    def __init__(self) -> None:
        self.field_order = TOP_FIRST
        self._previous: Array | None = None
        self._frames_to_wait = 0
        self._votes_for_top = 0

    def is_interlaced(self, frame: Frame) -> bool:
        luma = frame.planes[0][: len(frame.planes[0]) // 2 * 2, :: -(-frame.width // _MOST_COLUMNS)]
        luma = (luma >> (frame.bit_depth - 8)).astype(np.int16)
        verdict = self._judge(luma) if len(luma) >= 4 else _Verdict.UNDECIDED
        self._previous = luma
        is_top = is_top_first(frame.field_order) if frame.field_order else self._votes_for_top >= 0
        self.field_order = TOP_FIRST if is_top else BOTTOM_FIRST
        if verdict == _Verdict.INTERLACED:
            self._frames_to_wait = _PATIENCE
        elif verdict == _Verdict.PROGRESSIVE:
            self._frames_to_wait = max(self._frames_to_wait - 1, 0)
        return self._frames_to_wait > 0

    def _judge(self, luma: Array) -> _Verdict:
        top, bottom = luma[::2], luma[1::2]
        own = _roughness(top, bottom)
        within_fields = (_by_block(np.diff(top, axis=0)) + _by_block(np.diff(bottom, axis=0))) / 2
        is_combed = own > _COMB * (within_fields + _NOISE)
        if self._previous is None or self._previous.shape != luma.shape:
            return _Verdict.INTERLACED if is_combed.any() else _Verdict.UNDECIDED
        with_earlier_bottom = _roughness(top, self._previous[1::2])
        with_earlier_top = _roughness(self._previous[::2], bottom)
        near, far = np.minimum(with_earlier_bottom, with_earlier_top), np.maximum(with_earlier_bottom, with_earlier_top)
        has_moved = _by_block((luma - self._previous)[2::2]) > _NOISE
        is_staggered = (far > _CLEARLY * (np.maximum(near, own) + _NOISE)) & (near < _ALIKE * own + _NOISE)
        self._votes_for_top += int(np.sign(with_earlier_top - with_earlier_bottom)[is_staggered].sum())
        interlaced = np.count_nonzero(has_moved & (is_combed | is_staggered))
        progressive = np.count_nonzero(near > _CLEARLY * (own + _NOISE))
        if _PROGRESSIVE_PER_INTERLACED * interlaced > progressive:
            return _Verdict.INTERLACED
        return _Verdict.PROGRESSIVE if progressive else _Verdict.UNDECIDED


class FieldFinder:
    """Tells which frames of a stream to treat as fields. It looks at the pictures only once a frame is flagged.

    With `trusts_flags` it is for a deinterlacer, which tells for itself what is progressive, and so stays at work.
    """

    def __init__(self, *, trusts_flags: bool = False) -> None:
        self._combs = None if trusts_flags else CombDetector()
        self._has_fields = False

    def has_fields(self, frame: Frame) -> bool:
        may_have = bool(frame.field_order or self._has_fields)
        self._has_fields = may_have and (self._combs is None or self._combs.is_interlaced(frame))
        return self._has_fields


def _roughness(top: Array, bottom: Array) -> Array:
    return _by_block(top[:-1] + top[1:] - 2 * bottom[:-1])


def _by_block(differences: Array) -> Array:
    """Their mean size in each block. The last blocks take in what is left over."""
    sums = np.abs(differences)
    for axis, size in enumerate(differences.shape):
        starts = np.arange(max(size // _BLOCK, 1)) * _BLOCK
        sums = np.add.reduceat(sums, starts, axis, np.float32) / np.expand_dims(np.diff(starts, append=size), 1 - axis)
    return sums
