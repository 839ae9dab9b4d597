"""Follows the H.264 decoder through a stream."""

from ...bitstream.h264.nal import NalType, NalUnit, starts_access_unit
from ...bitstream.h264.pps import MissingSetError, ParameterSets
from ...bitstream.h264.slice_header import SliceHeader
from ...bitstream.h264.sps import Sps
from ...decoder.h264.access_unit import AccessUnit
from ...decoder.h264.references import Dpb
from ...decoder.h264.slices import ReferenceLists
from .h264_state import PictureBuffer, list_entries, order_counts
from .h264_syntax import SLICES, SUBSET_SPS, NalEntry
from .tracer import Tracer


class H264Tracer(Tracer):
    """The meaning of a PPS or an SEI message may depend on an SPS that comes later, so they wait for the next slice."""

    def __init__(self, *, carries_on: bool, lists_header: bool) -> None:
        super().__init__(carries_on=carries_on)
        self._lists_header = lists_header
        self._sequences: dict[int, Sps] = {}
        self._active: Sps | None = None
        self._unread: list[NalEntry] = []
        self._leading: list[NalEntry] = []  # the units that start an access unit whose picture is still unknown
        self._slices: list[NalEntry] = []  # of the picture that is open
        self._latest: NalEntry | None = None
        self._number: int | None = None
        self._buffer = PictureBuffer()

    def restart(self, parameter_sets: list[NalUnit]) -> None:
        self._stop_waiting()
        self._held.clear()
        self._slices, self._buffer = [], PictureBuffer()
        for unit in parameter_sets:
            self._take(NalEntry(unit))

    def note_unit(self, unit: NalUnit, parameter_sets: ParameterSets, *, has_start_code: bool | None) -> None:
        if self._latest is not None and self._latest.unit.type in SLICES:
            self._assign_leading(None)  # that slice was not decoded
        entry = self._latest = NalEntry(unit)
        if unit.nal_unit_type not in SLICES:
            self._take(entry)
            if has_start_code is None and not self._lists_header:
                self._held.pop()
            return
        self._held.append(entry)
        if header := entry.read_slice(parameter_sets):
            self._active = header.pps.sps
        self._read_unread()

    def note_slice(
        self, picture: AccessUnit, header: SliceHeader, lists: ReferenceLists, macroblocks: int, dpb: Dpb
    ) -> None:
        entry = self._latest
        assert entry is not None
        self._number = entry.unit.picture = picture.frame.number
        self._assign_leading(self._number)
        if not self._slices:
            self._buffer.begin(picture, dpb)
        entry.is_open = True
        entry.unit.state = order_counts(picture) | {"lists": list_entries(header, lists), "macroblocks": macroblocks}
        self._slices.append(entry)

    def note_marking(self, picture: AccessUnit, dpb: Dpb) -> None:
        slices, self._slices = self._slices, []
        for entry in slices:
            entry.is_open = False
        if slices:
            slices[-1].unit.state |= self._buffer.end(picture, dpb)

    def _take(self, entry: NalEntry) -> None:
        """Takes a unit that is no slice."""
        kind = entry.unit.type
        self._held.append(entry)
        if self._leading or starts_access_unit(kind):
            entry.is_open = True
            self._leading.append(entry)
        else:
            entry.unit.picture = self._number
        if kind in (NalType.PPS, NalType.SEI):
            self._unread.append(entry)
        elif kind not in (NalType.SPS, SUBSET_SPS):
            entry.read_other()
        elif (sps := entry.read_sps()) and kind == NalType.SPS:
            self._active = self._sequences[sps.seq_parameter_set_id] = sps
        elif sps:
            self._sequences.setdefault(sps.seq_parameter_set_id, sps)

    def _assign_leading(self, number: int | None) -> None:
        for entry in self._leading:
            entry.unit.picture, entry.is_open = number, False
        self._leading = []

    def _read_unread(self) -> None:
        for entry in self._unread:
            (entry.read_pps if entry.unit.type == NalType.PPS else entry.read_messages)(self._find_sps)
        self._unread = []

    def _find_sps(self, identifier: int | None) -> Sps:
        if (sps := self._active if identifier is None else self._sequences.get(identifier)) is None:
            name = "a sequence parameter set" if identifier is None else f"sequence parameter set {identifier}"
            raise MissingSetError(f"the rest needs {name}, which has not been sent")
        return sps

    def _stop_waiting(self) -> None:
        self._read_unread()
        self._assign_leading(None)
