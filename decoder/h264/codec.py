"""Decodes an H.264 stream: reads its NAL units, and decides how far reading may run ahead of decoding."""

from collections.abc import Iterable, Iterator

from ...bitstream.entry import Entry
from ...bitstream.errors import DamagedError, Error
from ...bitstream.h264.entry_points import entry_at
from ...bitstream.h264.nal import Cut, NalSplitter, NalType, NalUnit, check_header, nal_unit
from ...bitstream.h264.picture_end import Trials
from ...bitstream.h264.pps import ParameterSets
from ...bitstream.h264.sei import OTHER_VIEWS, read_messages
from ...bitstream.h264.slice_header import parse_slice_header
from ...bitstream.inventory import Inventory
from ...bitstream.places import Locator, Origin, Place, in_codec_header
from ...kernels.buffers import SharedPool
from ..codec import DecodeOptions, PacketInfo, Resumption
from ..frame import Frame
from .assembler import NO_PACKET, Assembler
from .look_ahead import Fault, LookAhead, SliceRun
from .output import Output

_SLICES = {NalType.SLICE, NalType.IDR_SLICE}
_SEI, _PARTITION_A = NalType.SEI, NalType.PARTITION_A  # a member of an enum takes long to look up
_PARAMETER_SETS = {NalType.SPS, NalType.PPS}
_OTHER_UNITS = Inventory("NAL unit", range(15), {19: "transparency", **dict.fromkeys((15, 16, 20, 21), OTHER_VIEWS)})
_BATCHES_READ = 4  # at once by one thread, since packets and headers take little room in the cache
_PICTURES_PER_STEP = 4  # after a seek, for each further one that is read ahead


class _Position:
    """What decoding could be resumed with."""

    def __init__(self, parameter_sets: ParameterSets) -> None:
        self.parameter_sets = parameter_sets
        self.end_of_slices = 0

    def resumption_at(self, number: int, entry: Entry) -> Resumption:
        return Resumption(number, self.end_of_slices, self.parameter_sets.copy(), entry)


