"""Presents a decoded H.264 picture as a `Frame`."""

from typing import TYPE_CHECKING

from ...bitstream.h264.macroblock import Field
from ...bitstream.h264.sei import PicStruct
from ...bitstream.h264.slice_header import SliceType
from ...bitstream.h264.sps import CHROMA_420, CHROMA_422, MONOCHROME, Sps
from ...kernels import Array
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
_STATED_ORDERS = {PicStruct.TOP_BOTTOM: TOP_FIRST, PicStruct.BOTTOM_TOP: BOTTOM_FIRST}


def timing(sps: Sps, packet_info: PacketInfo, pic_struct: PicStruct | None) -> PacketInfo:
    """The container's timing or, without any, the stream's own frame rate."""
    if packet_info.time_base is not None or not sps.vui.frame_rate:
        return packet_info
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
    packet_info = first.frame.packet_info
    damage = stored.damage
    top, left, height, width = sps.window
    sampling = _SAMPLINGS[sps.format.chroma_format_idc]
    kinds = {header.slice_type for header in first.primary.coded.headers}

    def crop(plane: Array, is_chroma: bool) -> Array:
        down, across = (sps.format.chroma_shift, 1) if is_chroma else (0, 0)
        return read_only(plane[top >> down : (top + height) >> down, left >> across : (left + width) >> across])

    planes = range(len(sampling) if stored.samples.size else 0)
    frame = Frame(
        planes=tuple(crop(picture.layout.plane(stored.samples, plane), plane > 0) for plane in planes),
        width=width,
        height=height,
        color_model=ColorModel.YCBCR if sps.has_chroma else ColorModel.GRAY,
        sampling=sampling,
        bit_depth=sps.format.bit_depth,
        field_order=order,
        chroma_cosited=sps.vui.chroma_sample_loc_type % 2 == 0,
        number=stored.number,
        pts=packet_info.pts,
        duration=packet_info.duration,
        time_base=packet_info.time_base,
        key_frame=first.frame.is_key,
        pict_type=PictureType.B if SliceType.B in kinds else PictureType.P if SliceType.P in kinds else PictureType.I,
        colorspace=sps.vui.matrix_coefficients,
        color_primaries=sps.vui.colour_primaries,
        color_trc=sps.vui.transfer_characteristics,
        color_range=_RANGES[sps.vui.video_full_range_flag],
        sample_aspect_ratio=sps.vui.sample_aspect_ratio,
        side=H264SideInfo(picture, sps, stored.number, order, has_pixels=bool(stored.samples.size)),
        user_data=first.frame.user_data,
    )
    if damage is None:
        return frame
    return frame.replace(damage=crop(damage.repeat(4, 0).repeat(4, 1), False))
