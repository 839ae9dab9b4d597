"""The work on one file: a photo whole, and a video in segments that are then joined.

Each function may be killed, repeated or run twice at once. Those that write `draft` do so by a rename, and return how
many of its frames are damaged.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ...pipeline.save import write_video
from ...pipeline.writers.destination import Destination
from ...postproc.choosing import Choice
from ..segments import making
from ..segments.folder import SegmentFolder
from .options import BatchOptions


class Work(NamedTuple):
    path: Path
    options: BatchOptions
    choice: Choice
    draft: Path
    kept: Path
    """The folder of its segments."""


def enhance_photo(work: Work, threads: int) -> int:
    frames: list[Frame] = []
    with work.options.open(work.path, threads, work.options.steps(work.choice, threads).all) as video:
        writing = work.options.writing(is_photo=True)
        write_video(video, work.draft, force=True, on_written=frames.append, options=writing)
    return sum(frame.damaged for frame in frames)


def enhance_span(work: Work, start: int, stop: int | None, threads: int) -> None:
    """Makes the segments of the input's frames from `start` up to `stop`."""

    def check_is_wanted(frame: Frame) -> None:
        """A cluster cannot interrupt a task, so it ends itself once its batch has removed a folder."""
        if not work.draft.parent.is_dir() or not work.kept.is_dir():
            raise FileError("the batch's work folder is gone")

    with _job(work, threads) as job:
        making.make_segments(job, check_is_wanted, start, stop)


def join(work: Work, threads: int) -> int:
    with _job(work, threads) as job:
        return sum(segment.damaged for segment in making.join(job, Destination([], force=True)))


@contextlib.contextmanager
def _job(work: Work, threads: int) -> Iterator[making.Job]:
    steps = work.options.steps(work.choice, threads)
    with work.options.open(work.path, threads, steps.all) as video:
        yield making.Job(video, steps, SegmentFolder(work.kept), work.draft, work.options.writing(is_photo=False))
