"""Reads the metadata of the picture formats that FFmpeg decodes, since it does not hand all that on."""

import contextlib
import io
import struct
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...bitstream.carried import Carried
from ...bitstream.inventory import LIGHT_LEVELS, LOOPING, MASTERING, STEREO, Inventory
from ...bitstream.jpeg.metadata import exif_orientation
from ...bitstream.limits import Limits
from ...decoder.jpeg.frames import ORIENTATIONS
from ...kernels import Array
from . import tiff_directories
from .boxes import reader_of
from .chunks import RIFF_HEADER_BYTES, png_chunks, riff_chunks

XMP_KEYWORD = b"XML:com.adobe.xmp\0"
METRES_IN_INCH = 0.0254
_TEXT_CHUNKS = b"tEXt", b"zTXt", b"iTXt"
_RAW_PROFILE = b"Raw profile type"  # ImageMagick's, which would tell of the old picture
_SRGB_CHUNKS = {b"gAMA": (45455,), b"cHRM": (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}
_ONCE = struct.pack(">2I", 0, 1)  # an acTL chunk's frames and plays
_NEARLY = 500  # of 100,000
_MOST_INFLATED = 1 << 24  # bytes
_PNG = Inventory(
    "PNG chunk",
    {
        "IHDR", "PLTE", "IDAT", "IEND", "tRNS", "sBIT", "hIST", "sPLT", "iDOT", "acTL", "fcTL", "fdAT",
        "gAMA", "cHRM", "sRGB", "iCCP", "cICP", "pHYs", "eXIf", "tEXt", "zTXt", "iTXt",
    },
    {"mDCV": MASTERING, "cLLI": LIGHT_LEVELS, "sTER": STEREO, "caBX": "content credentials"}
    | {"bKGD": "the background colour", "tIME": "the time of the last change"},
)  # fmt: skip
_WEBP = Inventory("WebP chunk", {"VP8 ", "VP8L", "VP8X", "ALPH", "ANIM", "ANMF", "ICCP", "EXIF", "XMP "}, {})
_TIFF_XMP, _TIFF_ICC = 700, 34675
_TIFF_LEFT_OUT = {330: "further pages", 34377: "IPTC and Photoshop data", 37724: "the layers"}


def photo_metadata(data: bytes, codec: str, extras: set[str]) -> dict[str, Any]:
    """Attributes of the frame. What it cannot carry is added to `extras`.

    Broken metadata never stops a picture from decoding.
    """
    attributes = {name: value for name, value in PHOTO_FORMATS[codec](data, extras).items() if value}
    if "exif" in attributes:
        attributes["exif"] = attributes["exif"].removeprefix(b"Exif\0\0")
        attributes["rotation"], attributes["mirrored"] = ORIENTATIONS[exif_orientation(attributes["exif"])]
    return attributes


def _of_png(png: bytes, extras: set[str]) -> dict[str, Any]:
    chunks = list(png_chunks(png))
    extras |= _PNG.left_out(chunk.kind.decode() for chunk in chunks)
    if chunks and chunks[-1].kind == b"IEND" and png[chunks[-1].end + 4 :].strip(b"\0\r\n"):
        extras.add("what follows the picture in its file")
    if {b"acTL", b"IDAT"} <= {chunk.kind for chunk in chunks}:
        extras.add("the frames of the animation after the first")
    listed = [(chunk.kind, png[chunk.content : chunk.end]) for chunk in chunks if chunk.kind != b"IDAT"]
    last = dict(listed)
    if last.get(b"acTL", _ONCE)[4:] != _ONCE[4:]:
        extras.add(LOOPING)
    xmp, texts = b"", []
    for kind, content in (each for each in listed if each[0] in _TEXT_CHUNKS):
        if content.startswith(XMP_KEYWORD):
            xmp = png_text(kind + content)
        elif content.startswith(_RAW_PROFILE):
            extras.add("the profiles in the picture's text")
        else:
            texts.append(kind + content)
    is_overridden = last.keys() & {b"cICP", b"iCCP", b"sRGB"}
    colors = [kind + last[kind] for kind in _SRGB_CHUNKS if not is_overridden and _is_not_srgb(kind, last.get(kind))]
    density = None
    if len(physical := last.get(b"pHYs", b"")) == 9 and physical[8] == 1:
        across, down = (METRES_IN_INCH * each for each in struct.unpack_from(">2I", physical))
        density = (across, down) if across and down else None
    return {
        "exif": last.get(b"eXIf"),
        "xmp": xmp,
        "icc_profile": _inflated(last.get(b"iCCP", b"").partition(b"\0")[2][1:]),
        "carried": Carried(density=density, png_text=tuple(texts), png_color=tuple(colors)),
    }


def _is_not_srgb(kind: bytes, content: bytes | None) -> bool:
    usual = _SRGB_CHUNKS[kind]
    if content is None or len(content) != 4 * len(usual) or not any(content):
        return False
    return bool(np.abs(np.frombuffer(content, ">u4").astype(int) - usual).max() > _NEARLY)


def png_text(chunk: bytes) -> bytes:
    """The text of a tEXt, zTXt or iTXt chunk, in UTF-8."""
    kind, rest = chunk[:4], chunk[4:].partition(b"\0")[2]
    if kind != b"iTXt":
        return (_inflated(rest[1:]) if kind == b"zTXt" else rest).decode("latin-1").encode()
    text = rest[2:].split(b"\0", 2)[-1]  # after the language and the translated keyword
    return _inflated(text) if rest.startswith(b"\1") else text


def _inflated(data: bytes) -> bytes:
    """Nothing, if it is broken or too long."""
    inflater = zlib.decompressobj()
    with contextlib.suppress(zlib.error):
        result = inflater.decompress(data, _MOST_INFLATED)
        return result if inflater.eof else b""
    return b""


def _of_webp(webp: bytes, extras: set[str]) -> dict[str, Any]:
    chunks = {chunk.kind: chunk for chunk in riff_chunks(reader_of(webp), RIFF_HEADER_BYTES, len(webp))}
    extras |= _WEBP.left_out(kind.decode("latin-1") for kind in chunks)
    if b"ANIM" in chunks and webp[chunks[b"ANIM"].content + 4 :][:2] != b"\1\0":
        extras.add(LOOPING)
    names = {b"EXIF": "exif", b"XMP ": "xmp", b"ICCP": "icc_profile"}
    return {name: webp[chunks[kind].content : chunks[kind].end] for kind, name in names.items() if kind in chunks}


def _of_tiff(tiff: bytes, extras: set[str]) -> dict[str, Any]:
    from PIL import TiffImagePlugin

    directory = tiff_directories.first_directory(tiff)
    extras.update(words for tag, words in _TIFF_LEFT_OUT.items() if tag in directory)
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):  # Pillow's parsers raise many kinds
        if TiffImagePlugin.TiffImageFile(io.BytesIO(tiff)).is_animated:
            extras.add("further pages")
    exif = {tag: entry for tag, entry in directory.items() if tag not in tiff_directories.LAYOUT_TAGS}
    return {
        "exif": exif and tiff_directories.alone(tiff, exif),
        "xmp": getattr(directory.get(_TIFF_XMP), "data", None),
        "icc_profile": getattr(directory.get(_TIFF_ICC), "data", None),
        "carried": Carried(density=tiff_directories.density(tiff, directory)),
    }


