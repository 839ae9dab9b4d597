"""The slice header (clause 7.3.3)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from ..fields import FieldReader, Memory
from .macroblock import BOTH_FIELDS, Field
from .nal import NalType, NalUnit
from .pps import ParameterSets, Pps
from .slice_groups import map_units

MOST_REFERENCES = 32
STRUCTURE = "H.264 slice header"
_MOST_MARKINGS = 66
_IDR_SLICE, _FRAME = NalType.IDR_SLICE, Field.FRAME  # a member of an enum takes long to look up


class SliceType(IntEnum):
    P = 0
    B = 1
    I = 2  # noqa: E741
    SP = 3
    SI = 4


_LIST_COUNTS = {SliceType.I: 0, SliceType.SI: 0, SliceType.P: 1, SliceType.SP: 1, SliceType.B: 2}
_SWITCHING = SliceType.SP, SliceType.SI


class Modification(IntEnum):
    """modification_of_pic_nums_idc (table 7-7)."""

    SUBTRACT = 0
    ADD = 1
    LONG_TERM = 2
    END = 3


class Mmco(IntEnum):
    """memory_management_control_operation (table 7-9)."""

    END = 0
    SHORT_TERM_UNUSED = 1
    LONG_TERM_UNUSED = 2
    MAKE_LONG_TERM = 3
    LIMIT_LONG_TERM = 4
    ALL_UNUSED = 5
    CURRENT_IS_LONG_TERM = 6
    # Early releases of Python 3.11 pickle a member by its name, and version 0.1.0 had these names.
    FORGET_SHORT_TERM = SHORT_TERM_UNUSED
    FORGET_LONG_TERM = LONG_TERM_UNUSED
    FORGET_ALL = ALL_UNUSED


_LONG_TERM_NAMES = {
    Mmco.LONG_TERM_UNUSED: "long_term_pic_num",
    Mmco.MAKE_LONG_TERM: "long_term_frame_idx",
    Mmco.LIMIT_LONG_TERM: "max_long_term_frame_idx_plus1",
    Mmco.CURRENT_IS_LONG_TERM: "long_term_frame_idx",
}


class Deblocking(IntEnum):
    """disable_deblocking_filter_idc."""

    ALL_EDGES = 0
    OFF = 1
    WITHIN_SLICE = 2


class Marking(NamedTuple):
    operation: Mmco
    difference_of_pic_nums: int = 0
    long_term: int = 0
    """long_term_pic_num, long_term_frame_idx or max_long_term_frame_idx_plus1."""


class PictureIdentity(NamedTuple):
    """The fields that are the same in all slices of a picture, and differ in the next (clause 7.4.1.2.4)."""

    is_reference: bool
    frame_num: int
    idr_pic_id: int | None
    pic_order_cnt_lsb: int
    delta_pic_order_cnt: tuple[int, int]
    """For the frame and for its bottom field."""
    field: Field = Field.FRAME

    @property
    def is_idr(self) -> bool:
        return self.idr_pic_id is not None


class WeightTable(NamedTuple):
    log2_denominators: tuple[int, int]
    """For luma and chroma."""
    entries: tuple[tuple[tuple[tuple[int, int], ...], ...], ...]
    """(weight, offset) by list, reference index and plane."""


@dataclass
class SliceHeader:
    first_mb_in_slice: int
    """As an address, so with MBAFF it is twice what was sent."""
    slice_type: SliceType
    pps: Pps
    picture: PictureIdentity
    redundant_pic_cnt: int
    direct_spatial_mv_pred_flag: bool
    num_ref_idx_active: tuple[int, ...]
    """One count for each list that the slice has."""
    modifications: tuple[list[tuple[Modification, int]], ...]
    weights: WeightTable | None
    markings: list[Marking] | None
    """None for the sliding window."""
    cabac_init_idc: int
    qp: int
    deblocking: tuple[Deblocking, int, int]
    """With FilterOffsetA and FilterOffsetB."""
    slice_group_change_cycle: int
    size_in_bits: int
    is_mbaff: bool = False
    """MbaffFrameFlag."""
    has_mmco5: bool = False
    """Whether the picture has MMCO 5, which makes it count as a fresh start."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 did not pickle `has_mmco5`."""
        self.__dict__.update(state, has_mmco5=_has_mmco5(state["markings"]))

    @property
    def picture_size(self) -> int:
        """PicSizeInMbs."""
        sps = self.pps.sps
        return sps.width_in_mbs * sps.height_in_mbs >> bool(self.picture.field)

    def completes(self, first: "SliceHeader") -> bool:
        """Whether this slice starts the second field of a frame, given a slice of the field before."""
        own, other = self.picture, first.picture
        is_same_frame = own.frame_num == (0 if first.has_mmco5 else other.frame_num) and self.pps.sps is first.pps.sps
        may_follow = not own.is_idr and not self.has_mmco5 and (other.is_reference or not own.is_reference)
        return own.field == BOTH_FIELDS ^ other.field and is_same_frame and may_follow


