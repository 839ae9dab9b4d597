"""Outputs of one picture, or of numbered ones: PNG, JPEG, WebP and TIFF."""

import logging
from pathlib import Path

from ...bitstream.errors import Error
from ...decoder.frame import Frame
from ..readers.numbered import NumberedFiles
from ..readers.source import Source
from .destination import STANDARD_OUTPUT, Destination
from .losses import Losses
from .options import WriteOptions
from .photo import PhotoEncoder

log = logging.getLogger(__name__)


class PictureWriter:
    """Pictures are turned upright. Numbers start at 1, and on standard output pictures just follow one another."""

    def __init__(
        self, output: Path, format: str, source: Source | None, destination: Destination, options: WriteOptions
    ) -> None:
        self._output = output
        self._source = source
        self._destination = destination
        self._losses = Losses(strips_metadata=options.strip_metadata)
        self._encoder = PhotoEncoder(format, options, self._losses)
        self._numbered = NumberedFiles.parse(output)
        self._count = 0
        self._only: Frame | None = None
        if output != STANDARD_OUTPUT:
            for path in [self._numbered.path(1), *self._numbered.existing()] if self._numbered else [output]:
                destination.check(path)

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
            self._save(self._only.replace(carried=self._only.carried._replace(captions=b"")), self._output)
        if self._numbered and self._numbered.path(self._count + 1).exists():
            log.warning("%s and later files are left from an earlier run", self._numbered.path(self._count + 1))
        if self._source is None:
            return self._losses.words
        # Who takes one picture from a video does not expect its sound.
        return self._losses.words + (self._source.beside_pictures() if self._count > 1 else sorted(self._source.extras))

    def _save(self, frame: Frame, path: Path) -> None:
        data = self._encoder.encode(frame)
        with self._destination.create(path) as file:
            file.write(data)
            file.flush()
