"""Presents a decoded JPEG picture as a `Frame`, with its lost blocks hidden and marked."""

import functools

import numpy as np

from ...bitstream.jpeg.headers import FrameHeader
from ...bitstream.jpeg.metadata import Metadata
from ...bitstream.jpeg.picture import CodedPicture, CodedPlane
from ...bitstream.jpeg.scan import Health
from ...kernels import Array
from ..codec import PacketInfo
from ..color import BT601, ColorModel, ColorRange
from ..frame import Frame, PictureType
from ..side import read_only
from .side import JpegSideInfo

# For each EXIF orientation: degrees anticlockwise, and whether to mirror after that.
ORIENTATIONS = {
    1: (0, False),
    2: (0, True),
    3: (180, False),
    4: (180, True),
    5: (-90, True),
    6: (-90, False),
    7: (90, True),
    8: (90, False),
}


def make_frame(
    picture: CodedPicture,
    metadata: Metadata,
    decoded: list[Array],
    shown: list[Array],
    number: int,
    packet_info: PacketInfo,
) -> Frame:
    """Builds the frame. `decoded` and `shown` are the planes before and after concealment, or empty."""
    header = picture.header
    windows = zip(shown, header.visible_shapes, strict=False)
    frame = _blank_frame(header, metadata).replace(
        planes=tuple([read_only(plane[:rows, :columns]) for plane, (rows, columns) in windows]),
        number=number,
        pts=packet_info.pts,
        duration=packet_info.duration,
        time_base=packet_info.time_base,
        side=JpegSideInfo(picture, decoded),
    )
    return frame.replace(damage=read_only(damage_mask(picture))) if picture.damage else frame


@functools.lru_cache(maxsize=2)
def _blank_frame(header: FrameHeader, metadata: Metadata) -> Frame:
    """What the frames of a video have in common."""
    rotation, mirrored = ORIENTATIONS[metadata.orientation]
    return Frame(
        planes=(),
        width=header.width,
        height=header.height,
        color_model=_color_model(header, metadata),
        sampling=tuple((component.horizontal, component.vertical) for component in header.components),
        bit_depth=header.precision,
        key_frame=True,
        pict_type=PictureType.I,
        colorspace=BT601,
        color_range=ColorRange.MPEG if metadata.is_studio_range else ColorRange.JPEG,
        icc_profile=metadata.icc_profile,
        exif=metadata.exif,
        xmp=metadata.xmp,
        carried=metadata.carried,
        sample_aspect_ratio=metadata.sample_aspect_ratio,
        rotation=rotation,
        mirrored=mirrored,
    )


def _color_model(header: FrameHeader, metadata: Metadata) -> ColorModel:
    """JPEG itself does not say what its components are. These are libjpeg's rules."""
    if len(header.components) == 1:
        return ColorModel.GRAY
    if len(header.components) == 4:
        return ColorModel.YCCK if metadata.adobe_transform else ColorModel.CMYK
    if metadata.has_jfif:
        return ColorModel.YCBCR
    if metadata.adobe_transform is not None:
        return ColorModel.YCBCR if metadata.adobe_transform else ColorModel.RGB
    is_named_rgb = bytes(component.identifier for component in header.components) == b"RGB"
    return ColorModel.RGB if is_named_rgb else ColorModel.YCBCR


def conceal(plane: CodedPlane, pixels: Array, previous: Array | None) -> Array:
    """`pixels` with its lost blocks taken from the previous frame, or grey where there is none."""
    lost = (plane.health == Health.LOST).repeat(8, 0).repeat(8, 1)
    grey = np.uint8(128) if pixels.dtype == np.uint8 else np.uint16(2048)
    return np.where(lost, grey if previous is None else previous, pixels)


def damage_mask(picture: CodedPicture) -> Array:
    """(height, width) bool: the pixels that a damaged block of any plane covers."""
    header = picture.header
    horizontal, vertical = header.largest_sampling
    mask = np.zeros((header.height, header.width), bool)
    for component, plane in zip(header.components, picture.planes, strict=True):
        rows = np.arange(header.height) * component.vertical // (8 * vertical)
        columns = np.arange(header.width) * component.horizontal // (8 * horizontal)
        mask |= (plane.health != Health.INTACT).take(columns, 1).take(rows, 0)
    return mask
