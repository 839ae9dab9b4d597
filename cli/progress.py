"""Progress bars, which are drawn only on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..decoder.frame import Frame
from ..kernels.compilation import activity
from ..pipeline.video import Video


@contextlib.contextmanager
def _bar(label: str, total: int | None, unit: str | None) -> Iterator[Callable[..., None]]:
    """Gives a function that counts a step, and may give a new total."""
    if not sys.stderr.isatty():
        yield lambda total=None: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, ProgressColumn
    from rich.text import Text

    class Figures(ProgressColumn):
        def render(self, task: Any) -> Text:
            if activity.under_way:
                return Text(f"compiling, {activity.done} kernels so far  {_clock(task.elapsed or 0)}")
            return Text(figures(int(task.completed), task.total, task.speed, task.elapsed or 0, unit))

    console = Console(stderr=True)
    with Progress(label, BarColumn(), Figures(), console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda total=None: bar.update(task, advance=1, total=total)


def figures(done: int, total: float | None, speed: float | None, elapsed: float, unit: str | None) -> str:
    """The count, the pace in units a second, and the time left or else the time taken."""
    parts = [f"{done}/{total:.0f}" if total else str(done)]
    if speed and unit:
        parts.append(f"{speed:.1f} {unit}/s")
    parts.append(f"{_clock(max(total - done, 0) / speed)} left" if total and speed else _clock(elapsed))
    return "  ".join(parts)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def progress(label: str, total: int | None) -> contextlib.AbstractContextManager[Callable[[], None]]:
    """Gives a function to call after each step."""
    return _bar(label, total, None)


@contextlib.contextmanager
def frame_progress(label: str, video: Video, limit: int | None) -> Iterator[Callable[[Frame], None]]:
    """Gives a function to call for each frame."""
    estimate = FrameEstimate(video)
    with _bar(label, limit, "frames") as step:

        def advance(frame: Frame) -> None:
            if sys.stderr.isatty():
                total = estimate.after(frame)
                step(min(total, limit) if total and limit else total)

        yield advance


class FrameEstimate:
    """How many frames there will be in all: by the count or duration that is stated, or else by the file's size."""

    def __init__(self, video: Video) -> None:
        self._video = video
        self._count = 0
        self._first_share = self._first_time = 0.0

    def after(self, frame: Frame) -> int | None:
        source = self._video.source
        self._count += 1
        parts = 1 + frame.is_at_field_rate
        if self._count == 1 and self._video.has_sought:
            self._first_share, self._first_time = source.share_read or 0.0, frame.time or 0.0
        if source.frame_count and not self._video.has_sought:
            return max(parts * source.frame_count, self._count)
        if source.duration and source.frame_rate:
            return max(round((source.duration - self._first_time) * parts * source.frame_rate), self._count)
        share = (source.share_read or 0.0) - self._first_share
        return round(self._count * (1 - self._first_share) / share) if share > 0 else None
