"""Runs the hypothetical reference decoder over a stream that has its parameters (annex C).

Times are exact fractions of seconds. The model starts at the first buffering period.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ...bitstream.errors import DamagedError
from ...bitstream.fields import FieldReader
from ...bitstream.h264 import sei
from ...bitstream.h264.nal import NalType, NalUnit, starts_access_unit
from ...bitstream.h264.pps import ParameterSets
from ...bitstream.h264.sei_syntax import InitialDelay, read_buffering_period, read_delays
from ...bitstream.h264.slice_header import SliceHeader
from ...bitstream.h264.sps import Sps
from ...bitstream.h264.vui import Schedule
from ...decoder.h264.access_unit import AccessUnit
from ...decoder.h264.references import Dpb
from ...decoder.observer import Observer
from .picture import buffer_frames

_CLOCK = 90_000  # that of the initial delays
_START_CODE_BYTES = 4  # of an access unit's first NAL unit, which has a zero_byte
_VCL_AND_FILLER = *range(NalType.SLICE, NalType.IDR_SLICE + 1), NalType.FILLER


@dataclass
class _Gathered:
    """What has come of one access unit. Its span is in the splitter's count."""

    start: int
    end: int = 0
    sizes: list[tuple[int, int]] = field(default_factory=list)
    """Each unit's type and bytes."""
    payloads: dict[int, bytes] = field(default_factory=dict)
    picture: AccessUnit | None = None
    references: set[object] = field(default_factory=set)
    """The frames that are marked as used for reference after it."""


class CodedPictureBuffer:
    """Follows one schedule (clause C.1).

    Attributes:
        removal: When the last access unit left.
    """

    def __init__(self, name: str) -> None:
        self.removal = Fraction(0)
        self._name = name
        self._arrived = Fraction(0)  # when the last bit of the last access unit came
        self._period_start: Fraction | None = None  # the nominal removal time of the period's first access unit
        self._initial = InitialDelay(0, 0)
        self._held: deque[tuple[Fraction, int]] = deque()  # each access unit's removal time and bits
        self._fullness = 0

    def add(
        self, bits: int, schedule: Schedule, delay: Fraction, initial: InitialDelay | None, late_tick: Fraction | None
    ) -> Iterator[tuple[str, str]]:
        """Takes an access unit that leaves `delay` after its period's first, and yields the rules that it breaks.

        With `initial` it starts a buffering period. With `late_tick` it may leave late, by a multiple of that.
        """
        self._initial = initial or self._initial
        lead = Fraction(initial[0] if initial else sum(self._initial), _CLOCK)
        nominal = lead if self._period_start is None else self._period_start + delay
        self._period_start = nominal if initial else self._period_start
        start = self._arrived if schedule.cbr_flag else max(self._arrived, nominal - lead)
        end = self._arrived = start + Fraction(bits, schedule.bit_rate)
        self.removal = nominal
        if nominal < end and late_tick:
            self.removal += late_tick * math.ceil((end - nominal) / late_tick)
        elif nominal < end:
            yield "CPB underflow", f"in {self._name}, the last bit comes {1000 * float(end - nominal):.4g} ms too late"
        most = self._fill(bits, start, end, schedule.bit_rate)
        if most > schedule.cpb_size:
            yield "CPB overflow", f"{self._name} would hold {math.ceil(most):,} bits"

    def _fill(self, bits: int, start: Fraction, end: Fraction, bit_rate: int) -> Fraction:
        """Returns the most that the buffer holds while an access unit arrives: before a removal, or at the end."""
        most = Fraction(0)
        while self._held and self._held[0][0] < end:
            time, leaving = self._held.popleft()
            if time > start:
                most = max(most, self._fullness + (time - start) * bit_rate)
            self._fullness -= leaving
        self._held.append((self.removal, bits))
        self._fullness += bits
        return max(most, Fraction(self._fullness))


