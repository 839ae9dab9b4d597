"""Recovers the pictures of an MP4 or QuickTime file that lost its index, as at a power cut.

Its media data holds H.264 units, each after its length, or JPEG pictures, with runs of audio between them. After such
a run, the next unit is one whose slice parses to its end.
"""

import contextlib
import itertools
import re
from collections import deque
from collections.abc import Iterator

from ...bitstream.errors import DamagedError, MismatchError, UnsupportedError
from ...bitstream.h264.nal import NalSplitter, NalType, parse_nal_unit
from ...bitstream.h264.picture import CodedPicture
from ...bitstream.h264.pps import ParameterSets
from ...bitstream.h264.slice_header import parse_slice_header
from ...bitstream.places import Place
from ...decoder.codec import DecodeOptions
from ...decoder.frame import Frame
from ...kernels.buffers import BufferPool
from .byte_stream import ByteStream
from .container import ContainerSource
from .elementary import BareSource
from .source import Chunk, Source, StreamSource

_CHUNK_BYTES = 1 << 18
_PROBE_BYTES = 1 << 24
_MOST_BEFORE_SLICE = 32  # units
_MOST_REMEMBERED = 16384  # units, which is more than a decoder reads ahead
_LENGTH_AND_HEADER = 5
_SLICES = NalType.SLICE, NalType.IDR_SLICE
# A length below 16 MB, and the header of a slice, a parameter set, SEI, a delimiter, an end or filler.
_UNIT = re.compile(rb"\0(?!\0\0[\0\1])(?=...[\x01\x21\x41\x61\x25\x45\x65\x27\x47\x67\x28\x48\x68\x06\x09\x0c])", re.S)
_NOT_IN_A_UNIT = re.compile(rb"\0\0[\0\2]")
_JPEG = re.compile(rb"\xff\xd8\xff[\xc0-\xfe].{0,2000}?\xff\xdb\x00[\x43\x84\xc5]", re.S)


def recover(media: ByteStream, options: DecodeOptions, like: ContainerSource | None) -> Source:
    """`media` starts at the media data. `like` is a whole file from the same camera."""
    if like is not None and like.codec not in ("h264", "mjpeg"):
        raise MismatchError(f"{like.name} has {like.codec} video, and only H.264 and MJPEG can be recovered")
    source: Source = _RecoveredH264(media, options, like)
    assert isinstance(source, _RecoveredH264)
    if (like and like.codec == "mjpeg") or not next(source.units(_PROBE_BYTES), None):
        if (like and like.codec == "h264") or not _JPEG.search(media.read_at(0, _PROBE_BYTES)):
            cure = (
                f"its pictures are unlike those of {like.name}" if like else "--like names a whole file of its camera"
            )
            raise DamagedError(f"{media.label} is cut off before its index, and no picture can be read without; {cure}")
        source = BareSource(media, "mjpeg")
    source.frame_rate = like.frame_rate if like else None
    options.diagnostics.report_damage(
        "the file is cut off before its index; its pictures are recovered, without any sound"
    )
    return source


class _RecoveredH264(StreamSource):
    def __init__(self, media: ByteStream, options: DecodeOptions, like: ContainerSource | None) -> None:
        super().__init__(media, "h264")
        self._limits = options.limits
        self._appearance = like.appearance if like else None
        header = like.extradata if like else None
        self._lent = [unit for _, unit in NalSplitter(options.limits).configure(header or b"")]
        self._buffers = BufferPool()
        self._size = media.size
        self._offset = 0
        self._chunk = 0, b""

    @property
    def share_read(self) -> float | None:
        return self._offset / self._size

    def chunks(self) -> Iterator[Chunk]:
        starts: deque[tuple[int, int]] = deque(maxlen=_MOST_REMEMBERED)  # in the chunks and in the file

        def locate(byte: int) -> Place:
            found = next(((count, at) for count, at in reversed(starts) if count <= byte), None)
            return Place(byte, "of the recovered stream") if found is None else Place(found[1] + byte - found[0])

        count = 0
        for at, unit in itertools.chain(((None, each) for each in self._lent), self.units(self._size)):
            data = b"\0\0\0\1" + unit
            if at is not None:
                starts.append((count, self._stream.offset + at))
            if rest := data[max((self._position or 0) - count, 0) :]:
                yield Chunk(rest, locate=locate)
            count += len(data)

    def units(self, end: int) -> Iterator[tuple[int, bytes]]:
        """The units that start before an offset, each with that of its length."""
        sets = ParameterSets(self._limits)
        for unit in self._lent:
            with contextlib.suppress(DamagedError):
                sets.add(parse_nal_unit(unit))
        at: int | None = 0
        is_in_step = False
        while at is not None and at < end:
            trial = sets.copy()
            units = self._up_to_slice(at, trial, is_in_step=is_in_step)
            is_in_step = bool(units)
            if units:
                sets = trial
                for unit in units:
                    yield at, unit
                    self._offset = at = at + 4 + len(unit)
            else:
                at = self._next_candidate(at + 1)

    def _read(self, at: int, size: int) -> bytes:
        start, chunk = self._chunk
        if not start <= at <= at + size <= start + len(chunk):
            start, chunk = self._chunk = at, self._stream.read_at(at, max(size, _CHUNK_BYTES))
        return chunk[at - start : at - start + size]

    def _next_candidate(self, at: int) -> int | None:
        while self._read(at, _LENGTH_AND_HEADER)[4:]:
            start, chunk = self._chunk
            if match := _UNIT.search(chunk, at - start):
                return start + match.start()
            at = start + len(chunk) - 4
        return None

    def _up_to_slice(self, at: int, sets: ParameterSets, *, is_in_step: bool) -> list[bytes]:
        """The units from an offset up to the first slice, or none if they cannot be real."""
        units = []
        for _ in range(_MOST_BEFORE_SLICE):
            head = self._read(at, _LENGTH_AND_HEADER)
            length = int.from_bytes(head[:4])
            if not _UNIT.match(head) or at + 4 + length > self._size or length > self._limits.unit_bytes:
                return []
            is_slice = head[4] & 31 in _SLICES
            try:
                if is_slice:  # its header rules out most false units before much is read
                    with contextlib.suppress(UnsupportedError):
                        parse_slice_header(parse_nal_unit(self._read(at + 4, min(length, 1024))), sets)
                unit = self._read(at + 4, length)
                if _NOT_IN_A_UNIT.search(unit.rstrip(b"\0")):
                    return []
                units.append(unit)
                sets.add(parse_nal_unit(unit))
            except DamagedError:
                return []
            if is_slice:
                return units if is_in_step or self._parses(unit, sets) else []
            at += 4 + length
        return []

    def _parses(self, data: bytes, sets: ParameterSets) -> bool:
        unit = parse_nal_unit(data)
        try:
            header = parse_slice_header(unit, sets)
            picture = CodedPicture(header.pps.sps, self._buffers)
            picture.add_slice(header, unit.rbsp)
        except UnsupportedError:  # all that can be seen is whether it starts a picture
            return unit.rbsp[0] >= 0x80
        except DamagedError:
            return False
        return not picture.has_spare_bits or not picture.missing

    def describe(self, frame: Frame) -> Frame:
        return self._appearance.apply(frame, crops=True) if self._appearance else frame
