"""The syntax of the common SEI messages (clause D.1), of which decoding itself needs little."""

from collections.abc import Callable
from typing import NamedTuple

from ..fields import FieldReader
from .slice_header import read_markings
from .sps import Sps

_CLOCK_TIMESTAMPS = 1, 1, 1, 2, 2, 3, 3, 2, 3  # NumClockTS, by pic_struct (table D-1)
_DEFAULT_TIME_OFFSET_LENGTH = 24
_TEMPORAL_INTERLEAVING = 5

FindSps = Callable[[int | None], Sps]
"""Gives the sequence parameter set with an identifier, or for None the picture's."""


class InitialDelay(NamedTuple):
    """In ticks of 90 kHz."""

    initial_cpb_removal_delay: int
    initial_cpb_removal_delay_offset: int


def read_buffering_period(fields: FieldReader, find_sps: FindSps) -> list[InitialDelay]:
    """Those of the NAL schedules, and then those of the VCL schedules."""
    vui = find_sps(fields.ue("seq_parameter_set_id", 31)).vui
    return [
        InitialDelay(
            *(fields.u(f"{name}[{index}]", hrd.initial_cpb_removal_delay_length) for name in InitialDelay._fields)
        )
        for hrd in (vui.nal_hrd, vui.vcl_hrd)
        if hrd
        for index in range(len(hrd.schedules))
    ]


def read_delays(fields: FieldReader, sps: Sps) -> tuple[int, int] | None:
    """The start of a picture timing message."""
    if (hrd := sps.vui.hrd) is None:
        return None
    removal = fields.u("cpb_removal_delay", hrd.cpb_removal_delay_length)
    return removal, fields.u("dpb_output_delay", hrd.dpb_output_delay_length)


def _picture_timing(fields: FieldReader, find_sps: FindSps) -> None:
    sps = find_sps(None)
    read_delays(fields, sps)
    if not sps.vui.pic_struct_present_flag:
        return
    for index in range(_CLOCK_TIMESTAMPS[fields.u("pic_struct", 4, len(_CLOCK_TIMESTAMPS) - 1)]):
        if fields.flag(f"clock_timestamp_flag[{index}]"):
            _clock_timestamp(fields, sps.vui.hrd.time_offset_length if sps.vui.hrd else _DEFAULT_TIME_OFFSET_LENGTH)


def _clock_timestamp(fields: FieldReader, time_offset_length: int) -> None:
    _fixed(fields, ct_type=2, nuit_field_based_flag=1, counting_type=5)
    is_full = fields.flag("full_timestamp_flag")
    _fixed(fields, discontinuity_flag=1, cnt_dropped_flag=1, n_frames=8)
    for name, bits in ("seconds", 6), ("minutes", 6), ("hours", 5):
        if not is_full and not fields.flag(f"{name}_flag"):
            break
        fields.u(f"{name}_value", bits)
    if time_offset_length:
        fields.i("time_offset", time_offset_length)


def _fixed(fields: FieldReader, **bits: int) -> None:
    for name, count in bits.items():
        fields.u(name, count)


def _pan_scan(fields: FieldReader, _: FindSps) -> None:
    fields.ue("pan_scan_rect_id")
    if not fields.flag("pan_scan_rect_cancel_flag"):
        for index in range(1 + fields.ue("pan_scan_cnt_minus1", 2)):
            for side in "left", "right", "top", "bottom":
                fields.se(f"pan_scan_rect_{side}_offset[{index}]")
        fields.ue("pan_scan_rect_repetition_period")


def _registered_data(fields: FieldReader, _: FindSps) -> None:
    is_extended = fields.u("itu_t_t35_country_code", 8) == 0xFF
    if is_extended:
        fields.u("itu_t_t35_country_code_extension_byte", 8)
    fields.array("itu_t_t35_payload_byte", fields.bytes_left, first=1 + is_extended)


def _unregistered_data(fields: FieldReader, _: FindSps) -> None:
    fields.array("uuid_iso_iec_11578", 16)
    fields.array("user_data_payload_byte", fields.bytes_left)


def _recovery_point(fields: FieldReader, _: FindSps) -> None:
    fields.ue("recovery_frame_cnt")
    _fixed(fields, exact_match_flag=1, broken_link_flag=1, changing_slice_group_idc=2)


def _marking_repetition(fields: FieldReader, find_sps: FindSps) -> None:
    is_idr = fields.flag("original_idr_flag")
    fields.ue("original_frame_num")
    if not find_sps(None).frame_mbs_only_flag and fields.flag("original_field_pic_flag"):
        fields.flag("original_bottom_field_flag")
    read_markings(fields, is_idr)


