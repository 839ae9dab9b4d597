"""Presents a decoded H.264 picture as a `Frame`."""

import functools
from typing import TYPE_CHECKING

from ...bitstream.carried import ChromaRow
from ...bitstream.h264.macroblock import Field
from ...bitstream.h264.sei import PicStruct
from ...bitstream.h264.sps import CHROMA_420, CHROMA_422, MONOCHROME, Sps
from ..codec import PacketInfo
from ..color import ColorModel, ColorRange
from ..fields import BOTTOM_FIRST, PROGRESSIVE, TOP_FIRST
from ..frame import Frame, PictureType
from ..side import read_only
from .access_unit import AccessUnit, FrameFacts
from .picture import Picture
from .references import StoredPicture
from .side import H264SideInfo

if TYPE_CHECKING:
    from .interlaced.field_pair import FieldPair

_RANGES = {None: ColorRange.UNSPECIFIED, False: ColorRange.MPEG, True: ColorRange.JPEG}
_SAMPLINGS = {MONOCHROME: ((1, 1),), CHROMA_420: ((2, 2), (1, 1), (1, 1)), CHROMA_422: ((2, 1), (1, 1), (1, 1))}
_FIELDS_SHOWN = {
    PicStruct.TOP_BOTTOM_TOP: 3,
    PicStruct.BOTTOM_TOP_BOTTOM: 3,
    PicStruct.FRAME_DOUBLING: 4,
    PicStruct.FRAME_TRIPLING: 6,
}
_PICTURE_TYPES = PictureType.I, PictureType.P, PictureType.B  # by the most lists that a slice has
_CHROMA_ROWS: tuple[ChromaRow, ...] = "center", "top", "bottom"  # by half of chroma_sample_loc_type
_STATED_ORDERS = {PicStruct.TOP_BOTTOM: TOP_FIRST, PicStruct.BOTTOM_TOP: BOTTOM_FIRST}


def timing(sps: Sps, packet_info: PacketInfo, pic_struct: PicStruct | None) -> PacketInfo:
    """The container's timing or, without any, the stream's own frame rate."""
    if packet_info.time_base is not None or sps.vui.frame_rate is None:
        return packet_info
    return _own_timing(sps, pic_struct)


@functools.lru_cache(maxsize=16)
def _own_timing(sps: Sps, pic_struct: PicStruct | None) -> PacketInfo:
    if not sps.vui.frame_rate:
        return PacketInfo()
    if pic_struct is None:
        return PacketInfo(duration=1, time_base=1 / sps.vui.frame_rate)
    return PacketInfo(duration=_FIELDS_SHOWN.get(pic_struct, 2), time_base=1 / (2 * sps.vui.frame_rate))


def field_order(frame: FrameFacts, first_field: Field, *, has_fields: bool) -> int:
    """What pic_struct says or else, in a sequence that has had field coding, what the order counts do."""
    if not first_field and frame.pic_struct is not None:
        return _STATED_ORDERS.get(frame.pic_struct, PROGRESSIVE)
    if not has_fields:
        return PROGRESSIVE
    top, bottom = frame.pocs
    return BOTTOM_FIRST if bottom < top or (bottom == top and first_field == Field.BOTTOM) else TOP_FIRST


def make_frame(picture: "Picture | FieldPair", stored: StoredPicture, first: AccessUnit, order: int) -> Frame:
    """`first` is the frame's only picture, or its first field."""
    sps = first.header.pps.sps
    facts = first.frame
    packet_info = facts.packet_info
    samples = read_only(stored.samples).reshape(-1, picture.layout.stride)
    blank = _blank_frame(sps)
    row = sps.vui.chroma_sample_loc_type // 2
    windows = picture.layout.windows(sps.window, len(blank.sampling) if samples.size else 0)
    frame = blank.replace(
        planes=tuple(map(samples.__getitem__, windows)),
        field_order=order,
        number=stored.number,
        pts=packet_info.pts,
        duration=packet_info.duration,
        time_base=packet_info.time_base,
        key_frame=facts.is_key,
        pict_type=_PICTURE_TYPES[first.primary.most_lists],
        side=H264SideInfo(picture, sps, stored.number, order, bool(windows)),
        user_data=facts.user_data,
        carried=facts.carried._replace(chroma_row=_CHROMA_ROWS[row]) if row else facts.carried,
    )
    if stored.damage is None:
        return frame
    top, left, height, width = sps.window
    return frame.replace(damage=read_only(stored.damage.repeat(4, 0).repeat(4, 1)[top:, left:][:height, :width]))


@functools.lru_cache(maxsize=16)
def _blank_frame(sps: Sps) -> Frame:
    """What all the frames of a sequence have in common."""
    return Frame(
        planes=(),
        width=sps.window.width,
        height=sps.window.height,
        color_model=ColorModel.YCBCR if sps.has_chroma else ColorModel.GRAY,
        sampling=_SAMPLINGS[sps.format.chroma_format_idc],
        bit_depth=sps.format.bit_depth,
        chroma_cosited=sps.vui.chroma_sample_loc_type % 2 == 0,
        colorspace=sps.vui.matrix_coefficients,
        color_primaries=sps.vui.colour_primaries,
        color_trc=sps.vui.transfer_characteristics,
        color_range=_RANGES[sps.vui.video_full_range_flag],
        sample_aspect_ratio=sps.vui.sample_aspect_ratio,
    )