class H264Codec:
    def __init__(self, options: DecodeOptions, extradata: bytes | None, locate_header: Locator) -> None:
        buffers = SharedPool()
        self._options = options
        self._extradata = extradata
        self._splitter = NalSplitter(options.limits)
        self._position = _Position(ParameterSets(options.limits))
        self._header_units = self._splitter.configure(extradata or b"")
        self._header_origin = Origin(locate_header)
        self._origin = Origin()  # of a stream without packets
        self._output = Output(options)
        self._ahead = LookAhead(buffers, self._output.executor)
        self._assembler = Assembler(options, buffers, self._output, self._position.resumption_at)
        self._resumed_at: int | None = None
        self._has_failed = False  # after an error, `finish_pending` decodes nothing further
        self._trials = Trials()
        self._chunk_size = 0
        if observer := options.diagnostics.observer:
            observer.restart([])

    def resume(self, resumption: Resumption) -> None:
        self._assembler.number = self._output.queue.released = self._resumed_at = resumption.number
        self._assembler.is_recovering = resumption.entry is Entry.GRADUAL
        self._origin = Origin(first=-resumption.offset)
        if resumption.headers is not None:
            self._position.parameter_sets = resumption.headers.copy()
            self._header_units = []
        if observer := self._options.diagnostics.observer:
            observer.restart(self._position.parameter_sets.units())

    def entry_at(self, data: bytes, packet_info: PacketInfo | None) -> Entry | None:
        splitter = NalSplitter(self._options.limits)
        splitter.configure((packet_info and packet_info.extradata) or self._extradata or b"")
        return entry_at(splitter.packet(data))

    def skip_to(self, number: int) -> None:
        self._assembler.wanted_from = self._output.queue.wanted_from = number

    def decode(
        self, data: bytes, packet_info: PacketInfo | None = None, locate: Locator | None = None
    ) -> Iterator[Frame]:
        self._has_failed = False
        self._chunk_size = len(data) if packet_info is None else 0
        self._ahead.add_packet(packet_info or NO_PACKET)
        if packet_info is not None and packet_info.extradata:
            self._header_units = self._splitter.configure(packet_info.extradata)
            self._header_origin = Origin(in_codec_header)
        if self._header_units:
            headers, self._header_units = self._header_units, []
            yield from self._read_units(headers, self._header_origin)
        if packet_info is None:
            self._origin = Origin(locate or Place, self._origin.first)
            yield from self._read_units(self._splitter.feed(data), self._origin)
        else:
            origin = Origin.of_packet(locate, self._splitter.fed)
            yield from self._read_units(self._splitter.packet(data), origin)

    def finish_pending(self) -> Iterator[Frame]:
        if not self._has_failed:
            yield from self._catch_up()
            if self._is_picture_whole():
                yield from self._read_last_unit()
        yield from self._finished()

    def flush(self) -> Iterator[Frame]:
        yield from self._read_last_unit()
        yield from self._finished()  # so that they come out even if the last picture is an error
        self._assembler.end_pictures()
        self._output.flush()
        yield from self._finished()
        self._assembler.end_stream()

    def _finished(self) -> Iterator[Frame]:
        self._output.finish_pending()
        ready = self._output.ready
        while ready:
            yield ready.popleft()

    def _is_picture_whole(self) -> bool:
        """Whether the unit that no start code has ended yet holds all the macroblocks that its picture lacks."""
        chunk_size, self._chunk_size = self._chunk_size, 0
        if not chunk_size:
            return False
        found = self._trials.last_slice(self._splitter.annex_b.unfinished, chunk_size, self._position.parameter_sets)
        return found is not None and self._assembler.is_completed_by(*found)

    def _read_last_unit(self) -> Iterator[Frame]:
        yield from self._read_units(self._splitter.flush(), self._origin)
        yield from self._catch_up()

    def _read_units(self, cuts: Iterable[Cut], origin: Origin) -> Iterator[Frame]:
        ahead, diagnostics = self._ahead, self._options.diagnostics
        for start, data in cuts:
            unit = nal_unit(data, start, origin)
            if diagnostics.observer is not None:
                has_start_code = None if origin is self._header_origin else self._splitter.has_start_codes
                diagnostics.observer.note_unit(unit, self._position.parameter_sets, has_start_code=has_start_code)
            try:
                self._read_unit(check_header(unit))
            except DamagedError as error:
                ahead.add(Fault(error, unit.site_of(error)))
            except Error as error:
                yield from self._catch_up()
                diagnostics.refuse(error, unit.site())
            depth = self._depth()
            if not depth or ahead.is_crowded:
                yield from self._catch_up()
            elif self._output.executor is not None:
                if ahead.runs > depth:
                    yield from self._catch_up(keep=depth)
            elif ahead.runs > _BATCHES_READ * depth or (ahead.runs > depth and depth < self._output.batch):
                yield from self._catch_up(keep=1)

    def _read_unit(self, unit: NalUnit) -> None:
        """Parameter sets take effect at once, as each header keeps its own. All else waits for its turn."""
        kind, parameter_sets = unit.nal_unit_type, self._position.parameter_sets
        if kind in _SLICES:
            header = parse_slice_header(unit, parameter_sets)
            self._ahead.add_slice(header, unit, is_needed=header.picture.is_reference or not self._is_on_the_way())
        elif kind == _SEI:
            self._ahead.add(read_messages(unit.rbsp))
        elif kind in _PARAMETER_SETS:
            parameter_sets.add(unit)
        elif kind == _PARTITION_A:
            raise parse_slice_header(unit, parameter_sets).pps.sps.extended_tool("data partitioning")
        elif kind not in _OTHER_UNITS.accounted_for:
            self._options.diagnostics.extras.update(_OTHER_UNITS.left_out([kind]))

    def _is_on_the_way(self) -> bool:
        """Whether the next picture to be read comes before those that a seek wants."""
        return self._assembler.number + self._ahead.runs < self._assembler.wanted_from

    def _depth(self) -> int:
        """How many pictures may wait. Soon after a seek, the next may be the last that is wanted."""
        if self._options.on_key_picture is not None or self._options.diagnostics.observer is not None:
            return 0
        if (self._resumed_at is None and not self._assembler.wanted_from) or self._is_on_the_way():
            return self._output.batch
        since_seek = self._assembler.number - max(self._resumed_at or 0, self._assembler.wanted_from)
        return min(max(since_seek // _PICTURES_PER_STEP, 0), self._output.batch)

    def _catch_up(self, keep: int = 0) -> Iterator[Frame]:
        """Decodes all but the last so many pictures that have been read."""
        while self._output.executor is None and self._ahead.runs - self._output.batch > keep:
            yield from self._decode_batch(self._ahead.runs - self._output.batch)
        yield from self._decode_batch(keep)

    def _decode_batch(self, keep: int) -> Iterator[Frame]:
        ready = self._output.ready
        for event in self._ahead.take(keep):
            try:
                self._assembler.take(event)
            except Error:
                self._has_failed = True
                yield from self._finished()
                raise
            if self._options.on_key_picture is not None and isinstance(event, SliceRun) and self._assembler.has_started:
                self._position.end_of_slices = self._splitter.annex_b.next_offset
            while ready:
                yield ready.popleft()
        if self._output.executor is None:
            yield from self._finished()
