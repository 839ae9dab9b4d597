"""Decodes an H.264 stream: sorts its NAL units into pictures, and sends each through the stages."""

import contextlib
from collections.abc import Iterable, Iterator

from ...bitstream.errors import DamagedError
from ...bitstream.h264.nal import NalSplitter, NalType, NalUnit, parse_nal_unit
from ...bitstream.h264.picture_end import Trials
from ...bitstream.h264.pps import MissingSetError, ParameterSets
from ...bitstream.h264.sei import extras, recovery_frame_count
from ...bitstream.h264.slice_header import PictureIdentity, SliceHeader, SliceType, parse_slice_header
from ...kernels.buffers import BufferPool
from ..codec import DecodeContext, PacketInfo, Resumption, placeholder
from ..frame import Frame
from .access_unit import AccessUnit, Slices
from .damage import with_wrong_motion
from .frames import make_frame, timing
from .output import Output, Placing
from .picture import Picture
from .ref_lists import build_lists
from .references import Reference, StoredPicture
from .sequence import NO_FRAME, Sequence
from .user_data import UserData


class H264Codec:
    def __init__(self, context: DecodeContext, extradata: bytes | None) -> None:
        self._context = context
        self._buffers = BufferPool(spares=8)
        self._splitter = NalSplitter(context.limits)
        self._parameter_sets = ParameterSets(context.limits)
        self._waiting_units = self._splitter.configure(extradata or b"")
        self._output = Output(context)
        self._packet_info = PacketInfo()
        self._number = 0
        self._sequence: Sequence | None = None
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
        if resumption.headers is not None:
            self._parameter_sets = resumption.headers.copy()
            self._waiting_units = []

    def decode(self, data: bytes, packet_info: PacketInfo | None = None) -> Iterator[Frame]:
        self._packet_info = packet_info or PacketInfo()
        units = self._waiting_units
        self._waiting_units = []
        if packet_info is not None and packet_info.extradata:
            units = self._splitter.configure(packet_info.extradata)
        yield from self._take_units(units)
        yield from self._take_units(self._splitter.feed(data) if packet_info is None else self._splitter.packet(data))
        self._piece_size = len(data) if packet_info is None else 0

    def settle(self) -> Iterator[Frame]:
        if self._is_picture_whole():
            yield from self._take_units(self._splitter.flush())
        yield from self._output.settle()

    def _is_picture_whole(self) -> bool:
        """Whether the unit that no start code has ended yet holds all the macroblocks that its picture lacks."""
        piece_size, self._piece_size = self._piece_size, 0
        found = piece_size and self._trials.last_slice(self._splitter.unfinished, piece_size, self._parameter_sets)
        if not found:
            return False
        header, count = found
        if self._open is not None and header.picture == self._last_identity:
            return count == self._open.primary.coded.missing and not header.redundant_pic_cnt
        return count == header.pps.sps.width_in_mbs * header.pps.sps.height_in_mbs

    def flush(self) -> Iterator[Frame]:
        yield from self._take_units(self._splitter.flush())
        yield from self._finish_picture()
        yield from self._output.flush()
        if self._has_passed_slices:
            self._context.report_damage("there is no key frame with its parameter sets")
        self._sequence = self._last_identity = None
        self._user_data = UserData()
        self._has_started = self._has_passed_slices = False

    def _take_units(self, units: Iterable[bytes]) -> Iterator[Frame]:
        for data in units:
            try:
                unit = parse_nal_unit(data)
                header = self._read_header(unit)
            except DamagedError as error:
                if self._has_started or not isinstance(error, MissingSetError):
                    self._context.report_damage(str(error))
                self._has_passed_slices |= not self._has_started and isinstance(error, MissingSetError)
                continue
            if header is not None and self._can_start(header):
                yield from self._take_slice(header, unit.rbsp)
                self._end_of_slices = self._splitter.next_offset

    def _read_header(self, unit: NalUnit) -> SliceHeader | None:
        """Takes note of a parameter set or message, or reads a slice's header."""
        match unit.nal_unit_type:
            case NalType.SPS:
                self._parameter_sets.add_sps(unit.rbsp)
            case NalType.PPS:
                self._parameter_sets.add_pps(unit.rbsp)
            case NalType.SEI:
                self._user_data.read(unit.rbsp)
                self._context.extras.update(extras(unit.rbsp))
                if self._recovery_frames is None:
                    with contextlib.suppress(DamagedError):  # no picture depends on it
                        self._recovery_frames = recovery_frame_count(unit.rbsp)
            case NalType.PARTITION_A:
                raise parse_slice_header(unit, self._parameter_sets).pps.sps.extended_tool("data partitioning")
            case NalType.SLICE | NalType.IDR_SLICE:
                return parse_slice_header(unit, self._parameter_sets)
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

    def _take_slice(self, header: SliceHeader, rbsp: bytes) -> Iterator[Frame]:
        is_same_picture = header.picture == self._last_identity
        slices = self._open.place_for(header) if self._open and is_same_picture else None
        if slices is None:
            if is_same_picture and (header.redundant_pic_cnt or (self._is_passing_over and header.first_mb_in_slice)):
                return
            yield from self._finish_picture()
            yield from self._start_picture(header)
            if self._open is None:
                return
            slices = self._open.primary
        assert self._open is not None and self._sequence is not None
        lists = build_lists(header, self._open.poc, self._sequence.references, self._sequence.missing_reference)
        slices.lists.append(lists)
        if self._sequence.may_mislead(header, self._open.poc):
            slices.misled.append(len(slices.lists))
        try:
            slices.coded.add_slice(header, rbsp)
        except DamagedError as error:
            self._context.report_damage(str(error))
        else:
            if not slices.coded.missing:
                yield from self._finish_picture()

    def _start_picture(self, header: SliceHeader) -> Iterator[Frame]:
        sps = header.pps.sps
        recovery_frames = self._recovery_frames
        packet_info = timing(sps, self._packet_info)
        self._packet_info = self._packet_info._replace(pts=None)
        self._last_identity = header.picture
        self._recovery_frames = None
        self._user_data.start_picture(is_idr=header.picture.is_idr)
        is_key = header.picture.is_idr or (recovery_frames == 0 and header.slice_type == SliceType.I)
        self._is_passing_over = self._context.on_key_picture is not None
        if self._context.on_key_picture is not None:
            if is_key:
                self._context.on_key_picture(Resumption(self._number, self._end_of_slices, self._parameter_sets.copy()))
            self._number += 1
            if not packet_info.is_hidden:
                yield placeholder(self._number - 1, packet_info, key_frame=is_key)
            return
        if self._sequence is None or not self._sequence.suits(sps):
            yield from self._output.flush()
            self._sequence = Sequence(sps, self._context, self._buffers)
        poc = self._sequence.begin_picture(header, recovery_frames)
        if self._number < self._context.wanted_from and not header.picture.is_reference:
            self._is_passing_over = True
            self._number += 1
            placing = Placing(poc, False, sps.reorder_depth, packet_info.is_hidden)
            yield from self._output.add(placeholder(self._number - 1, packet_info, key_frame=False), placing)
            return
        self._open = AccessUnit(header, poc, packet_info, is_key, self._buffers)

    def _finish_picture(self) -> Iterator[Frame]:
        current = self._open
        self._open = None
        if current is None or self._sequence is None:
            return
        header = current.header
        missing_reference = self._sequence.missing_reference
        damaged = current.primary.coded.damage_mask()
        concealer = missing_reference() if current.primary.coded.missing else None
        if current.redundant is not None and damaged is not None:
            _, redundant = self._reconstruct(current.redundant, current.poc, missing_reference(), NO_FRAME)
            concealer = Reference(redundant)
            damaged = current.damage_beside_redundant()
        if damaged is not None:
            self._context.report_damage("a picture lacks some of its macroblocks")
        picture, stored = self._reconstruct(current.primary, current.poc, concealer, self._number)
        stored.wrong_motion = with_wrong_motion(current.primary, damaged)
        stored.damage = picture.find_damage(stored.wrong_motion)
        self._number += 1
        self._sequence.end_picture(header, current.poc, stored, is_intact=damaged is None)
        placing = Placing(
            poc=0 if header.has_mmco5 else current.poc,
            restarts_poc=header.picture.is_idr or header.has_mmco5,
            reorder_depth=header.pps.sps.reorder_depth,
            is_hidden=current.packet_info.is_hidden,
        )
        frame = make_frame(
            picture, stored, current.packet_info, key_frame=current.is_key, user_data=self._user_data.in_force
        )
        yield from self._output.add(frame, placing)

    def _reconstruct(
        self, slices: Slices, poc: int, concealer: Reference | None, number: int
    ) -> tuple[Picture, StoredPicture]:
        assert self._sequence is not None
        picture = Picture(slices, poc, concealer, self._buffers)
        stored = StoredPicture(number, self._sequence.new_samples(), slices.coded.motion)
        self._output.reconstruct(picture, stored.samples)
        return picture, stored
