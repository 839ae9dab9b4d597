"""PNG outputs: one picture, or numbered ones."""

import logging
import struct
import zlib
from pathlib import Path

import av

from ...bitstream.errors import Error
from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...kernels import Array
from ..readers.numbered import NumberedFiles
from .destination import Destination

log = logging.getLogger(__name__)

_HEADER_BYTES = 33  # the signature and IHDR, which iCCP must follow
_FORMATS = {(True, 1): "gray", (False, 1): "rgb24", (True, 2): "gray16be", (False, 2): "rgb48be"}
_PROFILE_SPACE = slice(16, 20)


def encode_png(picture: Array, icc_profile: bytes | None = None) -> bytes:
    """A PNG file of a (H, W) or (H, W, 3) array of uint8 or uint16. A profile for another colour space is left out."""
    is_grey = picture.ndim == 2
    frame = av.VideoFrame.from_ndarray(picture, _FORMATS[is_grey, picture.itemsize])
    encoder = av.CodecContext.create("png", "w")
    encoder.width = frame.width
    encoder.height = frame.height
    encoder.pix_fmt = frame.format.name
    png = b"".join(bytes(packet) for packet in [*encoder.encode(frame), *encoder.encode(None)])
    if icc_profile is None or icc_profile[_PROFILE_SPACE] != (b"GRAY" if is_grey else b"RGB "):
        return png
    body = b"iCCP" + b"ICC profile\0\0" + zlib.compress(icc_profile)
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    return png[:_HEADER_BYTES] + chunk + png[_HEADER_BYTES:]


class PngWriter:
    """Pictures are turned upright. Numbers start at 1."""

    def __init__(self, output: Path, destination: Destination) -> None:
        self._output = output
        self._destination = destination
        self._numbered = NumberedFiles.parse(output)
        self._count = 0
        self._only: Frame | None = None
        for path in [self._numbered.path(1), *self._numbered.existing()] if self._numbered else [output]:
            destination.check(path)

    def write(self, frame: Frame) -> None:
        self._count += 1
        if self._numbered:
            self._save(frame, self._numbered.path(self._count))
        elif self._only is None:
            self._only = frame
        else:
            raise Error(f"the input has more than one frame; number the output, as in {self._output.stem}-%05d.png")

    def finish(self) -> None:
        if self._only is not None:
            self._save(self._only, self._output)
        if self._numbered and self._numbered.path(self._count + 1).exists():
            log.warning("%s and later files are left from an earlier run", self._numbered.path(self._count + 1))

    def _save(self, frame: Frame, path: Path) -> None:
        picture = frame.to_ndarray("rgb24" if frame.bit_depth == 8 else "rgb48le", upright=True)
        with self._destination.create(path) as file:
            file.write(
                encode_png(picture[..., 0] if frame.color_model == ColorModel.GRAY else picture, frame.icc_profile)
            )
