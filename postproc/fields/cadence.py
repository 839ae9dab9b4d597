"""Tells which fields show the same moment: two or three of them in film, and each its own in video.

Where the picture differs between the fields before and after a field, that field *leans* to the one whose moment it
shares, or stands between the two. Each cadence is a cycle of such roles, and Viterbi's algorithm finds the path through
the cycles that agrees best with the pictures. Leaving a cycle has a cost, so a cadence carries on where nothing moves.

The thresholds were chosen on training clips, put through each cadence and through MPEG-2, with and without noise.
"""

from collections import deque
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from .combing import by_block, combed_blocks

LAG = 10
"""How many later fields have a say in what becomes of a field."""
_MOST_COLUMNS = 360
_BLOCK = 4, 8  # of a thumbnail, which has a row for every two of a field
# A block moves where its mean square change is so many times that of the quietest quarter, within these bounds. A share
# of its vertical detail is added, as that is aliased in a field, and leans anywhere.
_ABOVE_NOISE, _FAINTEST, _PLAINEST = 3, 2.5**2, 7.0**2
_ALIASING = 0.06
_HEAVIEST_BLOCK = 8
_FEW_BLOCKS = 2
_FEWEST_COMBED = 4  # blocks
_LEANING = 0.45  # of 1 for a field that is its neighbour's twin
_VETO = 0.6  # the lean at which a field overrules the cadence, as at a cut
# Costs and gains are in fields that plainly disagree.
_BREAK_COST, _RATE_CHANGE_COST = 1.2, 3.0
_SURPRISE_COST = 0.1  # for each field in another cadence than the expected one
_LATE_START_COST = 0.1  # for a run or a shot that starts within a moment
_REPEAT_GAIN = 2.0
_REPEAT_STILLNESS = 3  # times less motion than in the fields beside it


class Cadence(Enum):
    THREE_TWO = auto()
    TWO_TWO = auto()
    VIDEO = auto()


class Role(IntEnum):
    """Among the fields of one moment."""

    FIRST = 0
    LAST = 1
    ALONE = 2
    MIDDLE = 3


_CYCLES = {
    Cadence.THREE_TWO: [Role.FIRST, Role.LAST, Role.FIRST, Role.MIDDLE, Role.LAST],
    Cadence.TWO_TWO: [Role.FIRST, Role.LAST],
    Cadence.VIDEO: [Role.ALONE],
}
_STATES = [(cadence, phase) for cadence, cycle in _CYCLES.items() for phase in range(len(cycle))]
_ROLES = [_CYCLES[cadence][phase] for cadence, phase in _STATES]
_IS_THREE_TWO = np.array([cadence == Cadence.THREE_TWO for cadence, _ in _STATES])
_AFTER_REPEAT = _ROLES.index(Role.MIDDLE) + 1


def _step_cost(before: tuple[Cadence, int], after: tuple[Cadence, int]) -> float:
    if before[0] != after[0]:
        return _RATE_CHANGE_COST
    cycle = _CYCLES[after[0]]
    is_late = cycle[after[1]] in (Role.MIDDLE, Role.LAST)
    return 0 if after[1] == (before[1] + 1) % len(cycle) else _BREAK_COST + _LATE_START_COST * is_late


_STEP_COSTS = np.array([[_step_cost(before, after) for after in _STATES] for before in _STATES])


