"""Finds how a container wants its video shown: turned, cropped, in HDR or on a sphere."""

import copy
import io
import math
import re
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import av
from av.video.stream import VideoStream

from ...bitstream import inventory
from ...bitstream.carried import ChromaRow
from ...decoder.color import ColorRange
from ...decoder.frame import UNSPECIFIED, Frame
from ...decoder.pixels.formats import ratios
from ...decoder.pixels.geometry import Box, cropped
from ...decoder.registry import CODECS
from .boxes import in_visual_entry, path_to, reader_of

_MATRIX_OFFSETS = (40, 52)  # in versions 0 and 1 of a track header
_CHROMA_SITING = re.compile(rb"\x55\xb7\x81([\1\2])\x55\xb8\x81([\1\2])")
_COSITED = 1
_PROGRESSIVE = 1  # AVFieldOrder's; those above it are interlaced
DISPLAY_BOXES = {
    b"mdcv": inventory.MASTERING,
    b"clli": inventory.LIGHT_LEVELS,
    b"amve": inventory.VIEWING_ENVIRONMENT,
    b"st3d": inventory.STEREO,
    b"sv3d": inventory.PROJECTION,
}
"""The boxes of a sample entry that stay true when the video is coded anew."""
DOLBY_VISION_BOXES = b"dvcC", b"dvvC", b"dvwC"


class Appearance(NamedTuple):
    overrides: dict[str, Any]
    """Frame attributes that the container decides."""
    defaults: dict[str, tuple[Any, Any]]
    """Those that it fills in: each one's unknown value, and the container's."""
    boxes: dict[bytes, bytes]
    """What MP4's sample entry would hold, whichever the container is."""
    size: tuple[int, int]
    chroma_row: ChromaRow

    @classmethod
    def of(cls, stream: VideoStream) -> "Appearance":
        header = _header_in("mp4", stream) or _header_in("mov", stream)
        overrides: dict[str, Any] = {}
        rotation, mirrored = _orientation(header)
        if rotation or mirrored:
            overrides |= {"rotation": rotation, "mirrored": mirrored}
        context = stream.codec_context
        if stream.sample_aspect_ratio and stream.sample_aspect_ratio != context.sample_aspect_ratio:
            overrides["sample_aspect_ratio"] = stream.sample_aspect_ratio
        colour = "colorspace", "color_primaries", "color_trc"
        defaults = {name: (UNSPECIFIED, getattr(context, name)) for name in colour}
        defaults["color_range"] = ColorRange.UNSPECIFIED, ColorRange(context.color_range)
        if (field_order := context.field_order) > _PROGRESSIVE:
            defaults["field_order"] = 0, field_order
        defaults = {name: pair for name, pair in defaults.items() if pair[0] != pair[1]}
        across, down = (0, 0) if context.codec.canonical_name in CODECS else _chroma_siting(stream)
        overrides |= {"chroma_cosited": across == _COSITED} if across else {}
        chroma_row: ChromaRow = "top" if down == _COSITED else "center"
        return cls(overrides, defaults, in_visual_entry(header), (stream.width, stream.height), chroma_row)

    def apply(self, frame: Frame, *, crops: bool) -> Frame:
        if self.defaults or self.overrides:
            unknown = {name: value for name, (none, value) in self.defaults.items() if getattr(frame, name) == none}
            frame = frame.replace(**unknown | self.overrides)
        if self.chroma_row != "center":
            frame = frame.replace(carried=frame.carried._replace(chroma_row=self.chroma_row))
        if crops and b"clap" in self.boxes and (frame.width, frame.height) == self.size:
            return within_aperture(frame, self.boxes[b"clap"])
        return frame


def _header_in(format: str, stream: VideoStream) -> bytes:
    """PyAV hides much that FFmpeg knows of a stream, but copies that to an output. So this writes an empty one."""
    file = io.BytesIO()
    options = {"movflags": "empty_moov", "strict": "unofficial"}
    try:
        with av.open(file, "w", format=format, container_options=options) as output:
            output.add_stream_from_template(stream, opaque=True)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return b""
    return file.getvalue()


def _chroma_siting(stream: VideoStream) -> tuple[int, int]:
    """Matroska's ChromaSitingHorz and ChromaSitingVert, which are 0 where it is not known."""
    found = _CHROMA_SITING.search(_header_in("matroska", stream))
    return (found[1][0], found[2][0]) if found else (0, 0)


def _orientation(header: bytes) -> tuple[int, bool]:
    for box in path_to(reader_of(header), 0, len(header), [b"moov", b"trak", b"tkhd"])[-1:]:
        return matrix_orientation(struct.unpack_from(">9i", header, box.content + _MATRIX_OFFSETS[header[box.content]]))
    return 0, False


def matrix_orientation(matrix: Sequence[int]) -> tuple[int, bool]:
    """The degrees anticlockwise, to the nearest quarter turn, and whether to mirror after that (ISO/IEC 14496-12)."""
    a, b, _, c, d, *_ = matrix
    mirrored = a * d < b * c
    quarters = round(math.atan2(-b, -a if mirrored else a) / (math.pi / 2))
    return (0, 90, 180, -90)[quarters % 4], mirrored


def within_aperture(frame: Frame, clap: bytes) -> Frame:
    """The part of a frame that a clean aperture box names. It starts on a chroma sample."""
    if len(clap) < 32 or not all((numbers := struct.unpack_from(">8i", clap))[1::2]):
        return frame
    width, height, across, down = (top / bottom for top, bottom in zip(numbers[::2], numbers[1::2], strict=True))
    spans = ratios(frame)
    step_across, step_down = (math.ceil(max(each)) for each in zip(*spans, strict=True))
    left = int((frame.width - width) / 2 + across + 0.01) // step_across * step_across
    top = int((frame.height - height) / 2 + down + 0.01) // step_down * step_down
    box = Box(left, top, round(width), round(height))
    fits = 0 <= left < left + box.width <= frame.width and 0 <= top < top + box.height <= frame.height
    if not fits or (box.width, box.height) == (frame.width, frame.height):
        return frame
    side = None if frame.field_order and top % (2 * step_down) else copy.copy(frame.side)
    if side is not None:
        side.size = box.height, box.width
        side.origin = side.origin[0] + top, side.origin[1] + left
    return cropped(frame, box).replace(side=side, carried=frame.carried)
