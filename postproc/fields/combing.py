"""Tells from the pictures whether the two fields of a frame show two moments.

A row's *roughness* is how far it is from the mean of the rows above and below. Between rows of one moment it is small.
So weaving a field with the other one of the frame before changes nothing in interlaced video, where that is as near in
time as its own partner, and makes progressive video rough wherever it moves.
"""

from enum import Enum, auto

import numpy as np

from ...decoder.fields import BOTTOM_FIRST, TOP_FIRST, is_top_first, opposite
from ...decoder.frame import Frame
from ...kernels import Array

_BLOCK = 16, 16  # rows of a field, and samples across
_MOST_COLUMNS = 480
_NOISE = 1.0  # levels of roughness that count for nothing
_CLEARLY = 1.5
_COMB = 2.5  # times the differences within a field; white noise has 1.7
_ALIKE = 1.2
_PROGRESSIVE_PER_INTERLACED = 4  # blocks. Combs harm more than restoring by fields does, so a few decide.
_PATIENCE = 3  # progressive frames in a row, after interlaced ones
_STRIDE = 16  # samples
_FEW_VOTES = 3  # blocks, with which a frame's vote counts half
_FIRST_AGREEMENT = 0.2  # between flags and motion, in frames' votes, so that one clear frame overrules a flag
_SUREST = 3.0


class _Verdict(Enum):
    INTERLACED = auto()
    PROGRESSIVE = auto()
    UNDECIDED = auto()


class CombDetector:
    """Follows one run of frames. Where nothing moves, it stays with what it found before, or at first with progressive.

    The weave across three fields is the rougher of the two, which tells the order of the fields.

    Attributes:
        vote_for_top: From -1 to 1, how surely the last frame's motion has the top field first.
    """

    def __init__(self) -> None:
        self._previous: Array | None = None
        self._frames_to_wait = 0
        self.vote_for_top = 0.0
        self._agreement = _FIRST_AGREEMENT
        self._is_reversed = False

    def order_of(self, frame: Frame) -> int:
        """That of a recent frame: what its flag says, or top first without one, unless the motion says otherwise."""
        stated = _stated_order(frame)
        return opposite(stated) if self._is_reversed and not frame.carried.is_field_order_forced else stated

    def is_interlaced(self, frame: Frame) -> bool:
        luma = frame.planes[0][: len(frame.planes[0]) // 2 * 2, :: -(-frame.width // _MOST_COLUMNS)]
        luma = (luma >> (frame.bit_depth - 8)).astype(np.int16)
        self.vote_for_top = 0.0
        verdict = self._judge(luma) if len(luma) >= 4 else _Verdict.UNDECIDED
        self._previous = luma
        if verdict == _Verdict.INTERLACED:
            self._frames_to_wait = _PATIENCE
            self._follow_order(self.vote_for_top if _stated_order(frame) == TOP_FIRST else -self.vote_for_top)
        elif verdict == _Verdict.PROGRESSIVE:
            self._frames_to_wait = max(self._frames_to_wait - 1, 0)
        return self._frames_to_wait > 0

    def _follow_order(self, agreement: float) -> None:
        self._agreement = float(np.clip(self._agreement + agreement, -_SUREST, _SUREST))
        if abs(self._agreement) >= _FIRST_AGREEMENT:
            self._is_reversed = self._agreement < 0

    def _judge(self, luma: Array) -> _Verdict:
        top, bottom = luma[::2], luma[1::2]
        own = _roughness(top, bottom)
        is_combed = _is_combed(top, bottom, own)
        if self._previous is None or self._previous.shape != luma.shape:
            return _Verdict.INTERLACED if is_combed.any() else _Verdict.UNDECIDED
        with_earlier_bottom = _roughness(top, self._previous[1::2])
        with_earlier_top = _roughness(self._previous[::2], bottom)
        near, far = np.minimum(with_earlier_bottom, with_earlier_top), np.maximum(with_earlier_bottom, with_earlier_top)
        has_moved = by_block((luma - self._previous)[2::2]) > _NOISE
        is_staggered = (far > _CLEARLY * (np.maximum(near, own) + _NOISE)) & (near < _ALIKE * own + _NOISE)
        interlaced = np.count_nonzero(has_moved & (is_combed | is_staggered))
        progressive = np.count_nonzero(near > _CLEARLY * (own + _NOISE))
        if _PROGRESSIVE_PER_INTERLACED * interlaced > progressive:
            self.vote_for_top = _vote_for_top(self._previous, luma)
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


def _vote_for_top(previous: Array, luma: Array) -> float:
    """It goes by the differences along the rows, as a lamp may flicker in a cycle of three fields."""
    previous, luma = (each[:, _STRIDE:] - each[:, :-_STRIDE] for each in (previous, luma))
    if not luma.size:
        return 0.0
    if_top, if_bottom = _roughness(luma[::2], previous[1::2]), _roughness(previous[::2], luma[1::2])
    is_clear = np.maximum(if_top, if_bottom) > _CLEARLY * (np.minimum(if_top, if_bottom) + _NOISE)
    votes = np.sign(if_bottom - if_top)[is_clear]
    return float(votes.sum()) / (len(votes) + _FEW_VOTES)


def _stated_order(frame: Frame) -> int:
    return BOTTOM_FIRST if frame.field_order and not is_top_first(frame.field_order) else TOP_FIRST


def combed_blocks(luma: Array, block: tuple[int, int]) -> Array:
    """Which blocks, of so many field rows and columns, are much rougher than either field. `luma` is signed."""
    top, bottom = luma[:-1:2], luma[1::2]
    return _is_combed(top, bottom, _roughness(top, bottom, block), block)


def _is_combed(top: Array, bottom: Array, roughness: Array, block: tuple[int, int] = _BLOCK) -> Array:
    within_fields = (by_block(np.diff(top, axis=0), block) + by_block(np.diff(bottom, axis=0), block)) / 2
    return roughness > _COMB * (within_fields + _NOISE)


def _roughness(top: Array, bottom: Array, block: tuple[int, int] = _BLOCK) -> Array:
    return by_block(top[:-1] + top[1:] - 2 * bottom[:-1], block)


def by_block(differences: Array, block: tuple[int, int] = _BLOCK) -> Array:
    """Their mean size in each block. The last blocks take in what is left over."""
    sums = np.abs(differences)
    for axis, (size, length) in enumerate(zip(differences.shape, block, strict=True)):
        starts = np.arange(max(size // length, 1)) * length
        sums = np.add.reduceat(sums, starts, axis, np.float32) / np.expand_dims(np.diff(starts, append=size), 1 - axis)
    return sums