@functools.lru_cache(maxsize=128)
def _memories(
    pps: Pps, kind: SliceType, is_reference: bool, is_idr: bool, is_mbaff: bool
) -> tuple[Memory[tuple[tuple[Any, ...], bool]], Memory[tuple[Any, ...]]]:
    """The runs of fields that slices of one kind have had. Most recur from picture to picture."""
    return Memory(), Memory()


_STARTS: Memory[tuple[int, SliceType, int]] = Memory()


def parse_slice_header(unit: NalUnit, parameter_sets: ParameterSets) -> SliceHeader:
    """Reads the header of a slice that deadzone can decode."""
    header = read_slice_header(FieldReader(unit.rbsp, STRUCTURE), unit, parameter_sets.activate)
    if header.slice_type in _SWITCHING:
        raise header.pps.sps.extended_tool("switching slices")
    return header


def read_slice_header(fields: FieldReader, unit: NalUnit, find_pps: Callable[[int], Pps]) -> SliceHeader:
    first_mb, kind, identifier = fields.recalled(_STARTS, _parse_start)
    pps = find_pps(identifier)
    sps = pps.sps
    is_idr = unit.nal_unit_type == _IDR_SLICE
    if is_idr and (_LIST_COUNTS[kind] or not unit.nal_ref_idc):
        raise fields.error("slice_type or nal_ref_idc is not that of an IDR picture")
    if sps.format.separate_colour_plane_flag:
        fields.u("colour_plane_id", 2, 2)
    picture = _parse_identity(fields, unit, pps)
    is_mbaff = sps.mb_adaptive_frame_field_flag and not picture.field
    if first_mb and first_mb << (is_mbaff or bool(picture.field)) >= sps.width_in_mbs * sps.height_in_mbs:
        raise fields.error("first_mb_in_slice is outside the picture")
    known_references, known_coding = _memories(pps, kind, picture.is_reference, is_idr, is_mbaff)
    references, has_mmco5 = fields.recalled(known_references, _parse_references, kind, pps, picture, is_mbaff)
    coding = fields.recalled(known_coding, _parse_coding, kind, pps)
    return SliceHeader(
        first_mb << is_mbaff, kind, pps, picture, *references, *coding, fields.position, is_mbaff, has_mmco5
    )  # type: ignore[call-arg]


def _parse_start(fields: FieldReader) -> tuple[int, SliceType, int]:
    return (
        fields.ue("first_mb_in_slice"),
        SliceType(fields.ue("slice_type", 9) % 5),
        fields.ue("pic_parameter_set_id", 255),
    )


