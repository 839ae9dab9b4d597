"""Outputs of one picture, or of numbered ones: PNG, JPEG, WebP and TIFF."""

import io
import logging
import struct
from pathlib import Path

import numpy as np

from ...bitstream.errors import Error
from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...kernels import Array
from ..readers.numbered import NumberedFiles
from ..readers.source import Source
from .destination import STANDARD_OUTPUT, Destination
from .exif import upright_exif, upright_xmp
from .options import WriteOptions
from .picture_formats import PhotoMetadata, encode_lossy, encode_png, encode_tiff, suits, too_long_for

log = logging.getLogger(__name__)

_QUALITY, _SHARING_QUALITY = 95, 90
_FINEST_SUBSAMPLED = 90  # above this quality, JPEG keeps all of the chroma


class PictureWriter:
    """Pictures are turned upright. Numbers start at 1, and on standard output pictures just follow one another."""

    def __init__(
        self, output: Path, format: str, source: Source | None, destination: Destination, options: WriteOptions
    ) -> None:
        self._output = output
        self._format = format
        self._source = source
        self._destination = destination
        self._options = options
        self._is_lossy = format in ("jpg", "webp")
        self._numbered = NumberedFiles.parse(output)
        self._count = 0
        self._only: Frame | None = None
        self._left_out: dict[str, None] = {}
        if output != STANDARD_OUTPUT:
            for path in [self._numbered.path(1), *self._numbered.existing()] if self._numbered else [output]:
                destination.check(path)
        if options.quality is not None and not self._is_lossy:
            log.info(".%s is lossless, so the quality has no effect", format)

    def write(self, frame: Frame) -> None:
        self._count += 1
        if self._numbered or self._output == STANDARD_OUTPUT:
            self._save(frame, self._numbered.path(self._count) if self._numbered else self._output)
        elif self._only is None:
            self._only = frame
        else:
            example = f"{self._output.stem}-%05d{self._output.suffix}"
            raise Error(f"the input has more than one frame; number the output, as in {example}")

    def finish(self) -> list[str]:
        if self._only is not None:
            self._save(self._only, self._output)
        if self._numbered and self._numbered.path(self._count + 1).exists():
            log.warning("%s and later files are left from an earlier run", self._numbered.path(self._count + 1))
        if self._source is None:
            return list(self._left_out)
        # Who takes one picture from a video does not expect its sound.
        return [*self._left_out, *(self._source.beside_pictures() if self._count > 1 else sorted(self._source.extras))]

    def _save(self, frame: Frame, path: Path) -> None:
        is_deep = frame.bit_depth > 8 and not self._is_lossy
        picture = frame.to_ndarray("rgb48le" if is_deep else "rgb24", upright=True)
        if frame.color_model == ColorModel.GRAY and self._format != "webp":
            picture = picture[..., 0]
        if frame.bit_depth > 8 and not is_deep:
            self._left_out[f"all but 8 of the {frame.bit_depth} bits in each sample"] = None
        if frame.sample_aspect_ratio not in (None, 1):
            self._left_out[f"the pixels' aspect ratio of {frame.sample_aspect_ratio}"] = None
        if self._options.strip_metadata:
            picture, metadata = self._in_srgb(picture, frame.icc_profile)
        else:
            metadata = self._metadata(frame, picture)
        data = self._encoded(picture, metadata)
        with self._destination.create(path) as file:
            file.write(data)
            file.flush()

    def _encoded(self, picture: Array, metadata: PhotoMetadata) -> bytes:
        if self._format == "png":
            return encode_png(picture, *metadata)
        if self._is_lossy:
            quality = self._options.quality or (_SHARING_QUALITY if self._options.share else _QUALITY)
            is_subsampled = quality <= _FINEST_SUBSAMPLED or self._options.share
            return encode_lossy(picture, self._format, quality, metadata, is_subsampled=is_subsampled)
        try:
            return encode_tiff(picture, metadata)
        except (ValueError, TypeError, SyntaxError, OSError, struct.error):  # Pillow's errors for a broken tag
            self._left_out["the EXIF data, which is broken"] = None
            return encode_tiff(picture, metadata._replace(exif=None))

    def _metadata(self, frame: Frame, picture: Array) -> PhotoMetadata:
        metadata = PhotoMetadata(
            frame.icc_profile,
            frame.exif and upright_exif(frame.exif, picture.shape[1], len(picture)),
            frame.xmp and upright_xmp(frame.xmp),
        )
        if frame.icc_profile and not suits(frame.icc_profile, picture):
            self._left_out["the ICC profile, which is for other colours than the output's"] = None
            metadata = metadata._replace(icc_profile=None)
        for name in "exif", "xmp":
            if too_long_for(self._format, getattr(metadata, name)):
                self._left_out[f"the {name.upper()} data, which is too long for JPEG"] = None
                metadata = metadata._replace(**{name: None})
        return metadata

    def _in_srgb(self, picture: Array, icc_profile: bytes | None) -> tuple[Array, PhotoMetadata]:
        """Without its profile, a picture is shown as sRGB. Where it cannot be converted, the profile stays."""
        if icc_profile is None or not suits(icc_profile, picture) or picture.ndim == 2:
            return picture, PhotoMetadata()
        from PIL import Image, ImageCms

        if picture.itemsize == 1:
            try:
                profiles = ImageCms.ImageCmsProfile(io.BytesIO(icc_profile)), ImageCms.createProfile("sRGB")
                return np.asarray(ImageCms.profileToProfile(Image.fromarray(picture), *profiles)), PhotoMetadata()
            except (ImageCms.PyCMSError, OSError):
                return picture, PhotoMetadata()
        log.info("the ICC profile stays, as the colours of a deep picture are not converted")
        return picture, PhotoMetadata(icc_profile)
