"""Sorts the fields of a stream into the moments that they show."""

import itertools
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from ...decoder.fields import parities_in
from ...decoder.frame import Frame
from ..image.planes import Workspace
from .cadence import Cadence, CadenceTracker, Evidence, Role, Sketch, Verdict
from .combing import CombDetector
from .field import Field, neighbourhood

_NTSC_FIELD = Fraction(1001, 60000)  # seconds
_PAL_RATE = Fraction(25)
_JITTER = 0.1  # of a frame's length
_ROUNDING = Fraction(1, 2000)  # of a field's, where times are whole milliseconds
_STATED_ROLES = {2: [Role.FIRST, Role.LAST], 3: [Role.FIRST, Role.MIDDLE, Role.LAST]}


class ShownField(NamedTuple):
    """A field as a player shows it. A frame of soft pulldown shows its first field once more."""

    field: Field
    sketch: Sketch
    start: Fraction
    seconds: Fraction
    captions: bytes
    stated_role: Role | None


class Moment(NamedTuple):
    fields: list[ShownField]
    evidence: list[Evidence]
    verdicts: list[Verdict]
    around: list[Field]
    """The `neighbourhood` of its first field."""

    @property
    def cadence(self) -> Cadence:
        return self.verdicts[0].cadence

    @property
    def coded_frame(self) -> Frame | None:
        """The frame that has two of its fields, if one does."""
        frames = [each.field.frame for each in self.fields]
        return next((one for one, other in itertools.pairwise(frames) if one is other), None)


class MomentFinder:
    """A stage for one run of frames. `stated_rate` is the container's, and `caution` that of `Evidence.of`."""

    def __init__(
        self, workspace: Workspace, stated_rate: Fraction | None, expected: Cadence | None, caution: float = 1.0
    ) -> None:
        self._caution = caution
        self._workspace = workspace
        self._stated_rate = stated_rate
        self._tracker = CadenceTracker(expected)
        self._detector = CombDetector()
        self._held: Frame | None = None  # until the next one tells how long it is shown
        self._last_shown_fields = 0
        self._shown: deque[ShownField] = deque()
        self._given = 0  # of those, which stay as the next moment's neighbours
        self._evidence: deque[Evidence] = deque()  # of the fields after those, as far as they are known
        self._verdicts: list[Verdict] = []

    def push(self, frame: Frame) -> Iterator[Moment]:
        self._detector.is_interlaced(frame)
        held, self._held = self._held, frame
        if held is not None:
            self._add(held, _start_of(frame) - _start_of(held))
        return self._judge(len(self._shown) - 1)

    def flush(self) -> Iterator[Moment]:
        if self._held is not None:
            self._add(self._held, Fraction(0))
        yield from self._judge(len(self._shown))
        yield from self._moments(self._tracker.flush())

    def _add(self, frame: Frame, seconds: Fraction) -> None:
        if seconds <= 0:
            own = (frame.duration or 0) * (frame.time_base or Fraction(0))
            seconds = own or 1 / (self._rate_of(frame) or _PAL_RATE)
        count = 3 if _is_about(seconds, 3 * _NTSC_FIELD) and self._last_shown_fields != 3 else 2
        is_soft = count == 3 or (self._last_shown_fields == 3 and _is_about(seconds, 2 * _NTSC_FIELD))
        self._last_shown_fields = 3 if _is_about(seconds, 3 * _NTSC_FIELD) else 2
        length = self._field_length(frame, seconds / count)
        parities = parities_in(self._detector.order_of(frame))
        pair = [(Field(self._workspace, frame, parity), Sketch.of(frame, parity)) for parity in parities]
        triples = len(captions := frame.carried.captions) // 3
        for n in range(count):
            share = captions[3 * (triples * n // count) : 3 * (triples * (n + 1) // count)]
            role = _STATED_ROLES[count][n] if is_soft else None
            self._shown.append(ShownField(*pair[n % 2], _start_of(frame) + n * length, length, share, role))

    def _rate_of(self, frame: Frame) -> Fraction | None:
        return frame.carried.rate or self._stated_rate

    def _field_length(self, frame: Frame, measured: Fraction) -> Fraction:
        """Times may be rounded or unsteady, so the exact length comes from a rate. A stated one may be a guess."""
        if (rate := self._rate_of(frame)) and abs(1 / (2 * rate) - measured) <= _ROUNDING:
            return 1 / (2 * rate)
        return next((each for each in (_NTSC_FIELD, 1 / (2 * _PAL_RATE)) if _is_about(measured, each)), measured)

    def _judge(self, stop: int) -> Iterator[Moment]:
        """Gives the tracker the fields up to that one."""
        verdicts = []
        for index in range(self._given + len(self._evidence), stop):
            own = self._shown[index]
            is_at_end = index in (0, len(self._shown) - 1)
            before, after = (own, own) if is_at_end else (self._shown[index - 1], self._shown[index + 1])
            self._evidence.append(Evidence.of(before.sketch, own.sketch, after.sketch, self._caution))
            rate = self._rate_of(own.field.frame)
            is_ntsc = _is_about(own.seconds, _NTSC_FIELD) or bool(rate and _is_about(1 / rate, 2 * _NTSC_FIELD))
            evidence = self._evidence[-1] if own.stated_role is None else own.stated_role
            verdicts += self._tracker.push(evidence, may_be_three_two=is_ntsc)
        return self._moments(verdicts)

    def _moments(self, verdicts: list[Verdict]) -> Iterator[Moment]:
        for verdict in verdicts:
            self._verdicts.append(verdict)
            end = self._given + len(self._verdicts)
            if verdict.joins_next and self._shown[end].field.parity != self._shown[end - 1].field.parity:
                continue
            fields = list(self._shown)
            around = neighbourhood([each.field for each in fields], self._given)
            moment = Moment(
                fields[self._given : end], [self._evidence.popleft() for _ in self._verdicts], self._verdicts, around
            )
            self._verdicts, self._given = [], min(end, 2)
            for _ in range(end - self._given):
                self._shown.popleft()
            yield moment


def _start_of(frame: Frame) -> Fraction:
    assert frame.pts is not None and frame.time_base is not None
    return frame.pts * frame.time_base


def _is_about(seconds: Fraction, wanted: Fraction) -> bool:
    return abs(seconds / wanted - 1) < _JITTER
