"""The work on one file: whole, or in segments that are then joined.

Each function writes only `draft`, and by a rename, so it may be killed, repeated or run twice at once.
Those that write an output return how many of its frames are damaged.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ...decoder.processor import Needs
from ...pipeline.processing import Origin
from ...pipeline.readers.source import Source
from ...pipeline.writers import write_frames
from ...pipeline.writers.destination import Destination
from ...pipeline.writers.options import Excerpt
from .options import BatchOptions
from .segment_file import read_segment_file, write_segment_file

_LEAD_INS = 2
"""A segment gets this many times the lead-in that its steps need, as its first frame is seen right after another's.

benchmarks/seams.py measures the seam at other lengths.
"""


def enhance_whole(path: Path, options: BatchOptions, draft: Path, threads: int) -> int:
    with options.open(path, threads, options.steps(threads)) as video:
        return _write(video, video.source, options, draft)


def enhance_segment(path: Path, options: BatchOptions, start: int, stop: int | None, draft: Path, threads: int) -> None:
    """Stores what is made of the input's frames from `start` up to `stop`. The steps read on, to look ahead."""
    steps = options.steps(threads)
    with options.open(path, threads, steps) as video, Destination([], force=True).create(draft) as file:
        if start:
            video.start_at(video.random_access.start_for(Origin(start), _LEAD_INS * Needs.of_all(steps).lead_in))
        frames = itertools.takewhile(lambda frame: stop is None or (frame.input_index or 0) < stop, video)
        write_segment_file(_while_wanted(frames, draft), file)


def join(path: Path, options: BatchOptions, segments: Sequence[Path], draft: Path, threads: int) -> int:
    """Encodes the segments as one video, with all else that the input holds."""
    with options.open(path, threads) as video:
        next(video, None)  # which finds what the stream holds beside its pictures
        return _write(itertools.chain.from_iterable(map(read_segment_file, segments)), video.source, options, draft)


def _write(frames: Iterable[Frame], source: Source, options: BatchOptions, draft: Path) -> int:
    damaged = 0

    def count(frame: Frame) -> None:
        nonlocal damaged
        damaged += frame.damaged

    writing = options.writing(is_photo=draft.suffix == options.extension(is_photo=True))
    write_frames(_while_wanted(frames, draft), source, draft, Excerpt(), Destination([], force=True), count, writing)
    return damaged


def _while_wanted(frames: Iterable[Frame], draft: Path) -> Iterator[Frame]:
    """A cluster cannot interrupt a task, so it ends itself once its batch has removed the work folder."""
    for frame in frames:
        if not draft.parent.is_dir():
            raise FileError("the batch's work folder is gone")
        yield frame
