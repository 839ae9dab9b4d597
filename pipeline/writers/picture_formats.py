"""Encodes one picture, which is (H, W) or (H, W, 3) of uint8 or uint16, with its alpha and its metadata."""

import io
import struct
import zlib
from typing import Any, NamedTuple

import av
import numpy as np

from ...bitstream.errors import Error
from ...kernels import Array
from ..readers import tiff_directories
from ..readers.chunks import png_chunks
from ..readers.photo_metadata import METRES_IN_INCH, XMP_KEYWORD
from ..readers.tiff_directories import BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Entry

_PNG_HEADER_BYTES = 33  # the signature and IHDR, which the metadata follows
_PNG_FORMATS = {1: ("gray", "gray16be"), 2: ("ya8", "ya16be"), 3: ("rgb24", "rgb48be"), 4: ("rgba", "rgba64be")}
_PROFILE_SPACE = slice(16, 20)
_LONGEST_SIDES = {"jpg": 65500, "webp": 16383}
_LONGEST_JPEG_SEGMENT = 65500
_TIFF_DEFLATE, _TIFF_DIFFERENCES, _TIFF_STRAIGHT_ALPHA = 8, 2, 2
_EMPTY_TIFF = b"II*\0" + bytes(4)
_DENSITY_DENOMINATOR, _FINEST_DENSITY = 1000, 65535


class PhotoMetadata(NamedTuple):
    icc_profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    density: tuple[float, float] | None = None
    comment: bytes | None = None
    """For JPEG."""
    chunks: tuple[bytes, ...] = ()
    """For PNG: each one's type, and then its data."""


NO_METADATA = PhotoMetadata()


def suits(icc_profile: bytes | None, picture: Array) -> bool:
    """Whether a profile is of the picture's colour space."""
    return icc_profile is not None and icc_profile[_PROFILE_SPACE] == (b"GRAY" if picture.ndim == 2 else b"RGB ")


def too_long_for(format: str, data: bytes | None) -> bool:
    return format == "jpg" and len(data or b"") > _LONGEST_JPEG_SEGMENT


def _with_alpha(picture: Array, alpha: Array | None) -> Array:
    """(H, W, channels)."""
    return np.atleast_3d(picture) if alpha is None else np.dstack([picture, alpha])


def _density(metadata: PhotoMetadata) -> list[float]:
    return [min(each, _FINEST_DENSITY) for each in metadata.density or ()]


def encode_png(picture: Array, metadata: PhotoMetadata = NO_METADATA, alpha: Array | None = None) -> bytes:
    """A profile for another colour space is left out."""
    samples = _with_alpha(picture, alpha)
    height, width, channels = samples.shape
    frame = av.VideoFrame(width, height, _PNG_FORMATS[channels][picture.itemsize - 1])
    rows = np.asarray(frame.planes[0], np.uint8).reshape(height, -1).view(picture.dtype.newbyteorder(">"))
    rows[:, : width * channels] = samples.reshape(height, -1)
    encoder = av.CodecContext.create("png", "w")
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    png = b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
    profile, exif, xmp, *_ = metadata
    in_a_metre = [round(each / METRES_IN_INCH) for each in _density(metadata)]
    bodies = [
        profile and suits(profile, picture) and b"iCCP" + b"ICC profile\0\0" + zlib.compress(profile),
        exif and b"eXIf" + exif,
        xmp and b"iTXt" + XMP_KEYWORD + bytes(4) + xmp,
        in_a_metre and b"pHYs" + struct.pack(">2IB", *in_a_metre, 1),
        *metadata.chunks,
    ]
    chunks = (
        struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
        for body in bodies
        if isinstance(body, bytes)
    )
    own = [
        each for each in png_chunks(png) if each.kind == b"pHYs" and in_a_metre
    ]  # FFmpeg writes one that says nothing
    rest = png[_PNG_HEADER_BYTES : own[0].start] + png[own[0].end + 4 :] if own else png[_PNG_HEADER_BYTES:]
    return png[:_PNG_HEADER_BYTES] + b"".join(chunks) + rest


