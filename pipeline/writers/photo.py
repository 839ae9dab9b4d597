"""Makes a frame into the file of one upright picture, with all that the format holds."""

import logging

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.alpha import alpha_at, flattened, is_translucent
from ...decoder.pixels.formats import to_inks, turned
from ...kernels import Array
from ..readers.photo_metadata import png_text
from ..readers.tiff_directories import first_directory
from . import srgb
from .color_tags import HLG, PQ, is_beyond_srgb
from .exif import upright_exif
from .losses import Losses
from .options import WriteOptions
from .picture_formats import PhotoMetadata, encode_lossy, encode_png, encode_tiff, suits, too_long_for
from .xmp import upright_xmp

log = logging.getLogger(__name__)

_QUALITY, _SHARING_QUALITY = 95, 90
_FINEST_SUBSAMPLED = 90  # above this quality, JPEG keeps all of the chroma
_IN_EVERY_FORMAT = "exif", "xmp", "icc_profile", "png_color", "chroma_row"
_HELD = {
    "png": {*_IN_EVERY_FORMAT, "alpha", "density", "comments", "png_text"},
    "tif": {*_IN_EVERY_FORMAT, "alpha", "density", "mastering", "light_levels"},
    "webp": {*_IN_EVERY_FORMAT, "alpha", "mastering", "light_levels"},
    "jpg": {*_IN_EVERY_FORMAT, "density", "comments", "mastering", "light_levels"},
}
"""What each format keeps or applies. HDR data have served once a picture is tone-mapped."""
_COMMENT = b"Comment\0"


