"""`Film`: undoes pulldown."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...decoder.processor import Needs, Step, Stream, StreamContext, layout_of
from ...decoder.side import read_only
from ...kernels import Array
from ...kernels.threads import thread_count
from ..driver import Runs, Series
from ..image.planes import Workspace
from ..model.observation import describing_side
from .cadence import LAG, Cadence, has_video_on_it
from .field import Field, whole_frame
from .moments import Moment, MomentFinder

_TICK = Fraction(1, 120_000)  # seconds, in which the frames of film, PAL and NTSC all have whole lengths
_FIELDS_IN_A_FRAME = {Cadence.THREE_TWO: Fraction(5, 2), Cadence.TWO_TWO: Fraction(2), Cadence.VIDEO: Fraction(1)}
# By how many frames the even times may be off the true ones, and so off the sound.
_LATEST_LONE_FIELD = 0.3
_LATEST, _EARLIEST = 1.25, -1.0
_IN_STEP = 0.2
_JUMP = 3


class EarlierTime(NamedTuple):
    """The first frame that is made of that input had that time in an earlier pass."""

    input_index: int
    time: Fraction


class Film(Step):
    """Gives one whole frame for each moment that the fields show.

    The fields of a film frame are woven, and get even times. A field that an edit has left alone is deinterlaced, and
    kept if there is room for it. So is every field of true video, which keeps its own time. With `has_video`, all
    frames state the rate of the fields, so that an encoder declares a level that holds the fastest part.

    Attributes:
        earlier_time: Where a pass that starts in the middle takes up the times of an earlier one.
    """

    delay = LAG // 2 + 3

    def __init__(
        self,
        stated_rate: Fraction | None,
        expected: Cadence,
        *,
        has_video: bool = False,
        threads: int | None = None,
        is_quick: bool = False,
    ) -> None:
        self._has_video = has_video
        self.earlier_time: EarlierTime | None = None
        self._stated_rate = stated_rate
        self._expected = expected
        self._threads = thread_count(threads)
        self._is_quick = is_quick

    @property
    def needs(self) -> Needs:
        return Needs(self.delay, keeps_rate=False)

    def new_stream(self, context: StreamContext) -> Stream:
        def start(*_: object) -> Stream:
            workspace = Workspace(self._threads)
            finder = MomentFinder(workspace, self._stated_rate, self._expected)
            return Series(finder, _Retimer(workspace, self.earlier_time, self._is_quick, self._has_video))

        return Runs(layout_of, start)


class _Retimer:
    """Makes frames of moments, and gives them their times."""

    def __init__(self, workspace: Workspace, earlier_time: EarlierTime | None, is_quick: bool, has_video: bool) -> None:
        self._has_video = has_video
        self._rate = Fraction(0)
        self._workspace = workspace
        self._earlier_time = earlier_time
        self._is_quick = is_quick
        self._last: Frame | None = None
        self._last_time = self._period = Fraction(0)
        self._captions = b""

    def push(self, moment: Moment) -> Iterator[Frame]:
        first = moment.fields[0]
        period = first.seconds * _FIELDS_IN_A_FRAME[moment.cadence]
        source = moment.coded_frame or first.field.frame
        self._captions += b"".join(each.captions for each in moment.fields)
        self._rate = 1 / (first.seconds if self._has_video else period)
        is_even = moment.cadence != Cadence.VIDEO and period == self._period
        time = self._next_time(moment, period, is_even=is_even)
        resumes = self._earlier_time is not None and (source.input_index or 0) >= self._earlier_time.input_index
        if self._earlier_time is not None and resumes and abs(self._earlier_time.time - first.start) < _JUMP * period:
            time = self._earlier_time.time
        if is_even and time - first.start > period * (_LATEST if len(moment.fields) > 1 else _LATEST_LONE_FIELD):
            return
        self._earlier_time = None if resumes else self._earlier_time
        while self._last is not None and time - first.start < period * _EARLIEST:
            if not self._is_quick:  # in playback, a gap is from frames that there was no time for
                yield self._timed(self._last, time, period)
            time += period
        yield self._timed(self._frame_of(moment), time, period)

    def flush(self) -> list[Frame]:
        return []

    def _next_time(self, moment: Moment, period: Fraction, *, is_even: bool) -> Fraction:
        start, even = moment.fields[0].start, self._last_time + self._period
        if self._last is None or abs(even - start) > _JUMP * max(period, self._period):
            return start
        if not is_even:
            return max(start, self._last_time + moment.fields[0].seconds / 2)
        is_unchanged = moment.cadence == Cadence.TWO_TWO and moment.coded_frame is not None
        return start if is_unchanged and abs(even - start) < _IN_STEP * period else even

    def _timed(self, frame: Frame, time: Fraction, period: Fraction) -> Frame:
        carried = frame.carried._replace(captions=self._captions, rate=self._rate)
        self._last, self._last_time, self._period, self._captions = frame, time, period, b""
        return frame.replace(pts=round(time / _TICK), duration=round(period / _TICK), time_base=_TICK, carried=carried)

    def _frame_of(self, moment: Moment) -> Frame:
        if len(moment.fields) > 1:
            frame = (moment.coded_frame or _woven(*(each.field for each in moment.fields[:2]))).replace(field_order=0)
            if not has_video_on_it(frame, moment.evidence[0], moment.evidence[-1]):
                return frame
        source = moment.coded_frame or moment.fields[0].field.frame
        return whole_frame(self._workspace, moment.around, is_quick=self._is_quick).replace(
            input_index=source.input_index
        )


def _woven(first: Field, second: Field) -> Frame:
    """The fields are from two coded frames, so of their side information only the steps still hold."""

    def weave(own: Array, other: Array) -> Array:
        result = own.copy()
        result[second.parity :: 2] = other[second.parity :: 2]
        return read_only(result)

    one, other = first.frame, second.frame
    steps = [each for each in (_steps_of(one), _steps_of(other)) if each is not None]
    return one.without_side().replace(
        planes=tuple(map(weave, one.planes, other.planes)),
        alpha=one.alpha if one.alpha is None or other.alpha is None else weave(one.alpha, other.alpha),
        qp_steps=np.mean(steps, axis=0) if steps and steps[0].shape == steps[-1].shape else None,
        damage=weave(one.damage, other.damage) if one.damaged or other.damaged else None,
    )


def _steps_of(frame: Frame) -> Array | None:
    side = describing_side(frame) if frame.side is not None else None
    return frame.qp_steps if side is None else side.planes[0].steps[1::16, 1::16]