class BufferModel(Observer):
    """`report` takes a rule's name, what is wrong, and the picture's number.

    Attributes:
        schedules: Those that were checked, in words.
        gaps: Why some pictures were not.
        late_output: Where frames first wait for their output times in more room than the stream declares. That troubles
            only a decoder that keeps to those times, and x264 does it with its usual settings, so it is told apart.
    """

    def __init__(self, report: Callable[[str, str, int], None]) -> None:
        self.schedules: list[str] = []
        self.gaps: list[str] = []
        self.late_output: str | None = None
        self._report = report
        self._current: _Gathered | None = None
        self._next: _Gathered | None = None  # from the first unit that would start another access unit
        self._last: NalUnit | None = None
        self._has_start_codes = True
        self._buffers: list[CodedPictureBuffer] = []
        self._ticks = 0  # cpb_removal_delay of the last access unit of this period, without its wrapping
        self._output_times: dict[int, Fraction] = {}

    def note_unit(self, unit: NalUnit, parameter_sets: ParameterSets, *, has_start_code: bool | None) -> None:
        if has_start_code is None:
            return
        self._has_start_codes, self._last = has_start_code, unit
        if self._next is None and starts_access_unit(unit.nal_unit_type):
            self._next = _Gathered(unit.start)
        if (gathered := self._next or self._current) is None:
            return
        gathered.sizes.append((unit.nal_unit_type, len(unit.data)))
        if unit.nal_unit_type == NalType.SEI:
            for kind, start, end in sei.payloads(unit.rbsp):
                if kind in (sei.BUFFERING_PERIOD, sei.PICTURE_TIMING):
                    gathered.payloads[kind] = unit.rbsp[start:end]

    def note_slice(self, picture: AccessUnit, header: SliceHeader, lists: object, macroblocks: int, dpb: Dpb) -> None:
        assert self._last is not None
        current, coming, self._next = self._current, self._next, None
        if current is not None and current.picture is picture:
            current.sizes += coming.sizes if coming else []
            return
        if coming is None:  # the slice itself starts the access unit
            coming = _Gathered(self._last.start, sizes=[current.sizes.pop()] if current else [])
        self._end_access_unit(coming.start)
        self._current, coming.picture = coming, picture

    def note_marking(self, picture: AccessUnit, dpb: Dpb) -> None:
        if self._current is not None:
            frames = *dpb.short_term, *dpb.long_term.values()
            self._current.references = {each.stored.number if each.exists else each for each in frames}

    def finish(self) -> None:
        if self._last is not None:
            self._end_access_unit(self._last.start + len(self._last.data) + _START_CODE_BYTES)
        self._current = None

    def _end_access_unit(self, end: int) -> None:
        gathered = self._current
        if gathered is None or gathered.picture is None:
            return
        gathered.end = end
        sps = gathered.picture.header.pps.sps
        if sps.vui.hrd is None:
            self._buffers = []
            return
        reason = "the stream has no timing information" if sps.vui.clock_tick is None else self._run(gathered, sps)
        if reason is not None:
            self._buffers = []
            self.gaps += {reason} - set(self.gaps)

    def _run(self, gathered: _Gathered, sps: Sps) -> str | None:
        """Returns why the access unit cannot be checked, if it cannot."""
        vui, tick = sps.vui, sps.vui.clock_tick
        assert gathered.picture is not None and vui.hrd is not None and tick is not None
        initial = delays = None
        with contextlib.suppress(KeyError, DamagedError):
            delays = read_delays(FieldReader(gathered.payloads[sei.PICTURE_TIMING], "SEI"), sps)
            initial = read_buffering_period(FieldReader(gathered.payloads[sei.BUFFERING_PERIOD], "SEI"), lambda _: sps)
        if delays is None:
            return "a picture has no picture timing message"
        tests = list(self._tests(gathered, sps))
        if len(tests) != len(self._buffers):
            if initial is None:
                return "pictures come before a buffering period"
            self._buffers, self._output_times = [CodedPictureBuffer(name) for name, _, _ in tests], {}
        self.schedules += [name for name, _, _ in tests if name not in self.schedules]
        ticks = self._ticks + (delays[0] - self._ticks) % (1 << vui.hrd.cpb_removal_delay_length)
        ticks = delays[0] if ticks - self._ticks >= 1 << (vui.hrd.cpb_removal_delay_length - 1) else ticks
        self._ticks = 0 if initial else ticks
        breaches: dict[str, str] = {}
        for number, (buffer, (_, schedule, bits)) in enumerate(zip(self._buffers, tests, strict=True)):
            late_tick = tick if vui.low_delay_hrd_flag else None
            found = buffer.add(bits, schedule, tick * ticks, initial[number] if initial else None, late_tick)
            breaches = dict(found) | breaches
        breaches |= self._store(gathered, sps, tick * delays[1])
        for rule, message in breaches.items():
            self._report(rule, message, gathered.picture.frame.number)
        return None

    def _tests(self, gathered: _Gathered, sps: Sps) -> Iterator[tuple[str, Schedule, int]]:
        """Each schedule with its name and the bits that count in it.

        A container without start codes holds fewer bytes than the encoder counted, so there a constant rate of the NAL
        buffer counts as a highest rate.
        """
        in_units = sum(size for _, size in gathered.sizes)
        in_slices = sum(size for kind, size in gathered.sizes if kind in _VCL_AND_FILLER)
        in_all = gathered.end - gathered.start if self._has_start_codes else in_units
        for kind, hrd, size in ("NAL", sps.vui.nal_hrd, in_all), ("VCL", sps.vui.vcl_hrd, in_slices):
            for schedule in hrd.schedules if hrd else ():
                if kind == "NAL" and not self._has_start_codes:
                    schedule = schedule._replace(cbr_flag=False)
                pace = "a constant" if schedule.cbr_flag else "up to"
                name = f"the {kind} buffer of {schedule.cpb_size:,} bits at {pace} {schedule.bit_rate:,} bit/s"
                yield name, schedule, 8 * size

    def _store(self, gathered: _Gathered, sps: Sps, output_delay: Fraction) -> dict[str, str]:
        """The decoded picture buffer (clause C.2). A frame stays until its last field has been output."""
        assert gathered.picture is not None
        now, number = self._buffers[0].removal, gathered.picture.frame.number
        self._output_times[number] = max(now + output_delay, self._output_times.get(number, now))
        self._output_times = {each: time for each, time in self._output_times.items() if time > now}
        count, size = len(gathered.references | set(self._output_times)), buffer_frames(sps)
        if len(gathered.references) > size:
            return {
                "DPB overflow": f"it would hold {len(gathered.references)} reference frames, and has room for {size}"
            }
        if count > size and self.late_output is None:
            self.late_output = f"by the output times, the DPB of {size} frames first holds {count} at picture {number}"
        return {}
