"""What FFmpeg's decoders attach to a frame."""

import struct
from typing import Any

import av
from av.sidedata.sidedata import SideDataContainer

from ..bitstream import inventory
from ..bitstream.carried import Carried
from ..bitstream.h264.sei import time_in_user_data
from ..bitstream.inventory import Inventory

_SIDE_DATA = Inventory(
    "side datum",
    {
        "A53_CC", "CONTENT_LIGHT_LEVEL", "DISPLAYMATRIX", "ICC_PROFILE", "MASTERING_DISPLAY_METADATA", "MOTION_VECTORS",
        "SEI_UNREGISTERED", "VIDEO_ENC_PARAMS", "EXIF", "UNKNOWN_31",  # the last is EXIF, until PyAV names it
    },
    {
        "AFD": inventory.ACTIVE_FORMAT,
        "AMBIENT_VIEWING_ENVIRONMENT": inventory.VIEWING_ENVIRONMENT,
        "DOVI_METADATA": inventory.DOLBY_VISION,
        "DOVI_RPU_BUFFER": inventory.DOLBY_VISION,
        "DYNAMIC_HDR_PLUS": inventory.HDR10_PLUS,
        "GOP_TIMECODE": inventory.TIME_CODES,
        "PANSCAN": "the pan-scan rectangle",
        "S12M_TIMECODE": inventory.TIME_CODES,
        "SPHERICAL": inventory.PROJECTION,
        "STEREO3D": inventory.STEREO,
    },
)  # fmt: skip
_MASTERING = struct.Struct("=20i2i")  # AVMasteringDisplayMetadata: ten fractions, and two flags
_CHROMATICITY_UNITS, _LUMINANCE_UNITS = 50_000, 10_000
_TIME_IN_GOP_CODE = 0xFFEFFF  # without its marker bit and its flag for dropped frames


def side_data_of(frame: av.VideoFrame) -> dict[str, Any]:
    """By the type's name. The frame's own `side_data` would tie it up in a reference cycle."""
    return {each.type.name: each for each in SideDataContainer(frame).values()}  # type: ignore[call-arg]


def carried_of(side_data: dict[str, Any], extras: set[str], *, is_first: bool) -> Carried:
    """What it cannot carry is added to `extras`."""
    extras |= _SIDE_DATA.left_out(name for name, data in side_data.items() if _says_anything(name, data, is_first))
    captions, mastering, light, user_data = (
        bytes(side_data.get(name, b""))
        for name in ("A53_CC", "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "SEI_UNREGISTERED")
    )
    return Carried(
        captions=captions,
        mastering=_as_message(mastering),
        light_levels=light and struct.pack(">2H", *(min(each, 0xFFFF) for each in struct.unpack_from("=2I", light))),
        recorded=time_in_user_data(user_data, extras) if user_data else "",
    )


def _says_anything(name: str, data: Any, is_first: bool) -> bool:
    """MPEG-2 always has a pan-scan rectangle and time codes, which are mostly empty or count from 0."""
    if name == "GOP_TIMECODE":
        return is_first and bool(struct.unpack_from("=q", data)[0] & _TIME_IN_GOP_CODE)
    if name == "PANSCAN":
        return any(bytes(data)[12:])  # its positions
    return any(bytes(data)[:4]) if name == "STEREO3D" else True  # 0 is a plain picture


def _as_message(mastering: bytes) -> bytes:
    if len(mastering) < _MASTERING.size:
        return b""
    *terms, has_primaries, has_luminance = _MASTERING.unpack_from(mastering)
    if not has_primaries or not has_luminance or not all(terms[1::2]):
        return b""
    *points, darkest, brightest = (top / bottom for top, bottom in zip(terms[::2], terms[1::2], strict=True))
    green_blue_red_white = *points[2:6], *points[:2], *points[6:]
    return struct.pack(
        ">8H2I",
        *(min(max(round(each * _CHROMATICITY_UNITS), 0), 0xFFFF) for each in green_blue_red_white),
        *(min(max(round(each * _LUMINANCE_UNITS), 0), 0xFFFFFFFF) for each in (brightest, darkest)),
    )
