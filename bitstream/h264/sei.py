"""Supplemental enhancement information (clause 7.3.2.3 and annex D)."""

import contextlib
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple
from uuid import UUID

from ..errors import DamagedError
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


def _payloads(rbsp: bytes) -> Iterator[tuple[int, bytes]]:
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


class Messages(NamedTuple):
    """What the decoder uses of one SEI unit."""

    user_data: list[tuple[UUID, bytes]]
    """The UUID of each user_data_unregistered message, and the bytes that follow it (clause D.1.7)."""
    extras: list[str]
    """Names the messages that a viewer would miss."""
    picture_timing: bytes | None
    """The payload of a pic_timing message, which can be read only once its picture has named an SPS."""
    recovery_frame_count: int | None
    """At a recovery point, after how many frames the output is right (clause D.2.8)."""


def read_messages(rbsp: bytes) -> Messages:
    user_data, extras = [], []
    picture_timing = recovery_frame_count = None
    for kind, payload in _payloads(rbsp):
        if kind == _PICTURE_TIMING:
            picture_timing = picture_timing or payload
        elif kind == USER_DATA_UNREGISTERED and len(payload) >= _UUID_BYTES:
            user_data.append((UUID(bytes=bytes(payload[:_UUID_BYTES])), bytes(payload[_UUID_BYTES:])))
        elif kind == _USER_DATA_REGISTERED and _CAPTIONS in payload[:10]:
            extras.append("closed captions")
        elif kind == _MASTERING_DISPLAY:
            extras.append("HDR mastering data")
        elif kind == _RECOVERY_POINT and recovery_frame_count is None:
            with contextlib.suppress(DamagedError):  # no picture depends on it
                recovery_frame_count = FieldReader(payload, "H.264 recovery point").ue("recovery_frame_cnt", 65535)
    return Messages(user_data, extras, picture_timing, recovery_frame_count)


def pic_struct(payload: bytes | None, vui: Vui) -> PicStruct | None:
    """None where it is absent, cut off or reserved."""
    if payload is None or not vui.pic_struct_present_flag or (after := 8 * len(payload) - vui.delay_bits - 4) < 0:
        return None
    value = (int.from_bytes(payload) >> after) & 15
    return PicStruct(value) if value <= PicStruct.FRAME_TRIPLING else None
