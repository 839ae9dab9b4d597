"""The picture parameter set (clause 7.3.2.2), and the store of both kinds of parameter set."""

import contextlib
import functools
from dataclasses import dataclass

from ..errors import DamagedError, ParseError, UnsupportedError
from ..fields import FieldReader
from ..limits import Limits
from .nal import NalSplitter, NalType, NalUnit, parse_nal_unit
from .scaling_lists import DEFAULT, FLAT, ScalingLists, parse_scaling_lists
from .slice_groups import SliceGroups, parse_slice_groups
from .sps import CHROMA_444, Sps, parse_sps

STRUCTURE = "H.264 picture parameter set"
_PROFILES_WITHOUT_EXTENSION = (66, 77, 88)
_CONSTRAINT_SETS_0_TO_2 = 0xE0
_MOST_BITS = 10


@dataclass(frozen=True, eq=False)
class Pps:
    sps: Sps
    entropy_coding_mode_flag: bool
    bottom_field_pic_order_in_frame_present_flag: bool
    slice_groups: SliceGroups | None
    num_ref_idx_default_active: tuple[int, int]
    weighted_pred_flag: bool
    weighted_bipred_idc: int
    pic_init_qp: int
    chroma_qp_index_offsets: tuple[int, int]
    deblocking_filter_control_present_flag: bool
    constrained_intra_pred_flag: bool
    redundant_pic_cnt_present_flag: bool
    transform_8x8_mode_flag: bool
    scaling_lists: ScalingLists


class MissingSetError(ParseError):
    """A slice names a parameter set that has not been sent, which is ordinary at the start of a capture."""


class ParameterSets:
    """Keeps the latest sets by identifier. A picture set is read when used, as its meaning depends on its SPS."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._sequences: dict[int, tuple[Sps, NalUnit]] = {}
        self._pictures: dict[int, tuple[int, NalUnit]] = {}
        self._active: dict[int, Pps] = {}

    def copy(self) -> "ParameterSets":
        other = ParameterSets(self._limits)
        other._sequences, other._pictures = dict(self._sequences), dict(self._pictures)
        return other

    def units(self) -> list[NalUnit]:
        return [unit for _, unit in (*self._sequences.values(), *self._pictures.values())]

    def add(self, unit: NalUnit) -> None:
        """Takes a set of either kind, and passes over any other unit."""
        if unit.nal_unit_type == NalType.SPS:
            sps = parse_sps(unit.rbsp)
            earlier = self.sequence(sps.seq_parameter_set_id)
            if earlier is not None and earlier.ends_cleanly and not sps.ends_cleanly and self._is_odd(sps, earlier):
                raise DamagedError("a repeated sequence parameter set is corrupt")
            self._sequences[sps.seq_parameter_set_id] = sps, unit
        elif unit.nal_unit_type == NalType.PPS:
            identifier, sps_identifier = read_identifiers(FieldReader(unit.rbsp, STRUCTURE))
            self._pictures[identifier] = sps_identifier, unit
        self._active.clear()

    def sequence(self, identifier: int) -> Sps | None:
        return self._sequences[identifier][0] if identifier in self._sequences else None

    def _is_odd(self, sps: Sps, earlier: Sps) -> bool:
        is_too_large = 256 * sps.width_in_mbs * sps.height_in_mbs > self._limits.pixels
        is_other_kind = (sps.frame_mbs_only_flag, sps.format[:2]) != (earlier.frame_mbs_only_flag, earlier.format[:2])
        return is_too_large or is_other_kind or _missing_feature(sps) is not None

    def activate(self, identifier: int) -> Pps:
        """The picture parameter set that a slice names, if deadzone can decode with it."""
        if identifier in self._active:
            return self._active[identifier]
        sps, _ = self._named_by(identifier)
        self._limits.check_picture(16 * sps.width_in_mbs, 16 * sps.height_in_mbs)
        if feature := _missing_feature(sps):
            raise UnsupportedError(f"{feature} is not supported")
        pps = self._active[identifier] = self.picture(identifier)
        return pps

    def picture(self, identifier: int) -> Pps:
        """The picture parameter set that a slice names, whatever it asks of a decoder."""
        sps, unit = self._named_by(identifier)
        try:
            return _parse_pps(unit.rbsp, sps)
        except ParseError as error:
            raise ParseError(str(error), site=unit.site_of(error)) from None

    def _named_by(self, identifier: int) -> tuple[Sps, NalUnit]:
        if identifier not in self._pictures:
            raise MissingSetError(f"a slice needs picture parameter set {identifier}, which has not been sent")
        sps_identifier, unit = self._pictures[identifier]
        if (sps := self.sequence(sps_identifier)) is None:
            raise MissingSetError(f"a slice needs sequence parameter set {sps_identifier}, which has not been sent")
        return sps, unit


def may_have_field_pictures(extradata: bytes | None, limits: Limits) -> bool:
    """Whether a sequence parameter set in a container's codec header allows them."""
    with contextlib.suppress(DamagedError):
        units = (parse_nal_unit(data) for _, data in NalSplitter(limits).configure(extradata or b""))
        return any(not parse_sps(each.rbsp).frame_mbs_only_flag for each in units if each.nal_unit_type == NalType.SPS)
    return False