def _film_grain(fields: FieldReader, _: FindSps) -> None:
    if fields.flag("film_grain_characteristics_cancel_flag"):
        return
    fields.u("film_grain_model_id", 2)
    if fields.flag("separate_colour_description_present_flag"):
        _fixed(fields, film_grain_bit_depth_luma_minus8=3, film_grain_bit_depth_chroma_minus8=3)
        fields.flag("film_grain_full_range_flag")
        for name in "colour_primaries", "transfer_characteristics", "matrix_coefficients":
            fields.u(f"film_grain_{name}", 8)
    _fixed(fields, blending_mode_id=2, log2_scale_factor=4)
    for plane in [plane for plane in range(3) if fields.flag(f"comp_model_present_flag[{plane}]")]:
        intervals = 1 + fields.u(f"num_intensity_intervals_minus1[{plane}]", 8)
        values = 1 + fields.u(f"num_model_values_minus1[{plane}]", 3)
        for interval in range(intervals):
            fields.u(f"intensity_interval_lower_bound[{plane}][{interval}]", 8)
            fields.u(f"intensity_interval_upper_bound[{plane}][{interval}]", 8)
            for value in range(values):
                fields.se(f"comp_model_value[{plane}][{interval}][{value}]")
    fields.ue("film_grain_characteristics_repetition_period")


def _frame_packing(fields: FieldReader, _: FindSps) -> None:
    fields.ue("frame_packing_arrangement_id")
    if not fields.flag("frame_packing_arrangement_cancel_flag"):
        kind = fields.u("frame_packing_arrangement_type", 7)
        is_quincunx = fields.flag("quincunx_sampling_flag")
        _fixed(fields, content_interpretation_type=6, spatial_flipping_flag=1, frame0_flipped_flag=1)
        _fixed(fields, field_views_flag=1, current_frame_is_frame0_flag=1)
        _fixed(fields, frame0_self_contained_flag=1, frame1_self_contained_flag=1)
        if not is_quincunx and kind != _TEMPORAL_INTERLEAVING:
            _fixed(fields, frame0_grid_position_x=4, frame0_grid_position_y=4)
            _fixed(fields, frame1_grid_position_x=4, frame1_grid_position_y=4)
        fields.u("frame_packing_arrangement_reserved_byte", 8)
        fields.ue("frame_packing_arrangement_repetition_period")
    fields.flag("frame_packing_arrangement_extension_flag")


def _display_orientation(fields: FieldReader, _: FindSps) -> None:
    if not fields.flag("display_orientation_cancel_flag"):
        _fixed(fields, hor_flip=1, ver_flip=1, anticlockwise_rotation=16)
        fields.ue("display_orientation_repetition_period")
        fields.flag("display_orientation_extension_flag")


def _mastering_display(fields: FieldReader, _: FindSps) -> None:
    for index in range(3):
        fields.u(f"display_primaries_x[{index}]", 16)
        fields.u(f"display_primaries_y[{index}]", 16)
    _fixed(fields, white_point_x=16, white_point_y=16)
    _fixed(fields, max_display_mastering_luminance=32, min_display_mastering_luminance=32)


def _of_fixed_length(**bits: int) -> Callable[[FieldReader, FindSps], None]:
    return lambda fields, _: _fixed(fields, **bits)


MESSAGES: dict[int, tuple[str, Callable[[FieldReader, FindSps], object]]] = {
    0: ("buffering_period", read_buffering_period),
    1: ("pic_timing", _picture_timing),
    2: ("pan_scan_rect", _pan_scan),
    3: ("filler_payload", _of_fixed_length()),
    4: ("user_data_registered_itu_t_t35", _registered_data),
    5: ("user_data_unregistered", _unregistered_data),
    6: ("recovery_point", _recovery_point),
    7: ("dec_ref_pic_marking_repetition", _marking_repetition),
    19: ("film_grain_characteristics", _film_grain),
    45: ("frame_packing_arrangement", _frame_packing),
    47: ("display_orientation", _display_orientation),
    137: ("mastering_display_colour_volume", _mastering_display),
    144: ("content_light_level_info", _of_fixed_length(max_content_light_level=16, max_pic_average_light_level=16)),
    147: ("alternative_transfer_characteristics", _of_fixed_length(preferred_transfer_characteristics=8)),
    148: (
        "ambient_viewing_environment",
        _of_fixed_length(ambient_illuminance=32, ambient_light_x=16, ambient_light_y=16),
    ),
}
"""The name and the reader of each, by payloadType."""
