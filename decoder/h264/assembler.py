"""Sorts a stream's slices into pictures, and starts and ends each in its turn."""

from collections.abc import Callable

from ...bitstream.entry import Entry
from ...bitstream.errors import DamagedError
from ...bitstream.h264.entry_points import entry_of
from ...bitstream.h264.nal import NalUnit
from ...bitstream.h264.picture import CodedPicture
from ...bitstream.h264.pps import MissingSetError
from ...bitstream.h264.sei import Messages, pic_struct
from ...bitstream.h264.slice_header import PictureIdentity, SliceHeader, SliceType
from ...bitstream.places import Site
from ...kernels.buffers import BufferPool
from ..codec import DecodeOptions, PacketInfo, Resumption, placeholder
from .access_unit import AccessUnit, FrameFacts, Slices
from .frame_builder import FrameBuilder
from .frames import timing
from .look_ahead import Event, Fault, SliceRun
from .output import Output, Placing
from .ref_lists import build_lists
from .user_data import CarriedMessages, UserData

NO_PACKET = PacketInfo()
"""Says that what follows is a plain stream."""
_LATE_START = "the stream starts between key frames; the pictures before the first one are left out"


class Assembler:
    """`resumption_at` describes the key picture with a given number, which is being taken.

    Attributes:
        number: That of the next frame.
        is_recovering: Whether a seek has started it at a recovery point, whose frames are not exact yet.
        has_started: Whether a slice has come at which decoding can start.
    """

    def __init__(
        self,
        options: DecodeOptions,
        buffers: BufferPool,
        output: Output,
        resumption_at: Callable[[int, Entry], Resumption],
    ) -> None:
        self.number = self.wanted_from = 0
        self.is_recovering = False
        self._options = options
        self._buffers = buffers
        self._output = output
        self._resumption_at = resumption_at
        self._packet_info = NO_PACKET
        self._is_new_packet = False
        self._builder: FrameBuilder | None = None
        self._frame: FrameFacts | None = None
        self._first_field: SliceHeader | None = None  # of a frame that may still get its second
        self._open: AccessUnit | None = None
        self._last_identity: PictureIdentity | None = None
        self._picture_timing: bytes | None = None
        self._recovery: Messages | None = None  # those with the next picture's recovery point
        self._user_data, self._carried = UserData(), CarriedMessages()
        self.has_started = False
        self._why_not_started: tuple[str, Site] | None = None  # once a slice has been passed over
        self._is_passing_over = False
        self._open_start: int | None = None  # the time of the first picture, while others may lead it

    def take(self, event: Event) -> None:
        if isinstance(event, SliceRun):
            self._take_run(event)
        elif isinstance(event, PacketInfo):
            self._packet_info, self._is_new_packet = event, event is not NO_PACKET
        elif isinstance(event, Messages):
            self._take_messages(event)
        else:
            self._take_fault(event)

    def is_completed_by(self, header: SliceHeader, macroblocks: int) -> bool:
        """Whether a next slice with so many macroblocks would hold all that its picture lacks."""
        if self._open is not None and header.picture == self._last_identity:
            return macroblocks == self._open.primary.coded.missing and not header.redundant_pic_cnt
        return macroblocks == header.picture_size

    def end_pictures(self) -> None:
        """Gives out the picture and the frame that are still open."""
        self._finish_picture()
        self._end_frame()

    def end_stream(self) -> None:
        if self._why_not_started is not None:
            self._options.diagnostics.report_damage(*self._why_not_started)
        self._builder = self._last_identity = self._first_field = self._why_not_started = None
        self._user_data, self._carried = UserData(), CarriedMessages()
        self.has_started = False

    def _take_messages(self, messages: Messages) -> None:
        self._user_data.add(messages.user_data)
        self._carried.add(messages.carried)
        self._options.diagnostics.extras.update(messages.extras)
        self._picture_timing = messages.picture_timing or self._picture_timing
        if self._recovery is None and messages.recovery_frame_count is not None:
            self._recovery = messages

    def _take_fault(self, fault: Fault) -> None:
        if self.has_started or not isinstance(fault.error, MissingSetError):
            self._options.diagnostics.report_damage(str(fault.error), fault.site)
        elif self._why_not_started is None:
            self._why_not_started = f"there is no key frame with its parameter sets: {fault.error}", fault.site

    def _take_run(self, run: SliceRun) -> None:
        is_new = self._open is None or run.header.picture != self._last_identity
        if run.coded is not None and is_new and (self.has_started or self._can_start(*run.slices[0])):
            self._finish_picture()
            self._start_picture(*run.slices[0], run.coded)
            if self._open is not None:
                for header, unit in run.slices:
                    self._add_lists(header, unit, self._open.primary)
                self._finish_picture()
            return
        for header, unit in run.slices:
            if self.has_started or self._can_start(header, unit):
                self._take_slice(header, unit)

    def _can_start(self, header: SliceHeader, unit: NalUnit) -> bool:
        """A capture may begin anywhere. Decoding starts at an intra slice or a recovery point."""
        self.has_started = header.slice_type == SliceType.I or self._recovery is not None
        if self.has_started and self._why_not_started is not None:
            self._options.diagnostics.notice(_LATE_START)
            self._why_not_started = None
        elif not self.has_started and self._why_not_started is None:
            problem = "there is no key frame: no slice_type is I, and there is no recovery point"
            self._why_not_started = problem, unit.site()
        return self.has_started

    def _take_slice(self, header: SliceHeader, unit: NalUnit) -> None:
        is_same_picture = header.picture == self._last_identity
        slices = self._open.place_for(header) if self._open and is_same_picture else None
        if slices is None:
            if is_same_picture and (header.redundant_pic_cnt or (self._is_passing_over and header.first_mb_in_slice)):
                return
            self._finish_picture()
            self._start_picture(header, unit)
            if self._open is None:
                return
            slices = self._open.primary
        assert self._open is not None and self._builder is not None
        self._add_lists(header, unit, slices)
        diagnostics, is_whole = self._options.diagnostics, False
        try:
            slices.coded.add_slice(header, unit.rbsp)
            is_whole = not slices.coded.missing
        except DamagedError as error:
            diagnostics.report_damage(str(error), unit.site_of(error, self._open.frame.name))
        if diagnostics.observer is not None:
            count = slices.coded.count_of(len(slices.units))
            diagnostics.observer.note_slice(
                self._open, header, slices.lists[-1], count, self._builder.sequence.references
            )
        if is_whole:
            self._finish_picture()

    def _add_lists(self, header: SliceHeader, unit: NalUnit, slices: Slices) -> None:
        assert self._open is not None and self._builder is not None
        slices.units.append(unit)
        sequence, poc = self._builder.sequence, self._open.poc
        slices.lists.append(build_lists(header, poc, sequence.references, sequence.missing_reference))
        if len(header.num_ref_idx_active) > slices.most_lists:
            slices.most_lists = len(header.num_ref_idx_active)
        if sequence.may_mislead(header, poc):
            slices.misled.append(len(slices.lists))

    def _start_picture(self, header: SliceHeader, unit: NalUnit, coded: CodedPicture | None = None) -> None:
        """Opens an access unit, unless the picture is passed over. `coded` has its slices, if they are parsed."""
        first_field, self._first_field = self._first_field, None
        self._last_identity = header.picture
        if first_field is not None and header.completes(first_field):
            self._start_second_field(header, first_field)
        else:
            self._end_frame()
            self._first_field = header if header.picture.field else None
            self._start_frame(header, unit)
        if not self._is_passing_over:
            assert self._frame is not None
            self._open = AccessUnit(header, self._frame, self._buffers, coded)
        self._is_new_packet = False
        self._recovery = self._picture_timing = None

    def _start_frame(self, header: SliceHeader, unit: NalUnit) -> None:
        sps = header.pps.sps
        structure = pic_struct(self._picture_timing, sps.vui) if self._picture_timing else None
        packet_info = self._packet_info
        if self._is_cut_off_from_its_past(header):
            packet_info = packet_info._replace(is_hidden=True)
        if not self._is_new_packet and packet_info.pts is not None:  # only its first picture has that time
            packet_info = packet_info._replace(pts=None)
        packet_info = timing(sps, packet_info, structure)
        is_idr, recovery = header.picture.is_idr, self._recovery
        self._user_data.start_picture(is_idr=is_idr)
        entry = entry_of(is_idr=is_idr, is_intra=not header.num_ref_idx_active, recovery=recovery)
        is_key = entry is Entry.KEY_FRAME
        carried = self._carried.take()
        number = self.number
        self.number += 1
        self._is_passing_over = self._options.on_key_picture is not None
        if self._options.on_key_picture is not None:
            if entry is not None:
                self._options.on_key_picture(self._resumption_at(number, entry))
            if not packet_info.is_hidden:
                self._output.ready.append(placeholder(number, packet_info, key_frame=is_key))
            return
        if self._builder is None or not self._builder.sequence.suits(sps):
            self._output.flush()
            self._builder = FrameBuilder(sps, self._options, self._buffers, self._output)
            self._builder.sequence.is_recovering, self.is_recovering = self.is_recovering, False
        pocs = self._builder.sequence.begin_picture(
            header, unit, recovery.recovery_frame_count if recovery and not is_key else None
        )
        if number < self.wanted_from and not header.picture.is_reference:
            self._is_passing_over = True
            placing = Placing(min(pocs), False, sps.reorder_depth, packet_info.is_hidden)
            self._output.add(placeholder(number, packet_info, key_frame=False), placing)
            return
        self._frame = FrameFacts(number, pocs, packet_info, is_key, structure, self._user_data.in_force, carried)

    def _is_cut_off_from_its_past(self, header: SliceHeader) -> bool:
        """Whether the stream starts with an open GOP, and this is a B picture that is shown before its key frame.

        Such a picture refers to the GOP before, which is gone. Matroska cannot even state its time.
        """
        pts = self._packet_info.pts
        if not self.number:
            is_open = not header.picture.is_idr and not self._packet_info.is_counted
            self._open_start = pts if is_open and not self._options.ignores_edits else None
            return False
        if self._open_start is None or header.slice_type != SliceType.B or (pts is not None and pts > self._open_start):
            self._open_start = None
            return False
        if not self._packet_info.is_hidden:
            self._options.diagnostics.notice(_LATE_START)
        return True

    def _start_second_field(self, header: SliceHeader, first: SliceHeader) -> None:
        captions = self._carried.take().captions
        if self._is_passing_over:
            return
        frame = self._frame
        assert self._builder is not None and frame is not None
        frame.carried = frame.carried._replace(captions=frame.carried.captions + captions)
        frame.pocs = self._builder.sequence.begin_second_field(header, (0, 0) if first.has_mmco5 else frame.pocs)
        if self._is_new_packet and frame.packet_info.duration and self._packet_info.duration:
            duration = frame.packet_info.duration + self._packet_info.duration
            frame.packet_info = frame.packet_info._replace(duration=duration)

    def _finish_picture(self) -> None:
        current, self._open = self._open, None
        if current is not None and self._builder is not None:
            self._builder.add(current)
            if observer := self._options.diagnostics.observer:
                observer.note_marking(current, self._builder.sequence.references)

    def _end_frame(self) -> None:
        if self._builder is not None:
            self._builder.end_frame()
