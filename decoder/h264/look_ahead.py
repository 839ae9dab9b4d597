"""Parses pictures ahead of their turn. Parsing needs nothing of other pictures, so any thread may do it.

Nothing here changes a result. Slices that do not parse into one whole picture are parsed again in their turn, where
the rules for damage apply.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ...bitstream.errors import DamagedError
from ...bitstream.h264.nal import NalUnit
from ...bitstream.h264.picture import CodedPicture
from ...bitstream.h264.sei import Messages
from ...bitstream.h264.slice_header import SliceHeader
from ...bitstream.places import Site
from ...kernels.buffers import BufferPool
from ...kernels.ordered_executor import Future, OrderedExecutor
from ..codec import PacketInfo

_MOST_EVENTS = _MOST_SLICES = 256  # in the queue, and in a run


class SliceRun:
    """Neighbouring slices that seem to be of one picture. Without `buffers` they are not parsed ahead.

    Attributes:
        coded: The picture, if they have been parsed and are all of it.
    """

    __slots__ = "_buffers", "_starts", "coded", "header", "slices"

    def __init__(self, header: SliceHeader, unit: NalUnit, buffers: BufferPool | None) -> None:
        self.header = header
        self.slices = [(header, unit)]
        self.coded: CodedPicture | None = None
        self._starts = {header.first_mb_in_slice}
        self._buffers = buffers

    def takes(self, header: SliceHeader, unit: NalUnit) -> bool:
        """Adds a slice if it belongs here."""
        if header.first_mb_in_slice in self._starts or header.redundant_pic_cnt or len(self.slices) == _MOST_SLICES:
            return False
        if header.picture != self.header.picture or header.pps.sps is not self.header.pps.sps:
            return False
        self._starts.add(header.first_mb_in_slice)
        self.slices.append((header, unit))
        return True

    def parse(self) -> None:
        if self.header.redundant_pic_cnt or self._buffers is None:
            return
        coded = CodedPicture(self.header.pps.sps, self._buffers, self.header.picture.field)
        try:
            for header, unit in self.slices:
                if not coded.missing:
                    return
                coded.add_slice(header, unit.rbsp)
        except DamagedError:
            return
        if not coded.missing and not coded.suspect_slices:
            self.coded = coded


class Fault(NamedTuple):
    """A unit that could not be read."""

    error: DamagedError
    site: Site


Event = SliceRun | PacketInfo | Messages | Fault
"""Slices, the start of a packet, an SEI unit, or a fault."""


class LookAhead:
    """A queue of what the stream holds, in its order.

    Attributes:
        runs: How many runs of slices are waiting.
    """

    def __init__(self, buffers: BufferPool, executor: OrderedExecutor | None) -> None:
        self.runs = 0
        self._buffers = buffers
        self._executor = executor
        self._events: deque[Event] = deque()
        self._packet_info: PacketInfo | None = None
        self._growing: SliceRun | None = None
        self._tasks: dict[SliceRun, Future[None]] = {}
        self._unparsed: deque[SliceRun] = deque()

    @property
    def is_crowded(self) -> bool:
        return len(self._events) > _MOST_EVENTS

    def add(self, event: Event) -> None:
        self._end_run()
        self._events.append(event)

    def add_packet(self, packet_info: PacketInfo) -> None:
        """Chunks of a plain stream all have the same `packet_info`, and a picture may go on from one to the next."""
        if packet_info is not self._packet_info:
            self.add(packet_info)
            self._packet_info = packet_info

    def add_slice(self, header: SliceHeader, unit: NalUnit, *, is_needed: bool) -> None:
        """A picture that is likely to be passed over is not parsed."""
        if self._growing is None or not self._growing.takes(header, unit):
            run = SliceRun(header, unit, self._buffers if is_needed else None)
            self.add(run)
            self._growing = run
            self.runs += 1

    def _end_run(self) -> None:
        run, self._growing = self._growing, None
        if run is None:
            return
        if self._executor is None:
            self._unparsed.append(run)
        else:
            self._tasks[run] = self._executor.submit(run.parse)

    def take(self, keep: int = 0) -> Iterator[Event]:
        """Gives out the events before the last so many runs. A run that could still have grown comes unparsed."""
        events = self._events
        if not keep:
            self._growing = None
        for _ in range(min(len(self._unparsed), self.runs - keep)):
            self._unparsed.popleft().parse()
        while events and (self.runs > keep or not keep):
            event = events.popleft()
            if type(event) is SliceRun:
                self.runs -= 1
                if self._executor is not None and event in self._tasks:
                    self._executor.result(self._tasks.pop(event))
            yield event