def encode_lossy(
    picture: Array, format: str, quality: int, metadata: PhotoMetadata, alpha: Array | None, *, is_subsampled: bool
) -> bytes:
    """JPEG or WebP, of 8 bits. WebP is lossless at a quality of 100, and only it has alpha."""
    from PIL import Image

    if max(picture.shape) > _LONGEST_SIDES[format]:
        raise Error(f".{format} holds at most {_LONGEST_SIDES[format]:,} pixels a side; write .png or .tif")
    options: dict[str, Any] = {"icc_profile": metadata.icc_profile, "exif": metadata.exif, "xmp": metadata.xmp}
    if format == "jpg":
        options |= {
            "subsampling": "4:2:0" if is_subsampled else "4:4:4",
            "exif": metadata.exif and b"Exif\0\0" + metadata.exif,
            "dpi": tuple(_density(metadata)),
            "comment": metadata.comment,
        }
    else:
        options["lossless"] = options["exact"] = quality == 100
    file = io.BytesIO()
    image = Image.fromarray(picture if alpha is None else _with_alpha(picture, alpha))
    image.save(
        file,
        "JPEG" if format == "jpg" else "WEBP",
        quality=quality,
        **{name: value for name, value in options.items() if value},
    )
    return file.getvalue()


def encode_tiff(picture: Array, metadata: PhotoMetadata, alpha: Array | None) -> bytes:
    """EXIF data are a TIFF structure, so the file starts with them as they are."""
    from PIL.ExifTags import Base as Tag

    directory = tiff_directories.first_directory(metadata.exif or b"")
    start = metadata.exif if metadata.exif and directory else _EMPTY_TIFF
    order = tiff_directories.byte_order(start)
    directory = {tag: entry for tag, entry in directory.items() if tag not in tiff_directories.LAYOUT_TAGS}
    whole = _with_alpha(picture, alpha)
    height, width, channels = whole.shape
    samples = whole.astype(whole.dtype.newbyteorder(">" if order == ">" else "<"))
    samples[:, 1:] -= whole[:, :-1]
    strip = zlib.compress(samples.tobytes())
    layout: dict[int, tuple[int, ...]] = {
        Tag.ImageWidth: (LONG, width),
        Tag.ImageLength: (LONG, height),
        Tag.BitsPerSample: (SHORT, *[8 * picture.itemsize] * channels),
        Tag.Compression: (SHORT, _TIFF_DEFLATE),
        Tag.Predictor: (SHORT, _TIFF_DIFFERENCES),
        Tag.PhotometricInterpretation: (SHORT, 1 if picture.ndim == 2 else 2),
        Tag.SamplesPerPixel: (SHORT, channels),
        Tag.RowsPerStrip: (LONG, height),
        Tag.StripOffsets: (LONG, len(start)),
        Tag.StripByteCounts: (LONG, len(strip)),
    }
    if alpha is not None:
        layout[Tag.ExtraSamples] = SHORT, _TIFF_STRAIGHT_ALPHA
    if metadata.density and not tiff_directories.density(start, directory):
        layout[Tag.ResolutionUnit] = SHORT, tiff_directories.INCH
        for tag, each in zip((Tag.XResolution, Tag.YResolution), _density(metadata), strict=True):
            layout[tag] = RATIONAL, round(each * _DENSITY_DENOMINATOR), _DENSITY_DENOMINATOR
    directory |= {tag: tiff_directories.numbers(order, *values) for tag, values in layout.items()}
    for tag, kind, data in (
        (Tag.InterColorProfile, UNDEFINED, metadata.icc_profile),
        (Tag.XMLPacket, BYTE, metadata.xmp),
    ):
        if data:
            directory[tag] = Entry(kind, len(data), data)
    return tiff_directories.with_first_directory(start + strip, directory)
