"""The note in which `deadzone shrink` says how it reduced a picture. It travels in `Frame.user_data`.

Its payload is a version byte, the original width and height (32 bits each, big-endian), the scale's numerator and
denominator (a byte each), and the filter's name in ASCII.
"""

import math
import struct
from fractions import Fraction
from typing import NamedTuple
from uuid import UUID

from ...bitstream.errors import DamagedError
from ...decoder.frame import Frame

NOTE_UUID = UUID("6d0f3c5e-9a41-4b7e-8c52-de1d20e5a7c3")
VERSION = 1
SMALLEST_SCALE = Fraction(1, 4)
LARGEST_DENOMINATOR = 8
_FIELDS = struct.Struct(">BIIBB")


class DownscaleNote(NamedTuple):
    width: int
    height: int
    scale: Fraction
    filter: str

    @property
    def coded_size(self) -> tuple[int, int]:
        """The width and height, rounded up to even numbers by repeating the original's edge."""
        return 2 * math.ceil(self.width * self.scale / 2), 2 * math.ceil(self.height * self.scale / 2)

    def to_payload(self) -> bytes:
        fields = _FIELDS.pack(VERSION, self.width, self.height, *self.scale.as_integer_ratio())
        return fields + self.filter.encode("ascii")


def is_valid_scale(scale: Fraction) -> bool:
    return SMALLEST_SCALE <= scale <= 1 and scale.denominator <= LARGEST_DENOMINATOR


def read_note(frame: Frame) -> DownscaleNote | None:
    """The frame's note, if it has one. Raises `DamagedError` for an unknown version, or a note of another size."""
    payload = frame.user_data.get(NOTE_UUID)
    if not payload:
        return None
    if payload[0] != VERSION:
        raise DamagedError(f"it has version {payload[0]}, which needs a newer deadzone")
    if len(payload) < _FIELDS.size:
        raise DamagedError("it is cut off")
    _, width, height, numerator, denominator = _FIELDS.unpack_from(payload)
    if not denominator or not is_valid_scale(Fraction(numerator, denominator)):
        raise DamagedError(f"it gives a scale of {numerator}/{denominator}")
    name = payload[_FIELDS.size :].decode("ascii", "replace")
    note = DownscaleNote(width, height, Fraction(numerator, denominator), name)
    if note.coded_size != (frame.width, frame.height):
        raise DamagedError(f"{width}×{height} at a scale of {note.scale} is not this picture's size")
    return note


def without_note(frame: Frame) -> Frame:
    """The frame once it has its original size again, so that nothing enlarges it twice."""
    return frame.replace(user_data={uuid: data for uuid, data in frame.user_data.items() if uuid != NOTE_UUID})
