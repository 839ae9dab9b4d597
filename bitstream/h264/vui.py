"""Video usability information (clause E.1.1)."""

import contextlib
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import DamagedError
from ..fields import FieldReader

# Table E-1, from aspect_ratio_idc 1.
_ASPECT_RATIOS = (
    (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
)  # fmt: skip
_EXTENDED_SAR = 255
_UNSPECIFIED = 2
_LARGEST_TERM = 2**30 - 1  # so that a field rate still fits the 32-bit fractions of containers


class Schedule(NamedTuple):
    """One way to deliver the stream (clause E.2.2)."""

    bit_rate: int
    cpb_size: int
    """In bits."""
    cbr_flag: bool


class Hrd(NamedTuple):
    """The parameters of the hypothetical reference decoder. Lengths are in bits."""

    schedules: tuple[Schedule, ...]
    initial_cpb_removal_delay_length: int
    cpb_removal_delay_length: int
    dpb_output_delay_length: int
    time_offset_length: int


@dataclass(frozen=True)
class Vui:
    sample_aspect_ratio: Fraction | None = None
    video_full_range_flag: bool | None = None
    colour_primaries: int = _UNSPECIFIED
    transfer_characteristics: int = _UNSPECIFIED
    matrix_coefficients: int = _UNSPECIFIED
    chroma_sample_loc_type: int = 0
    frame_rate: Fraction | None = None
    max_num_reorder_frames: int | None = None
    pic_struct_present_flag: bool = False
    delay_bits: int = 0
    """How many bits of a picture timing message stand before pic_struct."""
    clock_tick: Fraction | None = None
    """In seconds."""
    nal_hrd: Hrd | None = None
    vcl_hrd: Hrd | None = None
    low_delay_hrd_flag: bool = False
    max_dec_frame_buffering: int | None = None

    @property
    def hrd(self) -> Hrd | None:
        """The one that gives the lengths in picture timing messages, which must be the same in both."""
        return self.vcl_hrd or self.nal_hrd


def parse_vui(fields: FieldReader) -> Vui:
    """Reads as far as the fields make sense: encoders do write cut-off ones."""
    found: dict[str, Any] = {}
    with contextlib.suppress(DamagedError):
        _parse_appearance(fields, found)
        _parse_timing(fields, found)
    return Vui(**found)


def _parse_appearance(fields: FieldReader, found: dict[str, Any]) -> None:
    if fields.flag("aspect_ratio_info_present_flag"):
        found["sample_aspect_ratio"] = _parse_aspect_ratio(fields)
    if fields.flag("overscan_info_present_flag"):
        fields.flag("overscan_appropriate_flag")
    if fields.flag("video_signal_type_present_flag"):
        fields.u("video_format", 3)
        found["video_full_range_flag"] = fields.flag("video_full_range_flag")
        if fields.flag("colour_description_present_flag"):
            for name in "colour_primaries", "transfer_characteristics", "matrix_coefficients":
                found[name] = fields.u(name, 8)
    if fields.flag("chroma_loc_info_present_flag"):
        found["chroma_sample_loc_type"] = fields.ue("chroma_sample_loc_type_top_field", 5)
        fields.ue("chroma_sample_loc_type_bottom_field", 5)


def _parse_aspect_ratio(fields: FieldReader) -> Fraction | None:
    idc = fields.u("aspect_ratio_idc", 8)
    if idc == _EXTENDED_SAR:
        width = fields.u("sar_width", 16)
        height = fields.u("sar_height", 16)
        return Fraction(width, height) if width and height else None
    return Fraction(*_ASPECT_RATIOS[idc - 1]) if 1 <= idc <= len(_ASPECT_RATIOS) else None


def _parse_timing(fields: FieldReader, found: dict[str, Any]) -> None:
    if fields.flag("timing_info_present_flag"):
        tick = fields.u("num_units_in_tick", 32)
        scale = fields.u("time_scale", 32)
        fields.flag("fixed_frame_rate_flag")
        found["frame_rate"] = _frame_rate(tick, scale)
        found["clock_tick"] = Fraction(tick, scale) if tick and scale else None
    for name in "nal_hrd", "vcl_hrd":
        if fields.flag(f"{name}_parameters_present_flag"):
            hrd = found[name] = _parse_hrd(fields)
            found["delay_bits"] = hrd.cpb_removal_delay_length + hrd.dpb_output_delay_length
    if "delay_bits" in found:
        found["low_delay_hrd_flag"] = fields.flag("low_delay_hrd_flag")
    found["pic_struct_present_flag"] = fields.flag("pic_struct_present_flag")
    if fields.flag("bitstream_restriction_flag"):
        fields.flag("motion_vectors_over_pic_boundaries_flag")
        fields.ue("max_bytes_per_pic_denom")
        fields.ue("max_bits_per_mb_denom")
        fields.ue("log2_max_mv_length_horizontal")
        fields.ue("log2_max_mv_length_vertical")
        reorder = fields.ue("max_num_reorder_frames", 16)
        found["max_dec_frame_buffering"] = fields.ue("max_dec_frame_buffering")
        found["max_num_reorder_frames"] = reorder  # only now is it sure that the field was not the stop bit


def _parse_hrd(fields: FieldReader) -> Hrd:
    count = 1 + fields.ue("cpb_cnt_minus1", 31)
    rate_shift = 6 + fields.u("bit_rate_scale", 4)
    size_shift = 4 + fields.u("cpb_size_scale", 4)
    schedules = tuple(
        Schedule(
            bit_rate=(1 + fields.ue(f"bit_rate_value_minus1[{index}]")) << rate_shift,
            cpb_size=(1 + fields.ue(f"cpb_size_value_minus1[{index}]")) << size_shift,
            cbr_flag=fields.flag(f"cbr_flag[{index}]"),
        )
        for index in range(count)
    )
    return Hrd(
        schedules,
        initial_cpb_removal_delay_length=1 + fields.u("initial_cpb_removal_delay_length_minus1", 5),
        cpb_removal_delay_length=1 + fields.u("cpb_removal_delay_length_minus1", 5),
        dpb_output_delay_length=1 + fields.u("dpb_output_delay_length_minus1", 5),
        time_offset_length=fields.u("time_offset_length", 5),
    )


def _frame_rate(tick: int, scale: int) -> Fraction | None:
    """The nearest fraction with terms that are small enough, or None if there is none."""
    if not tick or not scale:
        return None
    rate = Fraction(scale, 2 * tick)
    if not Fraction(1, _LARGEST_TERM) <= rate <= _LARGEST_TERM:
        return None
    return rate.limit_denominator(_LARGEST_TERM) if rate < 1 else 1 / (1 / rate).limit_denominator(_LARGEST_TERM)