class PhotoEncoder:
    def __init__(self, format: str, options: WriteOptions, losses: Losses) -> None:
        self._format = format
        self._options = options
        self._losses = losses
        self._is_lossy = format in ("jpg", "webp")
        self._has_told_of_hdr = False
        if options.quality is not None and not self._is_lossy:
            log.info(".%s is lossless, so the quality has no effect", format)

    def encode(self, frame: Frame) -> bytes:
        is_deep = frame.bit_depth > 8 and not self._is_lossy
        self._note_losses(frame, is_deep=is_deep)
        frame = frame if "alpha" in _HELD[self._format] else flattened(frame, on_white=True)
        picture, metadata = self._colors(frame, is_deep=is_deep)
        if not self._options.strip_metadata:
            metadata = self._with_metadata(metadata, frame, picture)
        alpha = alpha_at(frame, frame.width, frame.height, 16 if is_deep else 8) if is_translucent(frame) else None
        alpha = None if alpha is None else turned(alpha, frame)
        if self._format == "png":
            return encode_png(picture, metadata, alpha)
        if self._format == "tif":
            return encode_tiff(picture, metadata, alpha)
        quality = self._options.quality or (_SHARING_QUALITY if self._options.share else _QUALITY)
        is_subsampled = quality <= _FINEST_SUBSAMPLED or self._options.share
        return encode_lossy(picture, self._format, quality, metadata, alpha, is_subsampled=is_subsampled)

    def _note_losses(self, frame: Frame, *, is_deep: bool) -> None:
        has_only_comments = all(chunk[4:].startswith(_COMMENT) for chunk in frame.carried.png_text)
        held = _HELD[self._format] | ({"png_text"} if self._format == "jpg" and has_only_comments else set())
        self._losses.note(frame, held | ({"density"} if frame.exif else set()))
        if frame.bit_depth > 8 and not is_deep:
            self._losses.add(f"all but 8 of the {frame.bit_depth} bits in each sample")
        if frame.sample_aspect_ratio not in (None, 1):
            self._losses.add(f"the pixels' aspect ratio of {frame.sample_aspect_ratio}")

    def _colors(self, frame: Frame, *, is_deep: bool) -> tuple[Array, PhotoMetadata]:
        """The upright picture, and what a viewer needs to show its colours. What the format cannot say is applied."""
        profile = frame.icc_profile
        has_inks = frame.color_model in (ColorModel.CMYK, ColorModel.YCCK) and frame.bit_depth == 8
        if profile and has_inks and (picture := srgb.by_profile(turned(to_inks(frame), frame), profile)) is not None:
            return picture, PhotoMetadata()
        has_tags = not profile and (is_beyond_srgb(frame) or bool(frame.carried.png_color))
        applies_tags = has_tags and self._format != "png"
        is_read_deep = is_deep or (applies_tags and frame.bit_depth > 8)
        picture = frame.to_ndarray("rgb48le" if is_read_deep else "rgb24", upright=True)
        if applies_tags:
            picture = srgb.by_tags(picture, frame, np.uint16 if is_deep else np.uint8)
        if frame.color_model == ColorModel.GRAY and self._format != "webp":
            picture = picture[..., 0]
        if has_tags:
            self._tell_of_hdr(frame, is_applied=applies_tags)
            code_points = b"cICP" + bytes([frame.color_primaries, frame.color_trc, 0, 1])
            return picture, PhotoMetadata(chunks=() if applies_tags else frame.carried.png_color or (code_points,))
        return self._with_profile(picture, profile) if profile else (picture, PhotoMetadata())

    def _with_profile(self, picture: Array, profile: bytes) -> tuple[Array, PhotoMetadata]:
        """Without its profile, a picture is shown as sRGB. Where it cannot be converted, the profile stays."""
        if not suits(profile, picture):
            if not self._options.strip_metadata:
                self._losses.add("the ICC profile, which is for other colours than the output's")
            return picture, PhotoMetadata()
        if not self._options.strip_metadata:
            return picture, PhotoMetadata(profile)
        if picture.ndim == 3 and picture.itemsize > 1:
            log.info("the ICC profile stays, as the colours of a deep picture are not converted")
            return picture, PhotoMetadata(profile)
        converted = srgb.by_profile(picture, profile) if picture.ndim == 3 else None
        return picture if converted is None else converted, PhotoMetadata()

    def _tell_of_hdr(self, frame: Frame, *, is_applied: bool) -> None:
        if frame.color_trc not in (PQ, HLG):
            if is_applied and is_beyond_srgb(frame):
                self._losses.add("the colours beyond sRGB")
        elif not self._has_told_of_hdr:
            self._has_told_of_hdr = True
            if is_applied:
                log.info("the picture is HDR, and is tone-mapped to sRGB; .png keeps it as it is")
            else:
                log.warning("the picture stays HDR, and looks pale where a viewer ignores that; .jpg is tone-mapped")

    def _with_metadata(self, colors: PhotoMetadata, frame: Frame, picture: Array) -> PhotoMetadata:
        height, width = picture.shape[:2]
        carried = frame.carried
        texts = [png_text(chunk) for chunk in carried.png_text if chunk[4:].startswith(_COMMENT)]
        metadata = colors._replace(
            exif=frame.exif and upright_exif(frame.exif, width, height),
            xmp=frame.xmp and upright_xmp(frame.xmp, frame, width, height, self._losses.add),
            density=carried.density and (carried.density[1], carried.density[0])
            if frame.rotation % 180
            else carried.density,
            comment=b"\n".join([*carried.comments, *texts]),
            chunks=(*colors.chunks, *carried.png_text, *map(_as_text_chunk, carried.comments)),
        )
        if self._format == "tif" and metadata.exif and not first_directory(metadata.exif):
            self._losses.add("the EXIF data, which is broken")
        for name, words in {"exif": "the EXIF data", "xmp": "the XMP data", "comment": "the comment"}.items():
            if too_long_for(self._format, getattr(metadata, name)):
                self._losses.add(f"{words}, which is too long for JPEG")
                metadata = metadata._replace(**{name: None})  # type: ignore[arg-type]
        return metadata


def _as_text_chunk(comment: bytes) -> bytes:
    """JPEG does not say how a comment is encoded. What is not UTF-8 is taken for Latin-1."""
    comment = comment.replace(b"\0", b"")
    is_utf8 = not comment.isascii() and comment.decode(errors="ignore").encode() == comment
    return b"iTXt" + _COMMENT + bytes(4) + comment if is_utf8 else b"tEXt" + _COMMENT + comment
