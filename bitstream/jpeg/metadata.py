"""What a JPEG's application segments say of its colour, shape and orientation."""

import functools
import re
import struct
from dataclasses import dataclass, field
from fractions import Fraction

from .. import inventory
from ..carried import NOTHING, Carried
from ..inventory import Inventory
from .markers import Marker, Segment

_FIRST_APPLICATION = Marker.APP0  # comments come after them
_ORIENTATION_TAG = 0x0112
_EXIF = b"Exif\0"
_ICC = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_FFMPEG_COMMENT = b"Lavc"
_WORDS = re.compile(rb"[^\0-\x1f]{4}")
_ENCODERS_NOTE = re.compile(rb"Lavc|CREATOR|Created with|[Cc]ompressed|JPEG|AppleMark")
_JFIF = b"JFIF\0"
_ADOBE = b"Adobe"
_MULTI_PICTURE = b"MPF\0"
_JFIF_FIELDS = struct.Struct(">5sHBHH")
_ADOBE_FIELDS = struct.Struct(">5sHIB")
_DIRECTORY_ENTRY_BYTES = 12
_STUDIO_RANGE_COMMENT = b"CS=ITU601"
_INCHES_IN_UNIT = {1: 1.0, 2: 1 / 2.54}
_SIGNS = {
    "JFIF": _JFIF, "Exif": _EXIF, "XMP": _XMP, "ICC": _ICC, "Adobe": _ADOBE, "MPF": _MULTI_PICTURE, "AVI1": b"AVI1",
    "JFXX": b"JFXX", "QuickTime": b"\0\0\0\0mjpg", "Ducky": b"Ducky", "Photoshop": b"Photoshop 3.0",
    "more XMP": b"http://ns.adobe.com/xmp/extension/", "JUMBF": b"JP",
}  # fmt: skip
"""What an application segment starts with. One that has none of these is known by its marker."""
_SEGMENTS = Inventory(
    "JPEG segment",
    {"JFIF", "JFXX", "Exif", "XMP", "ICC", "Adobe", "AVI1", "QuickTime", "Ducky"},
    {
        "MPF": inventory.FURTHER_PICTURES,
        "Photoshop": "IPTC and Photoshop data",
        "more XMP": "the extended XMP data",
        "JUMBF": "content credentials",
    },
)


@dataclass(eq=False)
class Metadata:
    has_jfif: bool = False
    has_auxiliary_images: bool = False
    """Further pictures after this one (CIPA multi-picture format) are previews, other views or gain maps."""
    is_studio_range: bool = False
    adobe_transform: int | None = None
    orientation: int = 1
    """The EXIF value, 1 to 8."""
    sample_aspect_ratio: Fraction | None = None
    icc_profile: bytes | None = None
    exif: bytes | None = None
    """A TIFF structure."""
    xmp: bytes | None = None
    carried: Carried = NOTHING
    extras: set[str] = field(default_factory=set)
    """Names the segments that are left out."""


def parse_metadata(segments: list[Segment]) -> Metadata:
    """Reads what it can. A broken application segment never stops a picture from decoding."""
    return _parse(tuple([each[:2] for each in segments if each[0] >= _FIRST_APPLICATION]))


@functools.lru_cache(maxsize=2)
def _parse(segments: tuple[tuple[int, bytes], ...]) -> Metadata:
    """The frames of a video mostly have the same."""
    metadata = Metadata()
    profile_parts = {}
    for marker, payload in segments:
        if marker == Marker.APP0 and payload.startswith(_JFIF) and len(payload) >= _JFIF_FIELDS.size:
            metadata.has_jfif = True
            _identifier, _version, unit, across, down = _JFIF_FIELDS.unpack_from(payload)
            # More dots to the inch make a narrower pixel. Without a unit, FFmpeg writes the ratio itself.
            if not unit and any(kind == Marker.COM and _FFMPEG_COMMENT in words for kind, words in segments):
                across, down = down, across
            metadata.sample_aspect_ratio = Fraction(down, across) if across and down else None
            if across and down and (inches := _INCHES_IN_UNIT.get(unit)):
                metadata.carried = metadata.carried._replace(density=(across / inches, down / inches))
        elif marker == Marker.APP1 and payload.startswith(_EXIF) and metadata.exif is None:
            metadata.exif = payload[len(_EXIF) + 1 :]
            metadata.orientation = exif_orientation(metadata.exif)
        elif marker == Marker.APP1 and payload.startswith(_XMP):
            metadata.xmp = metadata.xmp or payload[len(_XMP) :]
        elif marker == Marker.APP2 and payload.startswith(_ICC) and len(payload) > len(_ICC) + 2:
            profile_parts[payload[len(_ICC)]] = payload[len(_ICC) + 2 :]
        elif marker == Marker.APP2 and payload.startswith(_MULTI_PICTURE):
            metadata.has_auxiliary_images = True
        elif marker == Marker.APP14 and payload.startswith(_ADOBE) and len(payload) >= _ADOBE_FIELDS.size:
            _identifier, _version, _flags, metadata.adobe_transform = _ADOBE_FIELDS.unpack_from(payload)
        elif marker == Marker.COM and payload.startswith(_STUDIO_RANGE_COMMENT):
            metadata.is_studio_range = True
        elif marker == Marker.COM and _WORDS.match(payload) and not _ENCODERS_NOTE.search(payload):
            metadata.carried = metadata.carried._replace(comments=(*metadata.carried.comments, payload))
    kinds = (_kind_of(marker, data) for marker, data in segments if marker <= Marker.APP15 and data.strip(b"\0\xff"))
    metadata.extras = _SEGMENTS.left_out(kinds)
    metadata.icc_profile = b"".join(part for _, part in sorted(profile_parts.items())) or None
    return metadata


def _kind_of(marker: int, payload: bytes) -> str:
    signed = (kind for kind, sign in _SIGNS.items() if payload.startswith(sign))
    return next(signed, f"APP{marker - Marker.APP0}")


def exif_orientation(tiff: bytes) -> int:
    """The orientation in the first directory of a TIFF structure."""
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", tiff, 4)
        (entries,) = struct.unpack_from(order + "H", tiff, directory)
        for entry in range(entries):
            at = directory + 2 + _DIRECTORY_ENTRY_BYTES * entry
            tag, _kind, _count, value = struct.unpack_from(order + "HHIH", tiff, at)
            if tag == _ORIENTATION_TAG and 1 <= value <= 8:
                return int(value)
    except struct.error:
        pass
    return 1
