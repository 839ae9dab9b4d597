"""Presents a decoded H.264 picture as a `Frame`."""

from collections.abc import Mapping
from uuid import UUID

from ...bitstream.h264.slice_header import SliceType
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ..codec import PacketInfo
from ..color import ColorModel, ColorRange
from ..frame import Frame, PictureType
from ..side import read_only
from .picture import Picture
from .references import StoredPicture
from .side import H264SideInfo

_RANGES = {None: ColorRange.UNSPECIFIED, False: ColorRange.MPEG, True: ColorRange.JPEG}


def timing(sps: Sps, packet_info: PacketInfo) -> PacketInfo:
    """The container's timing or, without any, the stream's own frame rate."""
    if packet_info.time_base is None and sps.vui.frame_rate:
        return PacketInfo(duration=1, time_base=1 / sps.vui.frame_rate)
    return packet_info


def make_frame(
    picture: Picture,
    stored: StoredPicture,
    packet_info: PacketInfo,
    *,
    key_frame: bool,
    user_data: Mapping[UUID, bytes],
) -> Frame:
    sps = picture.coded.sps
    damage = stored.damage
    top, left, height, width = sps.window
    sampling = ((2, 2), (1, 1), (1, 1)) if sps.has_chroma else ((1, 1),)
    kinds = {header.slice_type for header in picture.coded.headers}

    def crop(plane: Array, shift: int) -> Array:
        return read_only(plane[top >> shift : (top + height) >> shift, left >> shift : (left + width) >> shift])

    planes = range(len(sampling) if stored.samples.size else 0)
    frame = Frame(
        planes=tuple(crop(picture.layout.plane(stored.samples, plane), min(plane, 1)) for plane in planes),
        width=width,
        height=height,
        color_model=ColorModel.YCBCR if sps.has_chroma else ColorModel.GRAY,
        sampling=sampling,
        chroma_cosited=sps.vui.chroma_sample_loc_type % 2 == 0,
        number=stored.number,
        pts=packet_info.pts,
        duration=packet_info.duration,
        time_base=packet_info.time_base,
        key_frame=key_frame,
        pict_type=PictureType.B if SliceType.B in kinds else PictureType.P if SliceType.P in kinds else PictureType.I,
        colorspace=sps.vui.matrix_coefficients,
        color_primaries=sps.vui.colour_primaries,
        color_trc=sps.vui.transfer_characteristics,
        color_range=_RANGES[sps.vui.video_full_range_flag],
        sample_aspect_ratio=sps.vui.sample_aspect_ratio,
        side=H264SideInfo(picture, has_pixels=bool(stored.samples.size)),
        user_data=user_data,
    )
    if damage is None:
        return frame
    return frame.replace(damage=crop(damage.repeat(4, 0).repeat(4, 1), 0))
