"""The folder in which the finished segments of one output wait."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from ... import __version__
from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ...pipeline.writers.destination import Destination
from .file import read_frames, write_frame

_FORMAT = 2


class Segment(NamedTuple):
    """What was made of the input's frames from `start` up to `stop`, or to the end."""

    start: int
    stop: int | None
    file: str
    size: int
    frames: int
    damaged: int
    end: float
    losses: list[str]
    extras: list[str]
    """What decoding found in the input beside its pictures."""
    next_time: str
    next_is_doubled: bool
    """These are of the frame after its last, for a pass that carries on from there."""


def name_for(*settings: object) -> str:
    """A folder's name, which changes with all that could change its segments."""
    return hashlib.sha256(repr((*settings, __version__, _FORMAT)).encode()).hexdigest()[:24]


class SegmentFolder:
    """A segment counts once its description is there, and that is written last. So any writer may be killed."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def finished(self, start: int = 0, stop: int | None = None) -> list[Segment]:
        """Those that follow one another from `start` on, as far as `stop`."""
        segments: list[Segment] = []
        at: int | None = start
        while at is not None and at != stop and (segment := self._starting_at(at)):
            segments.append(segment)
            at = segment.stop
        return segments

    def _starting_at(self, start: int) -> Segment | None:
        with contextlib.suppress(OSError, ValueError, TypeError):
            segment = Segment(**json.loads((self.path / f"{start}.json").read_bytes()))
            return segment if (self.path / segment.file).stat().st_size == segment.size else None
        return None

    @contextlib.contextmanager
    def new_file(self, start: int) -> Iterator[IO[bytes]]:
        """It is on the disk when the block has ended well, and else it is removed."""
        path = self.path / f"{start}-{os.urandom(6).hex()}.spool"
        try:
            with path.open("xb") as file:
                yield file
                _sync(file)
        except BaseException as error:
            path.unlink(missing_ok=True)
            if isinstance(error, OSError) and not isinstance(error, FileError):
                raise FileError.of(f"write a segment to {self.path}", error) from None
            raise

    def add(self, segment: Segment) -> None:
        with self._creating(f"{segment.start}.json") as file:
            file.write(json.dumps(segment._asdict()).encode())

    def first_frame(self) -> Frame | None:
        """That of the whole output, which every segment's encoder is set up for."""
        with contextlib.suppress(OSError):
            return next(read_frames(self.path / "first.frame"), None)
        return None

    def set_first_frame(self, frame: Frame) -> None:
        with self._creating("first.frame") as file:
            write_frame(frame, file)

    def settled_cuts(self, cuts: Sequence[int]) -> list[int]:
        """Where the work is shared out. The first run decides, since the segments end there."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            return list(map(int, json.loads((self.path / "cuts").read_bytes())))
        with self._creating("cuts") as file:
            file.write(json.dumps(list(cuts)).encode())
        return list(cuts)

    @contextlib.contextmanager
    def _creating(self, name: str) -> Iterator[IO[bytes]]:
        with Destination([], force=True).create(self.path / name) as file:
            yield file
            _sync(file)


def _sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())
