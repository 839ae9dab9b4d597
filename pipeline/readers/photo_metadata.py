"""Reads the EXIF, XMP and ICC data of the picture formats that FFmpeg decodes, since it does not hand all that on."""

import contextlib
import io
import warnings
from typing import Any

import numpy as np

from ...bitstream.jpeg.metadata import exif_orientation
from ...bitstream.limits import Limits
from ...decoder.jpeg.frames import ORIENTATIONS
from ...kernels import Array

PILLOW_FORMATS = {"png": "PNG", "webp": "WEBP", "tiff": "TIFF"}
"""By FFmpeg's name for the codec."""
_PNG_TEXT_KEYS = {"Title", "Author", "Description", "Copyright", "Creation Time", "Comment"}
LAYOUT_TAGS = {
    *range(254, 260), 262, 266, 273, *range(277, 282), 284, 292, 293, 297, 317, 320, *range(322, 326), 330,
    *range(338, 342), 347, *range(512, 522), *range(529, 533), 700, 34377, 34675, 37724,
}  # fmt: skip
"""The TIFF tags that say how that file holds its samples, or that hold other kinds of metadata."""


def photo_metadata(data: bytes, codec: str, extras: set[str]) -> dict[str, Any]:
    """Attributes of the frame. What it cannot carry is added to `extras`.

    Broken metadata never stops a picture from decoding.
    """
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=[PILLOW_FORMATS[codec]])
            tags = picture.getexif() if codec == "tiff" or b"eXIf" in data else None  # PNG may have it at its end
            exif = picture.info.get("exif")
            if codec == "tiff" and tags is not None:
                for tag in LAYOUT_TAGS & set(tags):
                    del tags[tag]
                exif = tags.tobytes() if tags else None
            if codec == "tiff" and getattr(picture, "is_animated", False):
                extras.add("further pages")
            if _PNG_TEXT_KEYS & set(picture.info):
                extras.add("the picture's title or comments")
    except Exception:  # Pillow's parsers raise many kinds
        return {}
    found = {
        "exif": exif.removeprefix(b"Exif\0\0") if exif else None,
        "xmp": picture.info.get("xmp"),
        "icc_profile": picture.info.get("icc_profile"),
    }
    attributes: dict[str, Any] = {name: value for name, value in found.items() if value and isinstance(value, bytes)}
    if "exif" in attributes:
        attributes["rotation"], attributes["mirrored"] = ORIENTATIONS[exif_orientation(attributes["exif"])]
    return attributes


def png_without_exif(png: bytes) -> bytes:
    """FFmpeg refuses a whole picture for a fault in its EXIF data."""
    at = 8
    while at < len(png):
        end = at + 12 + int.from_bytes(png[at : at + 4])
        if png[at + 4 : at + 8] == b"eXIf":
            return png[:at] + png[end:]
        at = end
    return png


def rgb_of_jpeg_tiff(data: bytes, limits: Limits) -> Array | None:
    """The picture of a TIFF file that holds RGB as JPEG, which FFmpeg takes for YCbCr. None for any other."""
    from PIL import Image, TiffImagePlugin

    with (
        contextlib.suppress(OSError, SyntaxError, Image.DecompressionBombError),
        warnings.catch_warnings(action="ignore"),
    ):
        picture = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
        if picture.info.get("compression") == "jpeg" and picture.mode == "RGB":
            limits.check_picture(*picture.size)
            picture.getexif().pop(0x0112, None)  # else Pillow turns it upright
            return np.asarray(picture)
    return None
