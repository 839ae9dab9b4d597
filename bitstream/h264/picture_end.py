"""Tells that a picture is whole before the next one starts, which an Annex B stream does not mark.

Its last slice is parsed on trial. If that gives the picture's last macroblock from bits that have arrived, nothing but
the stop bit and padding can follow.
"""

import contextlib

from ...kernels.buffers import BufferPool
from ..errors import Error
from ..limits import Limits
from .nal import AnnexBSplitter, NalType, parse_nal_unit
from .picture import CodedPicture
from .pps import ParameterSets
from .slice_header import SliceHeader, parse_slice_header

_SLICES = NalType.SLICE, NalType.IDR_SLICE
_FULL_CHUNK = 512  # bytes. A chunk this long, and as long as the one before, was cut by the transport.
_FREE_TRIALS = 16
_MOST_REPEATS = 4  # after those, how many times over one unit may be parsed


class Trials:
    """Parses unfinished units, but never so often that a stream in small chunks is slowed."""

    def __init__(self) -> None:
        self._buffers = BufferPool(spares=1)
        self._chunk_size = self._unit_size = self._count = self._parsed_bytes = 0

    def last_slice(
        self, data: bytearray, chunk_size: int, parameter_sets: ParameterSets
    ) -> tuple[SliceHeader, int] | None:
        """The header and the count of macroblocks, if a unit that has grown by a chunk reads as a whole slice."""
        if not self._is_worth_trying(len(data), chunk_size) or data[0] & 31 not in _SLICES:
            return None
        if data[-1] == 0:  # it may belong to the next start code
            return None
        with contextlib.suppress(Error):
            unit = parse_nal_unit(bytes(data))
            header = parse_slice_header(unit, parameter_sets)
            picture = CodedPicture(header.pps.sps, self._buffers, header.picture.field)
            before = picture.missing
            if picture.add_slice(header, unit.rbsp) <= 8 * len(unit.rbsp):
                return header, before - picture.missing
        return None

    def _is_worth_trying(self, unit_size: int, chunk_size: int) -> bool:
        is_cut = chunk_size == self._chunk_size and chunk_size >= _FULL_CHUNK and unit_size > chunk_size
        if unit_size != self._unit_size + chunk_size:
            self._count = self._parsed_bytes = 0
        self._chunk_size, self._unit_size = chunk_size, unit_size
        is_dear = self._parsed_bytes > _MOST_REPEATS * unit_size or chunk_size == 1
        if unit_size < 2 or is_cut or (self._count >= _FREE_TRIALS and is_dear):
            return False
        self._count += 1
        self._parsed_bytes += unit_size
        return True


class PictureEnd:
    """Follows a stream for a reader that does not decode it.

    Attributes:
        has_slices: Whether any has begun since `start_over`.
    """

    def __init__(self, limits: Limits, extradata: bytes) -> None:
        self._splitter = AnnexBSplitter(limits)
        self._parameter_sets = ParameterSets(limits)
        self._trials = Trials()
        self.has_slices = False
        self.is_reached_with(extradata)

    def start_over(self) -> None:
        self.has_slices = False
        for _, data in self._splitter.flush():
            self._note(data)

    def is_reached_with(self, chunk: bytes) -> bool:
        """Takes the next chunk. A picture whose slices may come in any order is found to end only if it has one."""
        for _, data in self._splitter.feed(chunk):
            self.has_slices |= data[0] & 31 in _SLICES
            self._note(data)
        unfinished = self._splitter.unfinished
        self.has_slices |= bool(unfinished) and unfinished[0] & 31 in _SLICES
        found = self._trials.last_slice(unfinished, len(chunk), self._parameter_sets)
        if found is None:
            return False
        header, count = found
        may_be_reordered = header.pps.sps.allows_any_slice_order and header.first_mb_in_slice > 0
        return not may_be_reordered and header.first_mb_in_slice + count == header.picture_size

    def _note(self, data: bytes) -> None:
        with contextlib.suppress(Error):
            if data[0] & 31 in (NalType.SPS, NalType.PPS):
                self._parameter_sets.add(parse_nal_unit(data))