def _parse_references(
    fields: FieldReader, kind: SliceType, pps: Pps, picture: PictureIdentity, is_mbaff: bool
) -> tuple[tuple[Any, ...], bool]:
    """The header's fields from `redundant_pic_cnt` to `markings`, and `has_mmco5`."""
    redundant_pic_cnt = fields.ue("redundant_pic_cnt", 127) if pps.redundant_pic_cnt_present_flag else 0
    is_spatial = kind == SliceType.B and fields.flag("direct_spatial_mv_pred_flag")
    list_sizes = _parse_list_sizes(fields, kind, pps)
    if is_mbaff and 2 * max(list_sizes, default=0) > MOST_REFERENCES:
        raise fields.error("num_ref_idx_l0_active_minus1 or its like for list 1 is too large for a frame")
    modifications = tuple(_parse_modifications(fields, number, size) for number, size in enumerate(list_sizes))
    is_weighted = (False, pps.weighted_pred_flag, pps.weighted_bipred_idc == 1)[len(list_sizes)]
    has_chroma = pps.sps.has_chroma and not pps.sps.format.separate_colour_plane_flag
    weights = _parse_weights(fields, list_sizes, has_chroma) if is_weighted else None
    markings = read_markings(fields, picture.is_idr) if picture.is_reference else None
    return (redundant_pic_cnt, is_spatial, list_sizes, modifications, weights, markings), _has_mmco5(markings)


def _has_mmco5(markings: list[Marking] | None) -> bool:
    return any(marking.operation == Mmco.ALL_UNUSED for marking in markings or ())


def _parse_coding(fields: FieldReader, kind: SliceType, pps: Pps) -> tuple[Any, ...]:
    """The header's fields from `cabac_init_idc` to `slice_group_change_cycle`."""
    cabac_init_idc = fields.ue("cabac_init_idc", 2) if pps.entropy_coding_mode_flag and _LIST_COUNTS[kind] else 0
    lowest_qp = -pps.sps.format.qp_offset
    qp = pps.pic_init_qp + fields.se("slice_qp_delta", lowest_qp - pps.pic_init_qp, 51 - pps.pic_init_qp)
    if kind in _SWITCHING:
        if kind == SliceType.SP:
            fields.flag("sp_for_switch_flag")
        fields.se("slice_qs_delta")
    return cabac_init_idc, qp, _parse_deblocking(fields, pps), _parse_change_cycle(fields, pps)


def _parse_identity(fields: FieldReader, unit: NalUnit, pps: Pps) -> PictureIdentity:
    sps = pps.sps
    order = sps.order
    frame_num = fields.u("frame_num", sps.log2_max_frame_num)
    field = _FRAME
    if not sps.frame_mbs_only_flag and fields.flag("field_pic_flag"):
        field = Field.BOTTOM if fields.flag("bottom_field_flag") else Field.TOP
    idr_pic_id = fields.ue("idr_pic_id", 65535) if unit.nal_unit_type == _IDR_SLICE else None
    lsb = delta = bottom = 0
    has_delta = order.pic_order_cnt_type == 1 and not order.delta_pic_order_always_zero_flag
    if has_delta:
        delta = fields.se("delta_pic_order_cnt[0]")
    elif order.pic_order_cnt_type == 0:
        lsb = fields.u("pic_order_cnt_lsb", order.log2_max_pic_order_cnt_lsb)
    if pps.bottom_field_pic_order_in_frame_present_flag and not field and (has_delta or order.pic_order_cnt_type == 0):
        bottom = fields.se("delta_pic_order_cnt[1]" if has_delta else "delta_pic_order_cnt_bottom")
    return PictureIdentity(unit.nal_ref_idc > 0, frame_num, idr_pic_id, lsb, (delta, bottom), field)


def _parse_list_sizes(fields: FieldReader, kind: SliceType, pps: Pps) -> tuple[int, ...]:
    lists = _LIST_COUNTS[kind]
    if lists and fields.flag("num_ref_idx_active_override_flag"):
        return tuple(1 + fields.ue(f"num_ref_idx_l{n}_active_minus1", MOST_REFERENCES - 1) for n in range(lists))
    return pps.num_ref_idx_default_active[:lists]


