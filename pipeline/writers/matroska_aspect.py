"""Gives a Matroska track its aspect ratio, which FFmpeg takes from a field that PyAV cannot set.

The track is written with a placeholder name, whose bytes then become its DisplayWidth and DisplayHeight.
"""

import re
from fractions import Fraction
from typing import IO

from ...bitstream.errors import Error

PLACEHOLDER = "aspectratio"
MUXER_OPTIONS = {"write_crc32": "0"}

_HEADER_BYTES = 1 << 16
_DISPLAY_WIDTH, _DISPLAY_HEIGHT = b"\x54\xb0\x84", b"\x54\xba\x84"  # each an identifier and a size of 4
_UNIT_IS_RATIO = b"\x54\xb2\x81\x03"
_TRACK = re.compile(
    rb"\x53\x6e\x8b" + PLACEHOLDER.encode() + rb"(?P<between>.*?\xe0)(?P<size>[\x80-\xf0])"
    rb"(?P<video>\xb0.*?)\x54\xb2\x81\x04",
    re.DOTALL,
)


def set_display_aspect(file: IO[bytes], ratio: Fraction) -> None:
    """Rewrites a finished file's header in place."""
    file.seek(0)
    track = _TRACK.search(file.read(_HEADER_BYTES))
    if track is None:
        raise Error("this FFmpeg writes a Matroska header that cannot be given its aspect ratio; try .mp4 or .mov")
    width, height = ratio.limit_denominator(1 << 15).as_integer_ratio()
    display = _DISPLAY_WIDTH + width.to_bytes(4) + _DISPLAY_HEIGHT + height.to_bytes(4)
    size = bytes([track["size"][0] + len(display)])
    file.seek(track.start())
    file.write(track["between"] + size + track["video"] + display + _UNIT_IS_RATIO)