class Sketch(NamedTuple):
    """What is compared of a field."""

    thumbnail: Array
    """Its luma, reduced onto a grid that is the same for both parities."""
    detail: Array
    """The mean square of its vertical detail in each block."""

    @classmethod
    def of(cls, frame: Frame, parity: int) -> "Sketch":
        luma = frame.planes[0]
        step = _column_step(luma)
        rows = luma[min(parity, len(luma) - 1) :: 2, : luma.shape[1] // step * step][: max(len(luma) // 2, 1)]
        narrow = sum((rows[:, column::step] for column in range(step)), np.zeros(1, np.float32))
        padded = np.pad(narrow / (step << (frame.bit_depth - 8)), [(1, 1 + len(rows) % 2), (0, 0)], "edge")
        above, own, below = padded[:-2], padded[1:-1], padded[2:]
        level = (above + own) / 2 if parity else (above + 6 * own + below) / 8
        detail = by_block(np.square(above + below - 2 * own), (2 * _BLOCK[0], _BLOCK[1]))
        return cls((level[::2] + level[1::2]) / 2, detail)


def _column_step(luma: Array) -> int:
    return int(max(-(-luma.shape[1] // _MOST_COLUMNS), min(luma.shape[1], 2)))


class Evidence(NamedTuple):
    """What the pictures say of a field. The numbers are in blocks."""

    motion: float
    lean: float
    """From minus `motion` for a twin of the field before, to `motion` for one of the next."""
    is_between: Array
    """Which blocks move, and lean to neither."""

    @classmethod
    def of(cls, before: Sketch, own: Sketch, after: Sketch, caution: float = 1.0) -> "Evidence":
        """With less `caution`, fainter changes count as motion."""

        def distance(one: Sketch, other: Sketch) -> Array:
            return by_block(np.square(one.thumbnail - other.thumbnail), _BLOCK)

        change = distance(before, after) + 1e-6
        floor = np.clip(_ABOVE_NOISE * np.quantile(change, 0.25), caution * _FAINTEST, _PLAINEST)
        noise = floor + caution * _ALIASING * own.detail
        shares = np.maximum(1 - noise / change, 0)
        weights = shares * np.minimum(np.sqrt(change / noise), _HEAVIEST_BLOCK)
        leans = np.clip((distance(own, before) - distance(own, after)) / change, -1, 1)
        is_between = (shares > 0.5) & (np.abs(leans) < _LEANING)
        return cls(float(np.sum(weights * shares)), float(np.sum(weights * leans)), is_between)


def has_video_on_it(woven: Frame, first: Evidence, last: Evidence) -> bool:
    """Whether a part of a film frame moves from field to field, as titles do that were added on video."""
    luma, between = woven.planes[0], first.is_between & last.is_between
    if np.count_nonzero(between) < _FEWEST_COMBED or len(luma) < 4:
        return False
    levels = (luma[:, :: _column_step(luma)] >> (woven.bit_depth - 8)).astype(np.int16)
    is_combed = combed_blocks(levels, (2 * _BLOCK[0], _BLOCK[1]))
    rows, columns = np.minimum(is_combed.shape, between.shape)
    return bool(np.count_nonzero(is_combed[:rows, :columns] & between[:rows, :columns]) >= _FEWEST_COMBED)


class Verdict(NamedTuple):
    cadence: Cadence
    joins_next: bool
    """Whether the next field shows the same moment."""
    motion: float
    """From 0 to 1, how much there was to judge by."""


class _Seen(NamedTuple):
    motion: float
    lean: float
    """Both are shares of the most motion in the last three fields."""
    sources: Array
    """For each state, the state of the field before on the best path to it."""


class CadenceTracker:
    """Follows one run of fields. Where little moves, it tends to the `expected` cadence."""

    def __init__(self, expected: Cadence | None) -> None:
        self._surprises = _SURPRISE_COST * np.array([cadence != expected for cadence, _ in _STATES])
        self._costs: Array | None = None
        self._motions: deque[float] = deque([0, 0], maxlen=3)
        self._seen: deque[_Seen] = deque()

    def push(self, evidence: Evidence | Role, *, may_be_three_two: bool) -> list[Verdict]:
        """Takes what is known of a field, which is its role if the stream states it. The verdicts come `LAG` later."""
        if isinstance(evidence, Role):
            motion, lean, costs = 1.0, 0.0, _REPEAT_GAIN * np.not_equal(_ROLES, evidence)
        else:
            motion, lean, costs = self._weigh(evidence)
        costs[_IS_THREE_TWO & (not may_be_three_two)] = np.inf
        starts = _LATE_START_COST * np.isin(_ROLES, (Role.MIDDLE, Role.LAST))
        totals = starts[None] if self._costs is None else self._costs[:, None] + _STEP_COSTS
        costs += totals.min(axis=0) + self._surprises
        self._costs = costs - costs.min()
        self._seen.append(_Seen(motion, lean, totals.argmin(axis=0)))
        if len(self._seen) <= LAG:
            return []
        verdict = self.flush()[0]
        self._seen.popleft()
        return [verdict]

    def flush(self) -> list[Verdict]:
        """The verdicts on the fields that have had none."""
        state = 0 if self._costs is None else int(self._costs.argmin())
        verdicts, can_be_joined = [], False
        for motion, lean, sources in reversed(self._seen):
            role = _ROLES[state]
            can_join = role in (Role.FIRST, Role.MIDDLE) and lean > -_VETO
            verdicts.append(Verdict(_STATES[state][0], can_join and can_be_joined, motion))
            can_be_joined = role in (Role.MIDDLE, Role.LAST) and lean < _VETO
            state = sources[state]
        return verdicts[::-1]

    def _weigh(self, evidence: Evidence) -> tuple[float, float, Array]:
        """The field's motion and lean as shares, and each state's cost."""
        self._motions.append(evidence.motion)
        scale = max(self._motions) + _FEW_BLOCKS
        motion, lean = evidence.motion / scale, evidence.lean / scale
        by_role = {Role.FIRST: _LEANING * motion - lean, Role.LAST: _LEANING * motion + lean, Role.MIDDLE: motion / 2}
        costs = np.array([by_role.get(role, 0) for role in _ROLES]) / (1 - _LEANING)
        before, middle, after = self._motions
        costs[_AFTER_REPEAT] -= _REPEAT_GAIN * max(min(before, after) - _REPEAT_STILLNESS * middle, 0) / scale
        return motion, lean, costs