def _parse_modifications(fields: FieldReader, number: int, list_size: int) -> list[tuple[Modification, int]]:
    steps: list[tuple[Modification, int]] = []
    if fields.flag(f"ref_pic_list_modification_flag_l{number}"):
        while (step := fields.ue("modification_of_pic_nums_idc", Modification.END)) != Modification.END:
            if len(steps) == list_size:
                raise fields.error("modification_of_pic_nums_idc comes more often than its list has entries")
            name = "long_term_pic_num" if step == Modification.LONG_TERM else "abs_diff_pic_num_minus1"
            steps.append((Modification(step), fields.ue(name)))
    return steps


def _parse_weights(fields: FieldReader, list_sizes: tuple[int, ...], has_chroma: bool) -> WeightTable:
    luma = fields.ue("luma_log2_weight_denom", 7)
    chroma = fields.ue("chroma_log2_weight_denom", 7) if has_chroma else 0

    def read(kind: str, ending: str) -> tuple[int, int]:
        return fields.se(f"{kind}_weight_{ending}", -128, 128), fields.se(f"{kind}_offset_{ending}", -128, 127)

    def entry(name: str, index: int) -> tuple[tuple[int, int], ...]:
        y = read("luma", f"{name}[{index}]") if fields.flag(f"luma_weight_{name}_flag") else (1 << luma, 0)
        if has_chroma and fields.flag(f"chroma_weight_{name}_flag"):
            return y, read("chroma", f"{name}[{index}][0]"), read("chroma", f"{name}[{index}][1]")
        return y, (1 << chroma, 0), (1 << chroma, 0)

    lists = zip(("l0", "l1"), list_sizes, strict=False)
    return WeightTable((luma, chroma), tuple(tuple(entry(name, n) for n in range(size)) for name, size in lists))


def read_markings(fields: FieldReader, is_idr: bool) -> list[Marking] | None:
    """dec_ref_pic_marking()."""
    if is_idr:
        fields.flag("no_output_of_prior_pics_flag")
        return [Marking(Mmco.CURRENT_IS_LONG_TERM)] if fields.flag("long_term_reference_flag") else None
    if not fields.flag("adaptive_ref_pic_marking_mode_flag"):
        return None
    markings: list[Marking] = []
    while operation := Mmco(fields.ue("memory_management_control_operation", Mmco.CURRENT_IS_LONG_TERM)):
        if len(markings) == _MOST_MARKINGS:
            raise fields.error("memory_management_control_operation comes too often")
        names_short_term = operation in (Mmco.SHORT_TERM_UNUSED, Mmco.MAKE_LONG_TERM)
        difference = 1 + fields.ue("difference_of_pic_nums_minus1") if names_short_term else 0
        long_term = fields.ue(_LONG_TERM_NAMES[operation], MOST_REFERENCES) if operation in _LONG_TERM_NAMES else 0
        markings.append(Marking(operation, difference, long_term))
    return markings


def _parse_deblocking(fields: FieldReader, pps: Pps) -> tuple[Deblocking, int, int]:
    if not pps.deblocking_filter_control_present_flag:
        return Deblocking.ALL_EDGES, 0, 0
    mode = Deblocking(fields.ue("disable_deblocking_filter_idc", Deblocking.WITHIN_SLICE))
    if mode == Deblocking.OFF:
        return mode, 0, 0
    alpha_offset = 2 * fields.se("slice_alpha_c0_offset_div2", -6, 6)
    beta_offset = 2 * fields.se("slice_beta_offset_div2", -6, 6)
    return mode, alpha_offset, beta_offset


def _parse_change_cycle(fields: FieldReader, pps: Pps) -> int:
    if pps.slice_groups is None or not pps.slice_groups.change_rate:
        return 0
    largest = -(-map_units(pps.sps) // pps.slice_groups.change_rate)
    return fields.u("slice_group_change_cycle", largest.bit_length(), largest)
