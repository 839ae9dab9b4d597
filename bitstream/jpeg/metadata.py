"""What a JPEG's application segments say of its colour, shape and orientation."""

import functools
import re
import struct
from dataclasses import dataclass
from fractions import Fraction

from .markers import Marker, Segment

_FIRST_APPLICATION = Marker.APP0  # comments come after them
_ORIENTATION_TAG = 0x0112
_EXIF = b"Exif\0"
_ICC = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_FFMPEG_COMMENT = b"Lavc"
_IPTC_RESOURCE = b"8BIM\4\4"
_WORDS = re.compile(rb"[^\0-\x1f]{4}")
_ENCODERS_NOTE = re.compile(rb"Lavc|CREATOR|Created with|[Cc]ompressed|JPEG|AppleMark")
_JFIF = b"JFIF\0"
_ADOBE = b"Adobe"
_MULTI_PICTURE = b"MPF\0"
_JFIF_FIELDS = struct.Struct(">5sHBHH")
_ADOBE_FIELDS = struct.Struct(">5sHIB")
_DIRECTORY_ENTRY_BYTES = 12
_STUDIO_RANGE_COMMENT = b"CS=ITU601"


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
    has_iptc: bool = False
    has_comment: bool = False
    """One that is not just an encoder's note."""


def parse_metadata(segments: list[Segment]) -> Metadata:
    """Reads what it can. A broken application segment never stops a picture from decoding."""
    return _parse(tuple([each for each in segments if each[0] >= _FIRST_APPLICATION]))


@functools.lru_cache(maxsize=2)
def _parse(segments: tuple[Segment, ...]) -> Metadata:
    """The frames of a video mostly have the same."""
    metadata = Metadata()
    profile_parts = {}
    for marker, payload, _ in segments:
        if marker == Marker.APP0 and payload.startswith(_JFIF) and len(payload) >= _JFIF_FIELDS.size:
            metadata.has_jfif = True
            _identifier, _version, unit, across, down = _JFIF_FIELDS.unpack_from(payload)
            # More dots to the inch make a narrower pixel. Without a unit, FFmpeg writes the ratio itself.
            if not unit and any(each.marker == Marker.COM and _FFMPEG_COMMENT in each.payload for each in segments):
                across, down = down, across
            metadata.sample_aspect_ratio = Fraction(down, across) if across and down else None
        elif marker == Marker.APP1 and payload.startswith(_EXIF) and metadata.exif is None:
            metadata.exif = payload[len(_EXIF) + 1 :]
            metadata.orientation = exif_orientation(metadata.exif)
        elif marker == Marker.APP1 and payload.startswith(_XMP):
            metadata.xmp = metadata.xmp or payload[len(_XMP) :]
        elif marker == Marker.APP13 and _IPTC_RESOURCE in payload:
            metadata.has_iptc = True
        elif marker == Marker.APP2 and payload.startswith(_ICC) and len(payload) > len(_ICC) + 2:
            profile_parts[payload[len(_ICC)]] = payload[len(_ICC) + 2 :]
        elif marker == Marker.APP2 and payload.startswith(_MULTI_PICTURE):
            metadata.has_auxiliary_images = True
        elif marker == Marker.APP14 and payload.startswith(_ADOBE) and len(payload) >= _ADOBE_FIELDS.size:
            _identifier, _version, _flags, metadata.adobe_transform = _ADOBE_FIELDS.unpack_from(payload)
        elif marker == Marker.COM and payload.startswith(_STUDIO_RANGE_COMMENT):
            metadata.is_studio_range = True
        elif marker == Marker.COM and _WORDS.match(payload) and not _ENCODERS_NOTE.search(payload):
            metadata.has_comment = True
    metadata.icc_profile = b"".join(part for _, part in sorted(profile_parts.items())) or None
    return metadata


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
