"""Decodes a JPEG picture, or a stream of them."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...bitstream.entry import Entry
from ...bitstream.errors import DamagedError, Error, LimitError, ParseError, UnsupportedError
from ...bitstream.inventory import FURTHER_PICTURES
from ...bitstream.jpeg.headers import FrameHeader, is_frame_header
from ...bitstream.jpeg.markers import PictureSplitter, Segment
from ...bitstream.jpeg.metadata import parse_metadata
from ...bitstream.jpeg.picture import CodedPicture, frame_header, parse_picture
from ...bitstream.jpeg.tables import InheritedTables
from ...bitstream.places import Locator, Origin, Place, Site
from ...kernels import Array
from ...kernels.buffers import BufferPool, SharedPool
from ...kernels.ordered_executor import OrderedExecutor
from ..codec import DecodeOptions, PacketInfo, Resumption, placeholder
from ..frame import Frame
from ..processor import layout_of
from .auxiliary_images import AuxiliaryImageFilter
from .fields import frame_of_fields
from .frames import conceal, make_frame
from .idct import reconstruct
from .side import sample_type

_Decoded = tuple[CodedPicture, list[Array]]
_HARMLESS_STRAY_BYTES = 200  # as in a multipart header
_CORRUPT_HEADER = "a JPEG frame header is corrupt"
_BATCH, _SMALL_PICTURE = 8, 100_000  # pictures that go through each stage in a row, and their most pixels


class _Job(NamedTuple):
    result: Callable[[], _Decoded]
    segments: list[Segment]
    tables: InheritedTables
    packet_info: PacketInfo
    place: int
    """Among the pictures of its packet."""
    origin: Origin

    def site_of(self, error: Error | None = None) -> Site:
        return _site_of(error, self.segments, self.origin)


class JpegCodec:
    """Pictures depend on each other only for their tables, so threads take a whole picture each."""

    def __init__(self, options: DecodeOptions) -> None:
        self._options = options
        self._buffers = SharedPool()
        self._splitter = PictureSplitter(options.limits)
        self._auxiliary_filter = AuxiliaryImageFilter()
        self._tables = InheritedTables()
        self._at_work: deque[_Job] = deque()
        self._executor = OrderedExecutor(0, options.threads, gives_way=True) if options.threads > 1 else None
        self._has_failed = False  # after an error, `finish_pending` gives nothing further
        self._number = 0
        self._previous: dict[bool, tuple[FrameHeader, list[Array]]] = {}  # by whether it is a second field
        self._first_field: tuple[Frame, _Job] | None = None
        self._unconfirmed: tuple[Error, Site] | None = None
        self._origin = Origin()
        self._sound_header: FrameHeader | None = None  # of the last picture without damage
        self._found = self._bytes = 0
        self._start_offset: int | None = None  # of the next picture, if decoding could resume there

    def resume(self, resumption: Resumption) -> None:
        self._number = resumption.number
        self._origin = Origin(first=-resumption.offset)
        if observer := self._options.diagnostics.observer:
            observer.restart([])
        self._tables = resumption.headers or self._tables
        self._auxiliary_filter = AuxiliaryImageFilter(is_video=resumption.offset > 0)

    def entry_at(self, data: bytes, packet_info: PacketInfo | None) -> Entry | None:
        return Entry.KEY_FRAME

    def skip_to(self, number: int) -> None:
        """Decoding can resume at any picture, so none lies on the way."""

    def decode(
        self, data: bytes, packet_info: PacketInfo | None = None, locate: Locator | None = None
    ) -> Iterator[Frame]:
        self._has_failed = False
        if packet_info is None:
            self._origin = Origin(locate or Place, self._origin.first)
        else:
            self._origin = Origin.of_packet(locate, self._splitter.fed)
        self._bytes += len(data)
        yield from self._take(self._splitter.feed(data), packet_info or PacketInfo())
        if packet_info is not None:
            yield from self._end_input(packet_info)

    def finish_pending(self, keep: int = 0) -> Iterator[Frame]:
        while len(self._at_work) > keep and not self._has_failed:
            try:
                yield from self._collect(self._at_work.popleft())
            except Error:
                self._has_failed = True
                raise

    def _collect(self, job: _Job) -> Iterator[Frame]:
        try:
            picture, decoded = job.result()
        except DamagedError as error:
            self._options.diagnostics.report_damage(str(error), job.site_of(error))
            return
        except Error as error:
            self._options.diagnostics.refuse(error, job.site_of())
            return
        if not picture.damage:
            self._sound_header = picture.header
        elif self._sound_header not in (None, picture.header):
            picture, decoded = self._with_sound_header(job) or (picture, decoded)
        yield from self._finish(picture, decoded, job)

    def _with_sound_header(self, job: _Job) -> _Decoded | None:
        """The picture as its neighbours' header describes it, if it then has no fault: only its own header had."""
        assert self._sound_header is not None
        with contextlib.suppress(DamagedError):
            result = _decode_picture(self._sound_header, job.segments, job.tables, self._buffers, self._options.pixels)
            if not result[0].damage:
                self._options.diagnostics.report_damage(_CORRUPT_HEADER, job.site_of())
                return result
        return None

    def flush(self) -> Iterator[Frame]:
        self._has_failed = False
        yield from self._end_input(PacketInfo())
        yield from self.finish_pending()
        yield from self._end_fields()
        self._previous = {}
        if self._unconfirmed is not None:
            (error, site), self._unconfirmed = self._unconfirmed, None
            if self._number:
                self._options.diagnostics.report_damage(f"the last picture's header is corrupt, or else {error}", site)
            else:
                self._options.diagnostics.refuse(error, site)

    def _end_input(self, packet_info: PacketInfo) -> Iterator[Frame]:
        """Ends a packet, or the stream."""
        yield from self._take(self._splitter.flush(), packet_info)
        is_lost = self._bytes and not self._found
        if self._auxiliary_filter.has_passed_over:
            self._options.diagnostics.extras.add(FURTHER_PICTURES)
        is_photo = self._found == 1 and packet_info.time_base is None
        if is_photo and self._splitter.stray_bytes > _HARMLESS_STRAY_BYTES:
            self._options.diagnostics.extras.add("what follows the picture in its file, such as a motion clip")
        self._splitter.stray_bytes = 0
        self._auxiliary_filter = AuxiliaryImageFilter()
        self._start_offset = 0
        self._found = 0
        start, self._bytes = self._splitter.fed - self._bytes, 0
        if is_lost:
            self._options.diagnostics.report_damage("a frame holds no JPEG picture", Site(self._origin, start))

    def _take(self, pictures: Iterable[list[Segment]], packet_info: PacketInfo) -> Iterator[Frame]:
        observer = self._options.diagnostics.observer
        for segments in self._auxiliary_filter.frames_among(self._observed(pictures) if observer else pictures):
            self._found += 1
            offset = self._start_offset
            self._start_offset = self._splitter.next_offset if self._auxiliary_filter.is_video else None
            inherited = self._tables
            self._tables = self._tables.after(segments)
            header, error = self._read_header(segments)
            if error is not None:  # it takes its turn after the pictures at work
                fail = functools.partial(_fail, error)
                self._at_work.append(_Job(fail, segments, inherited, packet_info, 0, self._origin))
                yield from self.finish_pending()
            if header is None:
                continue
            if self._options.on_key_picture is not None:
                if packet_info.field_order and self._found > 1:
                    continue
                if offset is not None:
                    self._options.on_key_picture(Resumption(self._number, offset, inherited, Entry.KEY_FRAME))
                self._number += 1
                if not packet_info.is_hidden:
                    yield placeholder(self._number - 1, packet_info, key_frame=True)
                continue
            work = functools.partial(_decode_picture, header, segments, inherited, self._buffers, self._options.pixels)
            result = functools.partial(self._executor.result, self._executor.submit(work)) if self._executor else work
            self._at_work.append(_Job(result, segments, inherited, packet_info, self._found - 1, self._origin))
            if observer:
                yield from self.finish_pending()
            elif self._executor:
                yield from self.finish_pending(2 * self._options.threads if self._executor.has_workers else 0)
            elif len(self._at_work) >= _BATCH or header.width * header.height > _SMALL_PICTURE:
                yield from self.finish_pending()

    def _observed(self, pictures: Iterable[list[Segment]]) -> Iterator[list[Segment]]:
        for segments in pictures:
            if observer := self._options.diagnostics.observer:
                observer.note_segments(segments, self._origin)
            yield segments

    def _read_header(self, segments: list[Segment]) -> tuple[FrameHeader | None, Error | None]:
        """One picture that is too large, or in mid-stream unsupported, is taken for damage. A second is for real."""
        try:
            header = frame_header(segments, self._options.limits)
        except Error as error:
            is_in_mid_stream = bool(self._number or self._at_work)
            is_doubtful = isinstance(error, LimitError) or (isinstance(error, UnsupportedError) and is_in_mid_stream)
            if is_doubtful and not self._unconfirmed:
                self._unconfirmed = error, _site_of(error, segments, self._origin)
                return None, None
            return None, error
        corrupt, self._unconfirmed = self._unconfirmed, None
        return header, ParseError(_CORRUPT_HEADER, site=corrupt[1]) if corrupt else None

    def _finish(self, picture: CodedPicture, decoded: list[Array], job: _Job) -> Iterator[Frame]:
        shown = decoded
        is_second_field = bool(job.packet_info.field_order and job.place)
        if picture.damage:
            self._options.diagnostics.report_damage(picture.damage, job.site_of(picture.fault))
            header, previous = self._previous.get(is_second_field, (None, None))
            previous = previous if header == picture.header else None
            shown = [
                conceal(picture.planes[n], each, previous[n] if previous else None) for n, each in enumerate(decoded)
            ]
        self._previous[is_second_field] = picture.header, shown
        metadata = parse_metadata(job.segments)
        self._options.diagnostics.extras.update(metadata.extras)
        frame = make_frame(picture, metadata, decoded, shown, self._number, job.packet_info)
        if is_second_field and self._first_field and layout_of(self._first_field[0]) == layout_of(frame):
            (first, first_job), self._first_field = self._first_field, None
            yield from self._give_out(frame_of_fields(first, frame, job.packet_info.field_order), first_job, job)
            return
        if self._first_field:
            yield from self._end_fields()
        if job.packet_info.field_order:
            self._first_field = frame, job
        else:
            yield from self._give_out(frame, job)

    def _end_fields(self) -> Iterator[Frame]:
        """A field without its partner stands for both."""
        if self._first_field is not None:
            (field, job), self._first_field = self._first_field, None
            self._options.diagnostics.report_damage("a frame lacks one of its two fields", job.site_of())
            frame = frame_of_fields(field, field, job.packet_info.field_order)
            yield from self._give_out(frame.replace(damage=np.ones((frame.height, frame.width), bool)), job)

    def _give_out(self, frame: Frame, *jobs: _Job) -> Iterator[Frame]:
        frame = frame if frame.number == self._number else frame.replace(number=self._number)
        self._number += 1
        if observer := self._options.diagnostics.observer:
            observer.note_frame(frame.number, [job.segments[0].start for job in jobs])
        self._options.diagnostics.announce(frame)
        if not jobs[-1].packet_info.is_hidden:
            yield frame


def _site_of(error: Error | None, segments: list[Segment], origin: Origin) -> Site:
    """An error without a place of its own lies at the frame header."""
    if isinstance(error, ParseError):
        return error.site or Site(origin, error.bit // 8, error.details)
    return Site(origin, next((each.start for each in segments if is_frame_header(each.marker)), 0))


def _fail(error: Error) -> _Decoded:
    raise error


def _decode_picture(
    header: FrameHeader, segments: list[Segment], inherited: InheritedTables, buffers: BufferPool, has_pixels: bool
) -> _Decoded:
    picture = parse_picture(header, segments, inherited, buffers)
    if not has_pixels:
        return picture, []
    total, places = header.plane_places
    size = total * (1 + (header.precision > 8))
    samples = buffers.lend(size, size, sample_type(header.precision))
    decoded = [samples[span].reshape(shape) for span, shape, _ in places]
    for plane, pixels in zip(picture.planes, decoded, strict=True):
        reconstruct(plane.levels, plane.steps, pixels)
    return picture, decoded
