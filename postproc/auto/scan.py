"""Tells whether a clip holds whole frames, film or fields, and which field comes first."""

import itertools
from collections.abc import Sequence
from enum import Enum, auto
from fractions import Fraction

from ...decoder.fields import BOTTOM_FIRST, TOP_FIRST, is_top_first
from ...decoder.frame import Frame
from ...decoder.processor import layout_of
from ..fields.cadence import Cadence
from ..fields.combing import CombDetector
from ..fields.moments import Moment, MomentFinder
from ..image.planes import Workspace

_ENOUGH_MOTION = 3.0  # fields that plainly move
_SOME = 0.15  # of those, for a kind of video to count
_SOME_UNFLAGGED = 0.3
_ENOUGH_VOTES = 1.0  # frames that plainly show an order
_ONE_SIDED = 0.8
_LESS_CAUTION = 0.25


class Scan(Enum):
    PROGRESSIVE = auto()
    SEGMENTED = auto()
    """Whole frames that are flagged as fields or, as 2:2 pulldown may leave them, that lie across two coded frames."""
    PULLDOWN = auto()
    INTERLACED = auto()


class ScanFinder:
    """It takes runs of consecutive frames. `rate` is the container's."""

    def __init__(self, rate: Fraction | None) -> None:
        self._rate = rate
        self._plain_motion = dict.fromkeys(Scan, 0.0)
        self._faint_motion = dict.fromkeys(Scan, 0.0)
        self._stated_motion = 0.0
        self._votes: list[float] = []
        self._agreements: list[float] = []
        self._frames = self._flagged = self._combed = 0

    def add(self, run: Sequence[Frame]) -> None:
        for _, alike in itertools.groupby(run, layout_of):
            self._add(list(alike))

    def _add(self, run: list[Frame]) -> None:
        detector, votes = CombDetector(), []
        for frame in run:
            is_combed = detector.is_interlaced(frame)
            self._combed += is_combed
            votes.append(detector.vote_for_top * is_combed)
            if frame.field_order:
                self._agreements.append(votes[-1] if is_top_first(frame.field_order) else -votes[-1])
        self._votes += votes
        self._frames += len(run)
        self._flagged += sum(bool(frame.field_order) for frame in run)
        order = _order_by(votes)
        ordered = [frame.replace(field_order=order or frame.field_order) for frame in run]
        self._count(ordered, self._plain_motion, 1.0)
        if self._flagged and self._motion is self._faint_motion:
            self._count(ordered, self._faint_motion, _LESS_CAUTION)

    def _count(self, run: list[Frame], motions: dict[Scan, float], caution: float) -> None:
        finder = MomentFinder(Workspace(1), self._rate, None, caution)
        for moment in [each for frame in run for each in finder.push(frame)] + list(finder.flush()):
            motion = sum(verdict.motion for verdict in moment.verdicts)
            motions[_kind_of(moment)] += motion
            self._stated_motion += motion * (moment.fields[0].stated_role is not None)

    @property
    def _motion(self) -> dict[Scan, float]:
        """Where little moves plainly, faint motion tells more than a flag does."""
        return self._plain_motion if sum(self._plain_motion.values()) >= _ENOUGH_MOTION else self._faint_motion

    @property
    def scan(self) -> Scan:
        """Where nothing moves, the flags decide. Without any, it takes combs and an order, which noise lacks."""
        total = sum(self._motion.values())
        if total < _ENOUGH_MOTION:
            return Scan.INTERLACED if self._flagged else Scan.PROGRESSIVE
        if self._flagged or (self._combed >= _SOME * self._frames and _order_by(self._votes)):
            least = total * (_SOME if self._flagged else _SOME_UNFLAGGED)
            for kind in Scan.PULLDOWN, Scan.INTERLACED, Scan.SEGMENTED:
                if self._motion[kind] > least:
                    return kind
        if self._stated_motion > total * _SOME_UNFLAGGED:
            return Scan.PULLDOWN
        return Scan.SEGMENTED if self._flagged else Scan.PROGRESSIVE

    @property
    def true_order(self) -> int:
        """The order that the pictures show, where the flags lack it or say the opposite. Otherwise 0."""
        if self.scan == Scan.PROGRESSIVE or (self._flagged and sum(self._agreements) > -_ENOUGH_VOTES):
            return 0
        return _order_by(self._votes)

    @property
    def has_video(self) -> bool:
        return self._plain_motion[Scan.INTERLACED] >= _ENOUGH_MOTION

    @property
    def has_two_two(self) -> bool:
        """Whether more of its whole frames are of two fields each than in 3:2 pulldown."""
        two_two = self._motion[Scan.PROGRESSIVE] + self._motion[Scan.SEGMENTED]
        return two_two > max(self._motion[Scan.PULLDOWN], _ENOUGH_MOTION)

    @property
    def is_settled(self) -> bool:
        """Whether enough has moved for more frames to be needless, if the clip is all of one kind."""
        return sum(self._plain_motion.values()) > 4 * _ENOUGH_MOTION


def _order_by(votes: Sequence[float]) -> int:
    total = sum(votes)
    if abs(total) < max(_ENOUGH_VOTES, _ONE_SIDED * sum(map(abs, votes))):
        return 0
    return TOP_FIRST if total > 0 else BOTTOM_FIRST


def _kind_of(moment: Moment) -> Scan:
    if moment.cadence == Cadence.TWO_TWO:
        return Scan.SEGMENTED if moment.coded_frame is None else Scan.PROGRESSIVE
    return Scan.INTERLACED if moment.cadence == Cadence.VIDEO else Scan.PULLDOWN
