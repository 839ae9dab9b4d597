"""Writes an open video's frames to a file."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from pathlib import Path

from ..decoder.frame import Frame
from .realtime.read_ahead import ReadAhead
from .video import Video
from .writers import write_frames
from .writers.destination import Destination
from .writers.excerpt import Excerpt
from .writers.options import DEFAULTS, WriteOptions

_WRITE_BEHIND = 2  # frames


def save(
    video: Video,
    output: Path,
    *,
    force: bool = False,
    frames: int | None = None,
    also_read: Sequence[Path] = (),
    on_written: Callable[[Frame], object] = lambda frame: None,
    options: WriteOptions = DEFAULTS,
) -> None:
    """Writes the next `frames` frames, or all, to a file, with their audio where the format has room for it."""
    excerpt = Excerpt(starts_late=not video.is_at_start, frames=frames)
    destination = Destination([*video.files, *also_read], force=force)
    with contextlib.closing(_produced(video)) as produced:
        write_frames(produced, video.source, output, excerpt, destination, on_written, options)


def _produced(video: Video) -> Generator[Frame, None, None]:
    """For a live source, reading, processing and writing each have a thread, so that no frame waits for the next."""
    if not video.source.is_live:
        for frame in video:
            yield frame
        return
    video.read_ahead()
    processed = ReadAhead(video, _WRITE_BEHIND)
    try:
        for frame, _ in processed:
            yield frame
    finally:
        video.stop()
        processed.close()
