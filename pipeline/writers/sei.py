"""Puts SEI messages into the packets of H.264 and HEVC, since PyAV cannot hand them to an encoder."""

import re
from collections.abc import Iterable
from typing import Any

import av

from ...bitstream.carried import Carried
from ...bitstream.h264.sei import CAPTIONS_HEADER, CONTENT_LIGHT_LEVEL, MASTERING_DISPLAY, USER_DATA_REGISTERED

CODECS_WITH_SEI = "h264", "hevc"
Message = tuple[int, bytes]
"""Its type and its payload, of under 255 bytes."""
_UNIT_HEADERS = {"h264": b"\6", "hevc": b"\x4e\1"}
_SLICE_STARTS = {
    "h264": re.compile(rb"\0?\0\0\x01[\x01\x21\x41\x61\x25\x45\x65]"),
    "hevc": re.compile(rb"\0?\0\0\x01[\0-\x3f]"),
}
_TRAILING_BITS = b"\x80"
_MOST_CAPTION_BYTES = 3 * 31  # in one message
_PROCESS_CC_DATA, _MARKER = 0x40, b"\xff"


def caption_messages(cc_data: bytes) -> list[Message]:
    parts = (cc_data[at : at + _MOST_CAPTION_BYTES] for at in range(0, len(cc_data), _MOST_CAPTION_BYTES))
    return [
        (USER_DATA_REGISTERED, CAPTIONS_HEADER + bytes([_PROCESS_CC_DATA | len(part) // 3]) + _MARKER + part + _MARKER)
        for part in parts
    ]


def hdr_messages(carried: Carried) -> list[Message]:
    both = (MASTERING_DISPLAY, carried.mastering), (CONTENT_LIGHT_LEVEL, carried.light_levels)
    return [message for message in both if message[1]]


def to_nal_unit(codec: str, message: Message) -> bytes:
    kind, payload = message
    rbsp = bytes([kind, len(payload)]) + payload + _TRAILING_BITS
    return _UNIT_HEADERS[codec] + re.sub(rb"\0\0(?=[\0-\3])", b"\0\0\3", rbsp)


def with_messages(packet: "av.Packet[Any]", codec: str, messages: Iterable[Message]) -> "av.Packet[Any]":
    """An encoder's packet, which has start codes, with those messages before its first slice."""
    data = bytes(packet)
    first_slice = _SLICE_STARTS[codec].search(data)
    at = first_slice.start() if first_slice else len(data)
    units = b"".join(b"\0\0\0\1" + to_nal_unit(codec, message) for message in messages)
    return with_data(packet, data[:at] + units + data[at:])


def with_data(packet: "av.Packet[Any]", data: bytes) -> "av.Packet[Any]":
    result: av.Packet[Any] = av.Packet(data)
    result.stream = packet.stream
    result.time_base = packet.time_base
    result.is_keyframe = packet.is_keyframe
    result.pts, result.dts, result.duration = packet.pts, packet.dts, packet.duration
    return result
