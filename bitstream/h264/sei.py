"""Supplemental enhancement information (clause 7.3.2.3 and annex D)."""

from collections.abc import Iterator
from enum import IntEnum
from uuid import UUID

from ..fields import FieldReader
from .vui import Vui

USER_DATA_UNREGISTERED = 5
_PICTURE_TIMING = 1
_USER_DATA_REGISTERED = 4
_RECOVERY_POINT = 6
_MASTERING_DISPLAY = 137
_CAPTIONS = b"GA94\3"  # ATSC A/53
_UUID_BYTES = 16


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


def messages(rbsp: bytes) -> Iterator[tuple[int, bytes]]:
    """Each message's type and payload. One that is cut off ends the list, as no picture depends on it."""
    at = 0
    while at + 2 < len(rbsp):
        kind, at = _read_number(rbsp, at)
        size, at = _read_number(rbsp, at)
        if at + size <= len(rbsp):
            yield kind, rbsp[at : at + size]
        at += size


def _read_number(rbsp: bytes, at: int) -> tuple[int, int]:
    end = at
    while end < len(rbsp) and rbsp[end] == 0xFF:
        end += 1
    return sum(rbsp[at : end + 1]), end + 1


def unregistered_user_data(rbsp: bytes) -> Iterator[tuple[UUID, bytes]]:
    """Yields the UUID of each user_data_unregistered message, and the bytes that follow it (clause D.1.7)."""
    for kind, payload in messages(rbsp):
        if kind == USER_DATA_UNREGISTERED and len(payload) >= _UUID_BYTES:
            yield UUID(bytes=bytes(payload[:_UUID_BYTES])), bytes(payload[_UUID_BYTES:])


def extras(rbsp: bytes) -> Iterator[str]:
    """Names those messages that a viewer would miss."""
    for kind, payload in messages(rbsp):
        if kind == _USER_DATA_REGISTERED and _CAPTIONS in payload[:10]:
            yield "closed captions"
        elif kind == _MASTERING_DISPLAY:
            yield "HDR mastering data"


def recovery_frame_count(rbsp: bytes) -> int | None:
    """Returns after how many frames the output is right, or None if there is no recovery point (clause D.2.8)."""
    for kind, payload in messages(rbsp):
        if kind == _RECOVERY_POINT:
            return FieldReader(payload, "H.264 recovery point").ue("recovery_frame_cnt", 65535)
    return None


def picture_timing(rbsp: bytes) -> bytes | None:
    """The payload of a pic_timing message, which can be read only once its picture has named an SPS."""
    return next((payload for kind, payload in messages(rbsp) if kind == _PICTURE_TIMING), None)


def pic_struct(payload: bytes | None, vui: Vui) -> PicStruct | None:
    """None where it is absent, cut off or reserved."""
    if payload is None or not vui.pic_struct_present_flag or (after := 8 * len(payload) - vui.delay_bits - 4) < 0:
        return None
    value = (int.from_bytes(payload) >> after) & 15
    return PicStruct(value) if value <= PicStruct.FRAME_TRIPLING else None
