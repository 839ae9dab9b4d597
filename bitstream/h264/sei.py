"""Supplemental enhancement information (clause 7.3.2.3 and annex D)."""

import contextlib
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple
from uuid import UUID

from .. import inventory
from ..camcorder import avchd_time
from ..carried import NOTHING, Carried
from ..errors import DamagedError
from ..fields import FieldReader
from ..inventory import Inventory
from .vui import Vui

USER_DATA_REGISTERED, USER_DATA_UNREGISTERED = 4, 5
MASTERING_DISPLAY, CONTENT_LIGHT_LEVEL = 137, 144
CAPTIONS_HEADER = b"\xb5\0\x31GA94\3"
"""What closed captions start with (ATSC A/53)."""
BUFFERING_PERIOD, PICTURE_TIMING = 0, 1
_RECOVERY_POINT = 6
_ACTIVE_FORMAT_HEADER = b"\xb5\0\x31DTG1"
_UUID_BYTES, _MASTERING_BYTES, _LIGHT_LEVEL_BYTES = 16, 24, 4
_CAMCORDER = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_ENCODERS_NOTES = tuple(
    map(
        bytes.fromhex,
        ("dc45e9bde6d948b7", "2ca2de09b51747db", "47564adc5c4c433f", "59948b2811ec45af", "6d0f3c5e9a414b7e"),
    )
)
"""How the UUIDs of x264, x265, VideoToolbox, FFmpeg and `deadzone shrink` start."""
OTHER_VIEWS = "further layers or views of the video"
_MESSAGES = Inventory(
    "SEI message",
    {0, 1, 3, *range(6, 19), 20},  # timing, filler, and hints for a decoder
    {
        2: "the pan-scan rectangle",
        USER_DATA_REGISTERED: "user data in the video stream",
        19: "the description of film grain",
        **dict.fromkeys((21, 45), inventory.STEREO),
        **dict.fromkeys((*range(24, 45), 46), OTHER_VIEWS),
        47: "the orientation in the video stream",
        147: "the alternative transfer characteristics",
        148: inventory.VIEWING_ENVIRONMENT,
    },
)


class PicStruct(IntEnum):
    """How a picture is to be shown (table D-1)."""

    FRAME = 0
    TOP_FIELD = 1
    BOTTOM_FIELD = 2
    TOP_BOTTOM = 3
    BOTTOM_TOP = 4
    TOP_BOTTOM_TOP = 5
    BOTTOM_TOP_BOTTOM = 6
    FRAME_DOUBLING = 7
    FRAME_TRIPLING = 8


def payloads(rbsp: bytes) -> Iterator[tuple[int, int, int]]:
    """Each message's type, and where its payload starts and ends. The last may end beyond the data."""
    at = 0
    while at + 2 < len(rbsp):
        kind, at = _read_number(rbsp, at)
        size, at = _read_number(rbsp, at)
        yield kind, at, at + size
        at += size


def _read_number(rbsp: bytes, at: int) -> tuple[int, int]:
    end = at
    while end < len(rbsp) and rbsp[end] == 0xFF:
        end += 1
    return sum(rbsp[at : end + 1]), end + 1


class Messages(NamedTuple):
    """What the decoder uses of one SEI unit."""

    user_data: list[tuple[UUID, bytes]]
    """The UUID of each user_data_unregistered message, and the bytes that follow it (clause D.1.7)."""
    carried: Carried
    extras: set[str]
    """Names the messages that are left out."""
    picture_timing: bytes | None
    """The payload of a pic_timing message, which can be read only once its picture has named an SPS."""
    recovery_frame_count: int | None
    """At a recovery point, after how many frames the output is right (clause D.2.8)."""
    recovers_exactly: bool


def read_messages(rbsp: bytes) -> Messages:
    user_data = []
    extras: set[str] = set()
    carried = NOTHING
    picture_timing = recovery_frame_count = None
    recovers_exactly = False
    for kind, start, end in payloads(rbsp):
        if end > len(rbsp):  # no picture depends on it
            break
        payload = rbsp[start:end]
        if kind == PICTURE_TIMING:
            picture_timing = picture_timing or payload
        elif kind == USER_DATA_UNREGISTERED and len(payload) >= _UUID_BYTES:
            user_data.append((UUID(bytes=bytes(payload[:_UUID_BYTES])), bytes(payload[_UUID_BYTES:])))
            carried = carried._replace(recorded=time_in_user_data(payload, extras) or carried.recorded)
        elif kind == USER_DATA_REGISTERED and payload.startswith(CAPTIONS_HEADER):
            carried = carried._replace(captions=carried.captions + _caption_data(payload[len(CAPTIONS_HEADER) :]))
        elif kind == USER_DATA_REGISTERED and payload.startswith(_ACTIVE_FORMAT_HEADER):
            extras.add(inventory.ACTIVE_FORMAT)
        elif kind == MASTERING_DISPLAY and len(payload) == _MASTERING_BYTES:
            carried = carried._replace(mastering=payload)
        elif kind == CONTENT_LIGHT_LEVEL and len(payload) == _LIGHT_LEVEL_BYTES:
            carried = carried._replace(light_levels=payload)
        elif kind == _RECOVERY_POINT and recovery_frame_count is None:
            with contextlib.suppress(DamagedError):  # no picture depends on it
                fields = FieldReader(payload, "H.264 recovery point")
                recovery_frame_count = fields.ue("recovery_frame_cnt", 65535)
                recovers_exactly = fields.flag("exact_match_flag")
        else:
            extras |= _MESSAGES.left_out([kind])
    return Messages(user_data, carried, extras, picture_timing, recovery_frame_count, recovers_exactly)


def time_in_user_data(payload: bytes, extras: set[str]) -> str:
    """The time of recording in an unregistered message, or "". What else it holds is added to `extras`."""
    if payload.startswith(_CAMCORDER):
        time, has_more = avchd_time(payload[_UUID_BYTES:])
        extras.update([inventory.CAMERA_DATA] * has_more)
        return time
    if not payload.startswith(_ENCODERS_NOTES):
        extras.add(_MESSAGES.names[USER_DATA_REGISTERED])
    return ""


def _caption_data(cc_data: bytes) -> bytes:
    """Its first byte has process_cc_data_flag and cc_count, and its second is reserved."""
    if len(cc_data) < 2 or not cc_data[0] & 0x40:
        return b""
    return cc_data[2:][: 3 * min(cc_data[0] & 31, (len(cc_data) - 2) // 3)]


def pic_struct(payload: bytes | None, vui: Vui) -> PicStruct | None:
    """None where it is absent, cut off or reserved."""
    if payload is None or not vui.pic_struct_present_flag or (after := 8 * len(payload) - vui.delay_bits - 4) < 0:
        return None
    value = (int.from_bytes(payload) >> after) & 15
    return PicStruct(value) if value <= PicStruct.FRAME_TRIPLING else None
