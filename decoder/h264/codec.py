"""Decodes an H.264 stream: sorts its NAL units into pictures, and sends each through the stages."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from ...bitstream.errors import DamagedError
from ...bitstream.h264.nal import NalSplitter, NalType, NalUnit, parse_nal_unit
from ...bitstream.h264.picture_end import Trials
from ...bitstream.h264.pps import MissingSetError, ParameterSets
from ...bitstream.h264.sei import extras, pic_struct, picture_timing, recovery_frame_count
from ...bitstream.h264.slice_header import PictureIdentity, SliceHeader, SliceType, parse_slice_header
from ...kernels.buffers import SharedPool
from ..codec import DecodeContext, PacketInfo, Resumption, placeholder
from ..frame import Frame
from .access_unit import AccessUnit, FrameFacts
from .frame_builder import FrameBuilder
from .frames import timing
from .output import Output, Placing
from .ref_lists import build_lists
from .user_data import UserData


class H264Codec:
    def __init__(self, context: DecodeContext, extradata: bytes | None) -> None:
        self._context = context
        self._buffers = SharedPool()
        self._splitter = NalSplitter(context.limits)
        self._parameter_sets = ParameterSets(context.limits)
        self._waiting_units = self._splitter.configure(extradata or b"")
        self._output = Output(context)
        self._packet_info = PacketInfo()
        self._number = 0
        self._builder: FrameBuilder | None = None
        self._frame: FrameFacts | None = None
        self._first_field: SliceHeader | None = None  # of a frame that may still get its second
        self._picture_timing: bytes | None = None
        self._is_new_packet = False
        self._open: AccessUnit | None = None
        self._last_identity: PictureIdentity | None = None
        self._recovery_frames: int | None = None
        self._user_data = UserData()
        self._has_started = self._has_passed_slices = False
        self._is_passing_over = False
        self._end_of_slices = 0  # the offset after the last slice
        self._trials = Trials()
        self._piece_size = 0

    def resume(self, resumption: Resumption) -> None:
        self._number = resumption.number
        self._output.batch = 1  # after a seek, the next picture may be the last that is wanted
        if resumption.headers is not None:
            self._parameter_sets = resumption.headers.copy()
            self._waiting_units = []

    def decode(self, data: bytes, packet_info: PacketInfo | None = None) -> Iterator[Frame]:
        self._packet_info = packet_info or PacketInfo()
        self._is_new_packet = packet_info is not None
        self._piece_size = len(data) if packet_info is None else 0
        headers, self._waiting_units = self._waiting_units, []
        if packet_info is None:
            return self._take_units(itertools.chain(headers, self._splitter.feed(data)))
        if packet_info.extradata:
            headers = self._splitter.configure(packet_info.extradata)
        return self._take_units(headers + self._splitter.packet(data))

    def settle(self) -> Iterator[Frame]:
        if self._is_picture_whole():
            yield from self._take_units(self._splitter.flush())
        self._output.settle()
        yield from self._ready()

    def _ready(self) -> Iterator[Frame]:
        while self._output.ready:
            yield self._output.ready.popleft()

    def _is_picture_whole(self) -> bool:
        """Whether the unit that no start code has ended yet holds all the macroblocks that its picture lacks."""
        piece_size, self._piece_size = self._piece_size, 0
        found = piece_size and self._trials.last_slice(self._splitter.unfinished, piece_size, self._parameter_sets)
        if not found:
            return False
        header, count = found
        if self._open is not None and header.picture == self._last_identity:
            return count == self._open.primary.coded.missing and not header.redundant_pic_cnt
        return count == header.picture_size

    def flush(self) -> Iterator[Frame]:
        yield from self._take_units(self._splitter.flush())
        self._finish_picture()
        self._end_frame()
        self._output.flush()
        yield from self._ready()
        if self._has_passed_slices:
            self._context.report_damage("there is no key frame with its parameter sets")
        self._builder = self._last_identity = self._first_field = None
        self._user_data = UserData()
        self._has_started = self._has_passed_slices = False

    def _take_units(self, units: Iterable[bytes]) -> Iterator[Frame]:
        ready = self._output.ready
        for data in units:
            try:
                unit = parse_nal_unit(data)
                header = self._read_header(unit)
            except DamagedError as error:
                if self._has_started or not isinstance(error, MissingSetError):
                    self._context.report_damage(str(error))
                self._has_passed_slices |= not self._has_started and isinstance(error, MissingSetError)
                continue
            if header is not None and (self._has_started or self._can_start(header)):
                self._take_slice(header, unit.rbsp)
                if self._context.on_key_picture is not None:
                    self._end_of_slices = self._splitter.next_offset
                while ready:
                    yield ready.popleft()

    def _read_header(self, unit: NalUnit) -> SliceHeader | None:
        """Takes note of a parameter set or message, or reads a slice's header."""
        match unit.nal_unit_type:
            case NalType.SLICE | NalType.IDR_SLICE:
                return parse_slice_header(unit, self._parameter_sets)
            case NalType.SPS:
                self._parameter_sets.add_sps(unit.rbsp)
            case NalType.PPS:
                self._parameter_sets.add_pps(unit.rbsp)
            case NalType.SEI:
                self._user_data.read(unit.rbsp)
                self._context.extras.update(extras(unit.rbsp))
                self._picture_timing = picture_timing(unit.rbsp) or self._picture_timing
                if self._recovery_frames is None:
                    with contextlib.suppress(DamagedError):  # no picture depends on it
                        self._recovery_frames = recovery_frame_count(unit.rbsp)
            case NalType.PARTITION_A:
                raise parse_slice_header(unit, self._parameter_sets).pps.sps.extended_tool("data partitioning")
        return None

    def _can_start(self, header: SliceHeader) -> bool:
        """A capture may begin anywhere. Decoding starts at an intra slice or a recovery point."""
        if not self._has_started:
            self._has_started = header.slice_type == SliceType.I or self._recovery_frames is not None
            if self._has_started and self._has_passed_slices:
                self._context.notice(
                    "the stream starts between key frames; the pictures before the first one are left out"
                )
            self._has_passed_slices = not self._has_started
        return self._has_started

    def _take_slice(self, header: SliceHeader, rbsp: bytes) -> None:
        is_same_picture = header.picture == self._last_identity
        slices = self._open.place_for(header) if self._open and is_same_picture else None
        if slices is None:
            if is_same_picture and (header.redundant_pic_cnt or (self._is_passing_over and header.first_mb_in_slice)):
                return
            self._finish_picture()
            self._start_picture(header)
            if self._open is None:
                return
            slices = self._open.primary
        assert self._open is not None and self._builder is not None
        sequence = self._builder.sequence
        slices.lists.append(build_lists(header, self._open.poc, sequence.references, sequence.missing_reference))
        if sequence.may_mislead(header, self._open.poc):
            slices.misled.append(len(slices.lists))
        try:
            slices.coded.add_slice(header, rbsp)
        except DamagedError as error:
            self._context.report_damage(str(error))
        else:
            if not slices.coded.missing:
                self._finish_picture()

    def _start_picture(self, header: SliceHeader) -> None:
        first_field, self._first_field = self._first_field, None
        self._last_identity = header.picture
        if first_field is not None and header.completes(first_field):
            self._start_second_field(header, first_field)
        else:
            self._end_frame()
            self._first_field = header if header.picture.field else None
            self._start_frame(header)
        self._is_new_packet = False
        self._recovery_frames = self._picture_timing = None

    def _start_frame(self, header: SliceHeader) -> None:
        sps = header.pps.sps
        structure = pic_struct(self._picture_timing, sps.vui) if self._picture_timing else None
        packet_info = self._packet_info
        if not self._is_new_packet and packet_info.pts is not None:  # only its first picture has that time
            packet_info = packet_info._replace(pts=None)
        packet_info = timing(sps, packet_info, structure)
        self._user_data.start_picture(is_idr=header.picture.is_idr)
        is_key = header.picture.is_idr or (self._recovery_frames == 0 and header.slice_type == SliceType.I)
        number = self._number
        self._number += 1
        self._is_passing_over = self._context.on_key_picture is not None
        if self._context.on_key_picture is not None:
            if is_key:
                self._context.on_key_picture(Resumption(number, self._end_of_slices, self._parameter_sets.copy()))
            if not packet_info.is_hidden:
                self._output.ready.append(placeholder(number, packet_info, key_frame=is_key))
            return
        if self._builder is None or not self._builder.sequence.suits(sps):
            self._output.flush()
            self._builder = FrameBuilder(sps, self._context, self._buffers, self._output)
        pocs = self._builder.sequence.begin_picture(header, self._recovery_frames)
        if number < self._context.wanted_from and not header.picture.is_reference:
            self._is_passing_over = True
            placing = Placing(min(pocs), False, sps.reorder_depth, packet_info.is_hidden)
            self._output.add(placeholder(number, packet_info, key_frame=False), placing)
            return
        self._frame = FrameFacts(number, pocs, packet_info, is_key, structure, self._user_data.in_force)
        self._open = AccessUnit(header, self._frame, self._buffers)

    def _start_second_field(self, header: SliceHeader, first: SliceHeader) -> None:
        if self._is_passing_over:
            return
        frame = self._frame
        assert self._builder is not None and frame is not None
        frame.pocs = self._builder.sequence.begin_second_field(header, (0, 0) if first.has_mmco5 else frame.pocs)
        if self._is_new_packet and frame.packet_info.duration and self._packet_info.duration:
            duration = frame.packet_info.duration + self._packet_info.duration
            frame.packet_info = frame.packet_info._replace(duration=duration)
        self._open = AccessUnit(header, frame, self._buffers)

    def _finish_picture(self) -> None:
        current, self._open = self._open, None
        if current is not None and self._builder is not None:
            self._builder.add(current)

    def _end_frame(self) -> None:
        if self._builder is not None:
            self._builder.end_frame()
