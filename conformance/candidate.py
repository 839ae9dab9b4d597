"""Pictures to hold against a stream's, from a video file or from bare planes."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..bitstream.errors import FileError
from ..bitstream.limits import Limits
from ..kernels import Array
from ..pipeline import opening as pipeline
from ..pipeline.video import Video
from ..pipeline.writers.raw import bare_planes

_SIGNATURES = b"YUV4MPEG2 ", b"\x1a\x45\xdf\xa3"  # Y4M and Matroska
_EMPTY_Y4M = re.compile(rb"YUV4MPEG2 .{1,256}\n")
_OTHER_FORMATS = re.compile(
    rb"\x89PNG\r\n|....ftyp|RIFF....(AVI |WEBP)|\xff\xd8\xff[\xdb\xe0\xe1]\0|P[56]\s+\d+\s", re.DOTALL
)


class BarePlanes:
    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file

    def read(self, like: Sequence[Array]) -> list[Array]:
        """The next picture's planes, or none at the end. They are taken to have the shapes of `like`."""
        chunks = [(self._file.read(plane.nbytes), plane) for plane in like]
        if any(len(data) < plane.nbytes for data, plane in chunks):
            return []
        return [np.frombuffer(data, plane.dtype).reshape(plane.shape) for data, plane in chunks]

    def has_more(self) -> bool:
        return bool(self._file.peek())


class _Decoded:
    """A video that is read as `BarePlanes` are."""

    def __init__(self, video: Video) -> None:
        self._video = video

    def read(self, like: Sequence[Array]) -> list[Array]:
        frame = next(self._video, None)
        return [] if frame is None else bare_planes(frame, is_h264=len(like) == 3)

    def has_more(self) -> bool:
        return next(self._video, None) is not None


def open_binary(path: str | Path) -> io.BufferedReader:
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise FileError.of(f"open {path}", error) from None


@contextlib.contextmanager
def open_candidate(path: Path, limits: Limits) -> Iterator[BarePlanes | _Decoded]:
    with open_binary(path) as file:
        if _OTHER_FORMATS.match(file.peek()):
            raise FileError(f"{path} does not hold a decoder's own samples; give bare planes, Y4M or lossless Matroska")
        if _EMPTY_Y4M.fullmatch(file.peek()):
            file.read()
        if file.peek().startswith(_SIGNATURES):
            with pipeline.open(file, limits=limits) as video:
                yield _Decoded(video)
        else:
            yield BarePlanes(file)
