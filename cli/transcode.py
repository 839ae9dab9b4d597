"""What the commands that write video have in common: read, write, show progress and sum up."""

import contextlib
import itertools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..conformance.reporting.text import counted
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.iteration import Start
from ..pipeline.save import write_video
from ..pipeline.seeking import Target
from ..pipeline.video import Video
from ..pipeline.writers.destination import Destination
from .groups import Output
from .options import readable
from .progress import frame_progress
from .reporting import say, stop_gently

if TYPE_CHECKING:
    from .change_report import ChangeReport


def go_to(video: Video, start: Target | None) -> None:
    """Follows `--start`, which counts the input's frames, or its time from the first of them."""
    if start is not None and start.time:
        first = video.random_access.first_decoded if video.is_seekable else next(video)
        video.start_at(Start(Target((first.time or 0) + start.time)))
    elif start is not None and start.frame_index:
        video.start_at(Start(start))


def transcode(
    label: str,
    source: str,
    output: Output,
    *,
    lead_in: int = 0,
    also_read: Sequence[Path] = (),
    report: "ChangeReport | None" = None,
    **open_options: Any,
) -> None:
    """The first `lead_in` frames from the output's start are processed and not written."""
    path, start, limit, force, writing = output
    started = time.perf_counter()
    frames = damaged = 0
    with (
        pipeline.open(readable(source), **open_options) as video,
        frame_progress(label, video, limit) as advance,
        contextlib.ExitStack() as stack,
    ):
        if report is not None:
            stack.enter_context(report.watching(Destination([*video.files, *also_read], force=force)))
        if lead_in and path.is_file():  # before the work, and not after
            Destination([*video.files, *also_read], force=force).check(path)
        go_to(video, start)
        for _ in itertools.islice(video, lead_in):
            pass

        def count(frame: Frame) -> None:
            nonlocal frames, damaged
            frames += 1
            damaged += frame.damaged
            if report is not None:
                report.add(frame)
            if frames == 1 and video.source.is_live:  # from here on there is a file worth ending well
                stop_gently(video.stop)
            advance(frame)

        write_video(video, path, force=force, frames=limit, also_read=also_read, on_written=count, options=writing)
    summary = f"wrote {counted(frames, 'frame')} to {path} in {time.perf_counter() - started:.1f} s"
    if damaged:
        summary += f"; {damaged} with damage"
    if video.dropped:
        summary += f"; {video.dropped} dropped"
    if report is not None:
        summary = "; ".join([summary, *report.clauses()])
    say(summary)
