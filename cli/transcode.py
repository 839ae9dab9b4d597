"""What the commands that write video have in common: read, write, show progress and sum up."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..conformance.reporting.text import counted
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.iteration import Start
from ..pipeline.save import write_video
from ..pipeline.seeking import Target
from ..pipeline.video import Video
from ..pipeline.writers.options import Address
from .groups import Output
from .options import readable
from .progress import frame_progress
from .reporting import say, stop_gently


class Tally(NamedTuple):
    frames: int
    damaged: int


def go_to(video: Video, start: Target | None) -> None:
    """Follows `--start`, which counts the input's frames, or its time from the first of them."""
    if start is not None and start.time:
        first = video.random_access.first_decoded if video.is_seekable else next(video)
        video.start_at(Start(Target((first.time or 0) + start.time)))
    elif start is not None and start.frame_index:
        video.start_at(Start(start))


def transcode(label: str, source: str, output: Output, *, also_read: Sequence[Path] = (), **open_options: Any) -> None:
    started = time.perf_counter()
    with pipeline.open(readable(source), **open_options) as video:
        go_to(video, output.start)
        tally = write_with_progress(label, video, output, also_read)
    sum_up(tally, video, output.path, started)


def write_with_progress(
    label: str,
    video: Video,
    output: Output,
    also_read: Sequence[Path],
    on_written: Callable[[Frame], object] = lambda frame: None,
) -> Tally:
    """Writes from where the video stands."""
    frames = damaged = 0
    with frame_progress(label, video, output.frames) as advance:

        def count(frame: Frame) -> None:
            nonlocal frames, damaged
            frames += 1
            damaged += frame.damaged
            on_written(frame)
            if frames == 1 and video.source.is_live:  # from here on there is a file worth ending well
                stop_gently(video.stop)
            advance(frame)

        path, _, limit, force, options = output
        write_video(video, path, force=force, frames=limit, also_read=also_read, on_written=count, options=options)
    return Tally(frames, damaged)


def sum_up(tally: Tally, video: Video, path: Path | Address, started: float, clauses: Sequence[str] = ()) -> None:
    """`started` is the `time.perf_counter()` of the command's start."""
    parts = [f"wrote {counted(tally.frames, 'frame')} to {path} in {time.perf_counter() - started:.1f} s"]
    parts += [f"{tally.damaged} with damage"] if tally.damaged else []
    parts += [f"{video.dropped} dropped"] if video.dropped else []
    say("; ".join([*parts, *clauses]))