def read_identifiers(fields: FieldReader) -> tuple[int, int]:
    return fields.ue("pic_parameter_set_id", 255), fields.ue("seq_parameter_set_id", 31)


def _missing_feature(sps: Sps) -> str | None:
    features = {
        f"{sps.format.bit_depth}-bit H.264": sps.format.bit_depth > _MOST_BITS,
        "H.264 with one bit depth for luma and another for chroma": sps.format.has_two_depths,
        "4:4:4 H.264": sps.format.chroma_format_idc == CHROMA_444,
        "lossless H.264": sps.format.qpprime_y_zero_transform_bypass_flag,
    }
    return next((feature for feature, is_used in features.items() if is_used), None)


@functools.lru_cache(maxsize=64)
def _parse_pps(rbsp: bytes, sps: Sps) -> Pps:
    fields = FieldReader(rbsp, STRUCTURE)
    read_identifiers(fields)
    return read_pps(fields, sps)


def read_pps(fields: FieldReader, sps: Sps) -> Pps:
    """Reads what follows the identifiers."""
    is_cabac = fields.flag("entropy_coding_mode_flag")
    has_bottom_order = fields.flag("bottom_field_pic_order_in_frame_present_flag")
    slice_groups = parse_slice_groups(fields, sps)
    list0, list1 = (1 + fields.ue(f"num_ref_idx_l{n}_default_active_minus1", 31) for n in (0, 1))
    is_weighted = fields.flag("weighted_pred_flag")
    bipred = fields.u("weighted_bipred_idc", 2, 2)
    qp = 26 + fields.se("pic_init_qp_minus26", -26 - sps.format.qp_offset, 25)
    fields.se("pic_init_qs_minus26")
    cb_offset = fields.se("chroma_qp_index_offset", -12, 12)
    controls_deblocking = fields.flag("deblocking_filter_control_present_flag")
    is_constrained = fields.flag("constrained_intra_pred_flag")
    has_redundant = fields.flag("redundant_pic_cnt_present_flag")
    has_8x8, lists, cr_offset = _parse_extension(fields, sps) or (False, sps.format.scaling_lists or FLAT, cb_offset)
    return Pps(
        sps=sps,
        entropy_coding_mode_flag=is_cabac,
        bottom_field_pic_order_in_frame_present_flag=has_bottom_order,
        slice_groups=slice_groups,
        num_ref_idx_default_active=(list0, list1),
        weighted_pred_flag=is_weighted,
        weighted_bipred_idc=bipred,
        pic_init_qp=qp,
        chroma_qp_index_offsets=(cb_offset, cr_offset),
        deblocking_filter_control_present_flag=controls_deblocking,
        constrained_intra_pred_flag=is_constrained,
        redundant_pic_cnt_present_flag=has_redundant,
        transform_8x8_mode_flag=has_8x8,
        scaling_lists=lists,
    )


def _parse_extension(fields: FieldReader, sps: Sps) -> tuple[bool, ScalingLists, int] | None:
    """The fields of the High profiles, if there are any.

    Under another profile's label they are mostly spare bytes. They count if the stream claims no constraints, and they
    end just at the stop bit.
    """
    is_mislabelled = sps.profile_idc in _PROFILES_WITHOUT_EXTENSION
    if not fields.has_more() or (is_mislabelled and sps.constraint_flags & _CONSTRAINT_SETS_0_TO_2):
        return None
    try:
        has_8x8 = fields.flag("transform_8x8_mode_flag")
        lists = sps.format.scaling_lists or FLAT
        if fields.flag("pic_scaling_matrix_present_flag"):
            count = 6 + has_8x8 * (6 if sps.format.chroma_format_idc == CHROMA_444 else 2)
            lists = parse_scaling_lists(fields, "pic", count, sps.format.scaling_lists or DEFAULT)
        cr_offset = fields.se("second_chroma_qp_index_offset", -12, 12)
    except DamagedError:
        if is_mislabelled:
            return None
        raise
    return None if is_mislabelled and not fields.is_at_stop_bit() else (has_8x8, lists, cr_offset)
