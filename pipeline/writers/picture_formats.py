"""Encodes one picture, which is (H, W) or (H, W, 3) of uint8 or uint16, with its metadata."""

import io
import struct
import warnings
import zlib
from typing import Any, NamedTuple

import av

from ...bitstream.errors import Error
from ...kernels import Array

_PNG_HEADER_BYTES = 33  # the signature and IHDR, which the metadata follows
_PNG_FORMATS = {(True, 1): "gray", (False, 1): "rgb24", (True, 2): "gray16be", (False, 2): "rgb48be"}
_PROFILE_SPACE = slice(16, 20)
_LONGEST_SIDES = {"jpg": 65500, "webp": 16383}
_LONGEST_JPEG_SEGMENT = 65500
_TIFF_DEFLATE, _TIFF_DIFFERENCES = 8, 2


class PhotoMetadata(NamedTuple):
    icc_profile: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None


def suits(icc_profile: bytes | None, picture: Array) -> bool:
    """Whether a profile is of the picture's colour space."""
    return icc_profile is not None and icc_profile[_PROFILE_SPACE] == (b"GRAY" if picture.ndim == 2 else b"RGB ")


def too_long_for(format: str, data: bytes | None) -> bool:
    return format == "jpg" and len(data or b"") > _LONGEST_JPEG_SEGMENT


def encode_png(
    picture: Array, icc_profile: bytes | None = None, exif: bytes | None = None, xmp: bytes | None = None
) -> bytes:
    """A profile for another colour space is left out."""
    frame = av.VideoFrame.from_ndarray(picture, _PNG_FORMATS[picture.ndim == 2, picture.itemsize])
    encoder = av.CodecContext.create("png", "w")
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    png = b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
    bodies = [
        icc_profile and suits(icc_profile, picture) and b"iCCP" + b"ICC profile\0\0" + zlib.compress(icc_profile),
        exif and b"eXIf" + exif,
        xmp and b"iTXt" + b"XML:com.adobe.xmp\0\0\0\0\0" + xmp,
    ]
    chunks = (
        struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
        for body in bodies
        if isinstance(body, bytes)
    )
    return png[:_PNG_HEADER_BYTES] + b"".join(chunks) + png[_PNG_HEADER_BYTES:]


def encode_lossy(picture: Array, format: str, quality: int, metadata: PhotoMetadata, *, is_subsampled: bool) -> bytes:
    """JPEG or WebP, of 8 bits. WebP is lossless at a quality of 100."""
    from PIL import Image

    if max(picture.shape) > _LONGEST_SIDES[format]:
        raise Error(f".{format} holds at most {_LONGEST_SIDES[format]:,} pixels a side; write .png or .tif")
    options: dict[str, Any] = {name: value for name, value in metadata._asdict().items() if value}
    if format == "jpg":
        options |= {"subsampling": "4:2:0" if is_subsampled else "4:4:4"}
        options |= {"exif": b"Exif\0\0" + metadata.exif} if metadata.exif else {}
    else:
        options["lossless"] = quality == 100
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG" if format == "jpg" else "WEBP", quality=quality, **options)
    return file.getvalue()


def encode_tiff(picture: Array, metadata: PhotoMetadata) -> bytes:
    """Pillow writes neither deep colour nor, with compression, EXIF's own directories. So it gives just the tags."""
    from PIL import ExifTags, Image
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    from ..readers.photo_metadata import LAYOUT_TAGS

    samples = picture.astype(picture.dtype.newbyteorder("<"))
    samples[:, 1:] -= picture[:, :-1]
    strip = zlib.compress(samples.tobytes())
    directory = ImageFileDirectory_v2(prefix=b"II")
    with warnings.catch_warnings(action="ignore"):
        exif = Image.Exif()
        exif.load(metadata.exif or b"")
        for tag in set(exif) - LAYOUT_TAGS:
            is_directory = tag in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
            value = dict(exif.get_ifd(tag)) if is_directory else exif[tag]
            if tag == ExifTags.IFD.Exif:
                value.pop(ExifTags.IFD.Interop, None)
            directory[tag] = value
        tags = ExifTags.Base
        channels = 1 if picture.ndim == 2 else 3
        layout = {
            tags.ImageWidth: picture.shape[1],
            tags.ImageLength: len(picture),
            tags.BitsPerSample: (8 * picture.itemsize,) * channels,
            tags.Compression: _TIFF_DEFLATE,
            tags.Predictor: _TIFF_DIFFERENCES,
            tags.PhotometricInterpretation: 1 if channels == 1 else 2,
            tags.SamplesPerPixel: channels,
            tags.RowsPerStrip: len(picture),
            tags.StripOffsets: (0,),  # Pillow adds where the directory ends
            tags.StripByteCounts: (len(strip),),
            tags.InterColorProfile: metadata.icc_profile,
            tags.XMLPacket: metadata.xmp,
        }
        directory.update({int(tag): value for tag, value in layout.items() if value is not None})
        file = io.BytesIO()
        directory.save(file)
    return file.getvalue() + strip
