"""The work on one file: whole, or in pieces that are then joined.

Each function writes only `draft`, and by a rename, so it may be killed, repeated or run twice at once.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ...pipeline.readers.source import Source
from ...pipeline.writers import write_frames
from ...pipeline.writers.destination import Destination
from ...pipeline.writers.excerpt import Excerpt
from .options import BatchOptions
from .segment_file import read_segment_file, write_segment_file

LEAD_IN = 24
"""Frames that are enhanced before a piece and thrown away. benchmarks/seams.py measures the seam at other lengths."""


class Written(NamedTuple):
    damaged_frames: int


def enhance_whole(path: Path, options: BatchOptions, draft: Path, threads: int) -> Written:
    with options.open(path, threads, enhanced=True) as video:
        return _write(video, video.source, options, draft)


def enhance_piece(path: Path, options: BatchOptions, start: int, stop: int | None, draft: Path, threads: int) -> None:
    """Stores the frames from `start` up to `stop`. The processor reads on past `stop` as far as it looks ahead."""
    first = max(start - LEAD_IN, 0)
    with options.open(path, threads, enhanced=True) as video, Destination([], force=True).create(draft) as file:
        if first:
            video.seek(frame=first)
        frames = _while_wanted(video, draft)
        write_segment_file(itertools.islice(frames, start - first, None if stop is None else stop - first), file)


def join(path: Path, options: BatchOptions, pieces: Sequence[Path], draft: Path, threads: int) -> Written:
    """Encodes the pieces as one video, with all else that the input holds."""
    with options.open(path, threads, enhanced=False) as video:
        next(video, None)  # which finds what the stream holds beside its pictures
        return _write(itertools.chain.from_iterable(map(read_segment_file, pieces)), video.source, options, draft)


def _write(frames: Iterable[Frame], source: Source, options: BatchOptions, draft: Path) -> Written:
    damaged = 0

    def count(frame: Frame) -> None:
        nonlocal damaged
        damaged += frame.damaged

    writing = options.writing(is_photo=draft.suffix == options.extension(is_photo=True))
    write_frames(_while_wanted(frames, draft), source, draft, Excerpt(), Destination([], force=True), count, writing)
    return Written(damaged)


def _while_wanted(frames: Iterable[Frame], draft: Path) -> Iterator[Frame]:
    """A cluster cannot interrupt a task, so it ends itself once its batch has removed the work folder."""
    for frame in frames:
        if not draft.parent.is_dir():
            raise FileError("the batch's work folder is gone")
        yield frame