PHOTO_FORMATS: dict[str, Callable[[bytes, set[str]], dict[str, Any]]] = {
    "png": _of_png,
    "webp": _of_webp,
    "tiff": _of_tiff,
}
"""By FFmpeg's name for the codec."""


def png_without_exif(png: bytes) -> bytes:
    """FFmpeg refuses a whole picture for a fault in its EXIF data."""
    exif = next((chunk for chunk in png_chunks(png) if chunk.kind == b"eXIf"), None)
    return png if exif is None else png[: exif.start] + png[exif.end + 4 :]


def rgb_of_jpeg_tiff(data: bytes, limits: Limits) -> Array | None:
    """The picture of a TIFF file that holds RGB as JPEG, which FFmpeg takes for YCbCr. None for any other."""
    from PIL import TiffImagePlugin

    with warnings.catch_warnings(action="ignore"):
        try:
            picture = TiffImagePlugin.TiffImageFile(io.BytesIO(data))
        except Exception:  # Pillow's parsers raise many kinds, and FFmpeg may still read it
            return None
        if picture.info.get("compression") != "jpeg" or picture.mode != "RGB":
            return None
        limits.check_picture(*picture.size)
        with contextlib.suppress(Exception):
            picture.getexif().pop(0x0112, None)  # else Pillow turns it upright
            return np.asarray(picture)
    return None
