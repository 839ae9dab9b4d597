"""Decodes an H.264 stream: sorts NAL units into pictures, and keeps the state between pictures."""

from collections.abc import Generator, Iterable, Iterator

import numpy as np

from ...bitstream.errors import DamagedError, UnsupportedError
from ...bitstream.h264.nal import NalSplitter, NalType, NalUnit, parse_nal_unit
from ...bitstream.h264.pps import ParameterSets
from ...bitstream.h264.slice_header import PictureIdentity, SliceHeader, SliceType, parse_slice_header
from ...bitstream.h264.sps import Sps
from ...kernels.buffers import BufferPool
from ..codec import Settings, Stamp
from ..frame import Frame
from .assembly import Assembly, Slices
from .frames import make_frame
from .layout import Layout
from .order import OrderCounter
from .output import OutputQueue
from .picture import Picture
from .ref_lists import build_lists
from .references import Reference, ReferenceSet, StoredPicture

_NO_FRAME = -2
"""The number of a stored picture that is never output."""


class H264Codec:
    def __init__(self, settings: Settings, extradata: bytes | None) -> None:
        self._settings = settings
        self._buffers = BufferPool()
        self._splitter = NalSplitter(settings.limits)
        self._parameter_sets = ParameterSets(settings.limits)
        self._waiting_units = self._splitter.configure(extradata or b"")
        self._counter = OrderCounter()
        self._references = ReferenceSet()
        self._queue = OutputQueue()
        self._stamp = Stamp()
        self._number = 0
        self._open: Assembly | None = None
        self._last_identity: PictureIdentity | None = None
        self._geometry: object = None
        self._latest: StoredPicture | None = None

    def decode(self, data: bytes, stamp: Stamp | None = None) -> Iterator[Frame]:
        self._stamp = stamp or Stamp()
        units, self._waiting_units = self._waiting_units, []
        yield from self._take_units(units)
        yield from self._take_units(self._splitter.feed(data) if stamp is None else self._splitter.packet(data))

    def flush(self) -> Iterator[Frame]:
        yield from self._take_units(self._splitter.flush())
        yield from self._finish_picture()
        yield from self._queue.release()
        self._geometry = self._last_identity = None

    def _take_units(self, units: Iterable[bytes]) -> Iterator[Frame]:
        for data in units:
            try:
                unit = parse_nal_unit(data)
                header = self._read_header(unit)
            except DamagedError as error:
                self._settings.report_damage(str(error))
                continue
            if header is not None:
                yield from self._take_slice(header, unit.rbsp)

    def _read_header(self, unit: NalUnit) -> SliceHeader | None:
        """Stores a parameter set, or reads a slice's header."""
        match unit.nal_unit_type:
            case NalType.SPS:
                self._parameter_sets.add_sps(unit.rbsp)
            case NalType.PPS:
                self._parameter_sets.add_pps(unit.rbsp)
            case NalType.PARTITION_A:
                raise parse_slice_header(unit, self._parameter_sets).pps.sps.extended_tool("data partitioning")
            case NalType.SLICE | NalType.IDR_SLICE:
                header = parse_slice_header(unit, self._parameter_sets)
                if header.pps.entropy_coding_mode_flag or header.pps.transform_8x8_mode_flag:
                    raise UnsupportedError("H.264 with CABAC or 8×8 transforms is not supported")
                if header.slice_type == SliceType.B or header.weights:
                    raise UnsupportedError("H.264 with B slices or weighted prediction is not supported")
                return header
        return None

    def _take_slice(self, header: SliceHeader, rbsp: bytes) -> Iterator[Frame]:
        is_same_picture = header.picture == self._last_identity
        slices = self._open.place_for(header) if self._open and is_same_picture else None
        if slices is None:
            if is_same_picture and header.redundant_pic_cnt:
                return
            yield from self._finish_picture()
            slices = (yield from self._start_picture(header)).primary
        slices.lists.append(build_lists(header, self._references, self._stand_in(header.pps.sps)))
        try:
            slices.coded.add_slice(header, rbsp)
        except DamagedError as error:
            self._settings.report_damage(str(error))
        if not slices.coded.missing:
            yield from self._finish_picture()

    def _start_picture(self, header: SliceHeader) -> Generator[Frame, None, Assembly]:
        sps = header.pps.sps
        geometry = sps.width_in_mbs, sps.height_in_mbs, sps.has_chroma
        if geometry != self._geometry:
            self._latest = None
        if header.picture.is_idr or geometry != self._geometry:
            self._references.clear()
            yield from self._queue.release()
        self._geometry, self._last_identity = geometry, header.picture
        if self._references.fill_gap(header, self._stand_in(sps)) and not sps.gaps_in_frame_num_value_allowed_flag:
            self._settings.report_damage("frame_num skips, so pictures are lost")
        self._open = Assembly(header, self._counter.count(header), self._stamp, self._buffers)
        self._stamp = self._stamp._replace(pts=None)
        return self._open

    def _stand_in(self, sps: Sps) -> Reference:
        """What takes the place of a frame that is lost: the latest picture, or grey."""
        if self._latest is None:
            self._latest = self._new_stored(_NO_FRAME, sps)
            self._latest.samples.fill(128)
        return Reference(self._latest, exists=False)

    def _new_stored(self, number: int, sps: Sps) -> StoredPicture:
        size = Layout.of(16 * sps.width_in_mbs, 16 * sps.height_in_mbs).size if self._settings.pixels else 0
        return StoredPicture(number, self._buffers.empty((size,), np.uint8))

    def _paint(self, slices: Slices, stand_in: Reference, number: int) -> tuple[Picture, StoredPicture]:
        picture = Picture(slices.coded, slices.lists, stand_in, self._buffers)
        stored = self._new_stored(number, slices.coded.sps)
        if self._settings.pixels:
            picture.paint(stored.samples)
        return picture, stored

    def _finish_picture(self) -> Iterator[Frame]:
        current, self._open = self._open, None
        if current is None:
            return
        header, sps = current.header, current.header.pps.sps
        stand_in, damage = self._stand_in(sps), current.primary.coded.unsound()
        if current.redundant is not None and damage is not None:
            stand_in = Reference(self._paint(current.redundant, stand_in, _NO_FRAME)[1])
            damage = current.damage_beside_redundant()
        if damage is not None:
            self._settings.report_damage("a picture lacks some of its macroblocks")
        picture, stored = self._paint(current.primary, stand_in, self._number)
        self._latest, self._number = stored, self._number + 1
        frame = make_frame(picture, stored, current.stamp, damage, header.picture.is_idr)
        if header.picture.is_reference:
            try:
                self._references.add(header, Reference(stored, header.picture.frame_num, current.order))
            except DamagedError as error:
                self._settings.report_damage(str(error))
        self._settings.announce(frame)
        if header.forgets_all:
            yield from self._queue.release()
        if not current.stamp.is_hidden:
            self._queue.add(0 if header.forgets_all else current.order, frame)
        yield from self._queue.release(keep=sps.reorder_depth)
