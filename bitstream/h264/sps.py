"""The sequence parameter set (clause 7.3.2.1.1)."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from ...kernels.lazy import lazy
from ..errors import DamagedError, Error, UnsupportedError
from ..fields import FieldReader
from .levels import LEVELS
from .scaling_lists import DEFAULT, ScalingLists, parse_scaling_lists
from .vui import Vui, parse_vui

MONOCHROME, CHROMA_420, CHROMA_422, CHROMA_444 = range(4)
MOST_FRAMES = 16
STRUCTURE = "H.264 sequence parameter set"

_PROFILES_WITH_FORMAT = {44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244}
_PROFILES_WITH_INTRA_VARIANT = {44, 86, 100, 110, 122, 244}
_BASELINE_PROFILE, _EXTENDED_PROFILE = 66, 88
_CONSTRAINT_SET1, _CONSTRAINT_SET3 = 0x40, 0x10
_MOST_MACROBLOCKS_A_SIDE = 4096


class SampleFormat(NamedTuple):
    chroma_format_idc: int = CHROMA_420
    bit_depth: int = 8
    """The greater of luma's and chroma's."""
    qpprime_y_zero_transform_bypass_flag: bool = False
    scaling_lists: ScalingLists | None = None
    has_two_depths: bool = False
    separate_colour_plane_flag: bool = False

    @property
    def chroma_shift(self) -> int:
        """1 where chroma has half as many rows as luma."""
        return int(self.chroma_format_idc < CHROMA_422)

    @property
    def qp_offset(self) -> int:
        """QpBdOffset."""
        return 6 * (self.bit_depth - 8)


class OrderCounting(NamedTuple):
    pic_order_cnt_type: int
    log2_max_pic_order_cnt_lsb: int = 0
    delta_pic_order_always_zero_flag: bool = False
    offset_for_non_ref_pic: int = 0
    offset_for_top_to_bottom_field: int = 0
    offset_for_ref_frame: tuple[int, ...] = ()


class Window(NamedTuple):
    """The part of the coded picture that is shown, in luma samples."""

    top: int
    left: int
    height: int
    width: int


@dataclass(frozen=True, eq=False)
class Sps:
    profile_idc: int
    constraint_flags: int
    level_idc: int
    seq_parameter_set_id: int
    format: SampleFormat
    log2_max_frame_num: int
    order: OrderCounting
    max_num_ref_frames: int
    gaps_in_frame_num_value_allowed_flag: bool
    width_in_mbs: int
    height_in_mbs: int
    frame_mbs_only_flag: bool
    mb_adaptive_frame_field_flag: bool
    direct_8x8_inference_flag: bool
    window: Window
    vui: Vui
    ends_cleanly: bool
    """Whether the fields reach just to the stop bit. Intact sets need not, but corrupt ones almost never do."""

    @lazy
    def max_frame_num(self) -> int:
        return 1 << self.log2_max_frame_num

    @lazy
    def has_chroma(self) -> bool:
        return self.format.chroma_format_idc != MONOCHROME

    @property
    def is_intra_only(self) -> bool:
        return self.profile_idc in _PROFILES_WITH_INTRA_VARIANT and bool(self.constraint_flags & _CONSTRAINT_SET3)

    @property
    def raw_macroblock_bits(self) -> int:
        """RawMbBits."""
        return (256, 384, 512, 768)[self.format.chroma_format_idc] * self.format.bit_depth

    @property
    def allows_any_slice_order(self) -> bool:
        is_like_main = self.constraint_flags & _CONSTRAINT_SET1
        return self.profile_idc in (_BASELINE_PROFILE, _EXTENDED_PROFILE) and not is_like_main

    def extended_tool(self, name: str) -> Error:
        """The error for a tool of the Extended profile. In any other profile, it can only be damage."""
        if self.profile_idc == _EXTENDED_PROFILE:
            return UnsupportedError(f"H.264 with {name} is not supported")
        return DamagedError(f"the stream has {name}, which its profile forbids")

    @lazy
    def reorder_depth(self) -> int:
        """The most frames that can precede a frame in decoding order and follow it on screen."""
        if self.order.pic_order_cnt_type == 2 or self.is_intra_only:
            return 0
        if self.vui.max_num_reorder_frames is not None:
            return self.vui.max_num_reorder_frames
        capacity = LEVELS.get(self.level_idc, LEVELS[max(LEVELS)]).buffer_size
        return min(MOST_FRAMES, max(capacity // (self.width_in_mbs * self.height_in_mbs), self.max_num_ref_frames))


@functools.lru_cache(maxsize=32)
def parse_sps(rbsp: bytes) -> Sps:
    """Reads a sequence parameter set. Equal bytes give the very same object."""
    return read_sps(FieldReader(rbsp, STRUCTURE))


def read_sps(fields: FieldReader) -> Sps:
    profile_idc = fields.u("profile_idc", 8)
    constraint_flags = sum(fields.flag(f"constraint_set{number}_flag") * 0x80 >> number for number in range(6))
    constraint_flags |= fields.u("reserved_zero_2bits", 2)
    level_idc = fields.u("level_idc", 8)
    identifier = fields.ue("seq_parameter_set_id", 31)
    sample_format = _parse_format(fields) if profile_idc in _PROFILES_WITH_FORMAT else SampleFormat()
    log2_max_frame_num = 4 + fields.ue("log2_max_frame_num_minus4", 12)
    order = _parse_order_counting(fields)
    max_num_ref_frames = fields.ue("max_num_ref_frames", MOST_FRAMES)
    allows_gaps = fields.flag("gaps_in_frame_num_value_allowed_flag")
    width = 1 + fields.ue("pic_width_in_mbs_minus1", _MOST_MACROBLOCKS_A_SIDE - 1)
    height = 1 + fields.ue("pic_height_in_map_units_minus1", _MOST_MACROBLOCKS_A_SIDE - 1)
    frames_only = fields.flag("frame_mbs_only_flag")
    height *= 2 - frames_only
    return Sps(
        profile_idc=profile_idc,
        constraint_flags=constraint_flags,
        level_idc=level_idc,
        seq_parameter_set_id=identifier,
        format=sample_format,
        log2_max_frame_num=log2_max_frame_num,
        order=order,
        max_num_ref_frames=max_num_ref_frames,
        gaps_in_frame_num_value_allowed_flag=allows_gaps,
        width_in_mbs=width,
        height_in_mbs=height,
        frame_mbs_only_flag=frames_only,
        mb_adaptive_frame_field_flag=not frames_only and fields.flag("mb_adaptive_frame_field_flag"),
        direct_8x8_inference_flag=fields.flag("direct_8x8_inference_flag"),
        window=_parse_window(fields, Window(0, 0, 16 * height, 16 * width), sample_format, frames_only),
        vui=parse_vui(fields) if fields.flag("vui_parameters_present_flag") else Vui(),
        ends_cleanly=fields.is_at_stop_bit(),
    )


def _parse_format(fields: FieldReader) -> SampleFormat:
    chroma_format_idc = fields.ue("chroma_format_idc", CHROMA_444)
    are_apart = chroma_format_idc == CHROMA_444 and fields.flag("separate_colour_plane_flag")
    luma_depth = 8 + fields.ue("bit_depth_luma_minus8", 6)
    chroma_depth = 8 + fields.ue("bit_depth_chroma_minus8", 6)
    if chroma_format_idc == MONOCHROME:
        chroma_depth = luma_depth
    bypass = fields.flag("qpprime_y_zero_transform_bypass_flag")
    lists = None
    if fields.flag("seq_scaling_matrix_present_flag"):
        lists = parse_scaling_lists(fields, "seq", 12 if chroma_format_idc == CHROMA_444 else 8, DEFAULT)
    depth = max(luma_depth, chroma_depth)
    return SampleFormat(chroma_format_idc, depth, bypass, lists, luma_depth != chroma_depth, are_apart)


def _parse_order_counting(fields: FieldReader) -> OrderCounting:
    kind = fields.ue("pic_order_cnt_type", 2)
    if kind == 0:
        return OrderCounting(kind, 4 + fields.ue("log2_max_pic_order_cnt_lsb_minus4", 12))
    if kind == 2:
        return OrderCounting(kind)
    return OrderCounting(
        kind,
        delta_pic_order_always_zero_flag=fields.flag("delta_pic_order_always_zero_flag"),
        offset_for_non_ref_pic=fields.se("offset_for_non_ref_pic"),
        offset_for_top_to_bottom_field=fields.se("offset_for_top_to_bottom_field"),
        offset_for_ref_frame=tuple(
            fields.se(f"offset_for_ref_frame[{index}]")
            for index in range(fields.ue("num_ref_frames_in_pic_order_cnt_cycle", 255))
        ),
    )


def _parse_window(fields: FieldReader, coded: Window, sample_format: SampleFormat, frames_only: bool) -> Window:
    if not fields.flag("frame_cropping_flag"):
        return coded
    across = 2 if sample_format.chroma_format_idc in (CHROMA_420, CHROMA_422) else 1
    down = (2 if sample_format.chroma_format_idc == CHROMA_420 else 1) * (2 - frames_only)
    left, right = (across * fields.ue(f"frame_crop_{side}_offset") for side in ("left", "right"))
    top, bottom = (down * fields.ue(f"frame_crop_{side}_offset") for side in ("top", "bottom"))
    if left + right >= coded.width or top + bottom >= coded.height:
        raise fields.error("the cropping leaves nothing of the picture")
    return Window(top, left, coded.height - top - bottom, coded.width - left - right)
