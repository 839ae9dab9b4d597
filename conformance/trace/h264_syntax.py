"""Runs the decoder's parsers over one NAL unit, with a reader that lists what they read."""

import contextlib
from collections.abc import Iterator

from ...bitstream.errors import Error, ParseError
from ...bitstream.fields import Element, TracingReader
from ...bitstream.h264 import pps, sei, slice_header, sps
from ...bitstream.h264.nal import NalType, NalUnit
from ...bitstream.h264.sei_syntax import MESSAGES, FindSps
from .tracer import Entry

_PARTITION_B, _PARTITION_C, _PREFIX, SUBSET_SPS, _EXTENSION = 3, 4, 14, 15, 20
SLICES = NalType.SLICE, NalType.PARTITION_A, NalType.IDR_SLICE
_NAMES = {
    1: "slice", 2: "partition A", 3: "partition B", 4: "partition C", 5: "IDR slice", 6: "SEI", 7: "SPS", 8: "PPS",
    9: "access unit delimiter", 10: "end of sequence", 11: "end of stream", 12: "filler data", 13: "SPS extension",
    14: "prefix", 15: "subset SPS", 16: "depth parameter set", 19: "auxiliary slice", 20: "slice extension",
    21: "depth slice extension",
}  # fmt: skip
_MVC_HEADER = {
    "non_idr_flag": 1, "priority_id": 6, "view_id": 10, "temporal_id": 3, "anchor_pic_flag": 1, "inter_view_flag": 1,
    "reserved_one_bit": 1,
}  # fmt: skip
_SVC_HEADER = {
    "idr_flag": 1, "priority_id": 6, "no_inter_layer_pred_flag": 1, "dependency_id": 3, "quality_id": 4,
    "temporal_id": 3, "use_ref_base_pic_flag": 1, "discardable_flag": 1, "output_flag": 1, "reserved_three_2bits": 2,
}  # fmt: skip
_HEADER_BITS = 8
_MOST_MESSAGES = 256


class NalEntry(Entry):
    def __init__(self, nal: NalUnit) -> None:
        kind = nal.nal_unit_type
        name = _NAMES.get(kind, "reserved" if 0 < kind < 24 else "unspecified")
        super().__init__(nal.origin, nal.start, len(nal.data), kind, name)
        self.nal = nal
        self.unit.elements += [
            Element(0, "forbidden_zero_bit", nal.nal_ref_idc >> 2),
            Element(1, "nal_ref_idc", nal.nal_ref_idc & 3),
            Element(3, "nal_unit_type", kind),
        ]

    def read_sps(self) -> sps.Sps | None:
        """Of a subset SPS, it reads the part that both kinds have."""
        with self._reading(sps.STRUCTURE) as fields:
            found = sps.read_sps(fields)
            _read_stop_bit(fields)
            return found
        return None

    def read_pps(self, find_sps: FindSps) -> None:
        with self._reading(pps.STRUCTURE) as fields:
            pps.read_pps(fields, find_sps(pps.read_identifiers(fields)[1]))
            _read_stop_bit(fields)

    def read_slice(self, parameter_sets: pps.ParameterSets) -> slice_header.SliceHeader | None:
        with self._reading(slice_header.STRUCTURE) as fields:
            header = slice_header.read_slice_header(fields, self.nal, parameter_sets.picture)
            if self.unit.type == NalType.PARTITION_A:
                fields.ue("slice_id")
            return header
        return None

    def read_messages(self, find_sps: FindSps) -> None:
        rbsp, last_end = self.nal.rbsp, 0
        names = self.unit.state["messages"] = []
        for kind, start, end in sei.payloads(rbsp):
            name, read = MESSAGES.get(kind, (f"payloadType {kind}", None))
            names.append(name)
            with self._reading("H.264 SEI", last_end, start) as fields:
                for number, last in (kind, "last_payload_type_byte"), (end - start, "last_payload_size_byte"):
                    for _ in range(number // 255):
                        fields.u("ff_byte", 8)
                    fields.u(last, 8)
            with self._reading(f"H.264 {name}", start, end) as fields:
                if read is not None:
                    read(fields, find_sps)
                if end > len(rbsp):
                    raise fields.error("payloadSize reaches beyond the NAL unit")
            last_end = end
            if len(names) == _MOST_MESSAGES:
                self.note(f"only the first {_MOST_MESSAGES} SEI messages are listed", self.nal.site(8 * end))
                break

    def read_other(self) -> None:
        kind = self.unit.type
        with self._reading(f"H.264 {self.unit.name}") as fields:
            if kind == NalType.ACCESS_UNIT_DELIMITER:
                fields.u("primary_pic_type", 3)
                _read_stop_bit(fields)
            elif kind in (_PARTITION_B, _PARTITION_C):
                fields.ue("slice_id")
            elif kind in (_PREFIX, _EXTENSION):
                for name, bits in (_SVC_HEADER if fields.flag("svc_extension_flag") else _MVC_HEADER).items():
                    fields.u(name, bits)

    @contextlib.contextmanager
    def _reading(self, structure: str, start: int = 0, end: int | None = None) -> Iterator[TracingReader]:
        """Gives a reader of some bytes of the RBSP. What it has read before an error is kept."""
        fields = TracingReader(self.nal.rbsp[start:end], structure, _HEADER_BITS + 8 * start)
        problem: Error | None = None
        try:
            yield fields
        except Error as error:
            problem = error
        self.unit.elements += fields.elements
        if problem := problem or fields.problem:
            if isinstance(problem, ParseError):
                problem.bit += 8 * start
            self.note(problem, self.nal.site_of(problem))


def _read_stop_bit(fields: TracingReader) -> None:
    if fields.is_at_stop_bit():
        fields.flag("rbsp_stop_one_bit")
