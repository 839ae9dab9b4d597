"""`deadzone inspect`."""

import contextlib
import itertools
from collections.abc import Generator
from pathlib import Path
from typing import Annotated

import typer

from ..apps.inspect import Layer
from ..bitstream.limits import Limits
from ..conformance.reporting.text import counted
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.video import Video
from ..pipeline.writers.destination import Destination
from ..pipeline.writers.options import EXTENSIONS, PICTURE_FORMATS, WriteOptions
from . import options
from .groups import Limiting, Output, Reading
from .progress import frame_progress
from .reporting import say, show
from .transcode import go_to, transcode


def inspect(
    source: options.Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            callback=options.ending_in(".html", ".npz", *EXTENSIONS),
            help="Write an analyser's page (.html), side information (.npz), or overlays (.mp4, .png, %05d.png).",
        ),
    ] = None,
    overlay: Annotated[
        list[Layer] | None,
        typer.Option(help="What to draw. Repeat it for panels side by side.  [default: vectors; levels for JPEG]"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the headers and each frame's statistics.")] = False,
    start: options.Start = None,
    frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="How many frames to take.")] = None,
    force: options.Force = False,
    *,
    reading: Reading,
    limits: Limiting,
) -> None:
    """Show what a bitstream holds: a summary, JSON, a page for the browser, NumPy arrays or overlays."""
    is_drawn = output is not None and output.suffix.lower() not in (".html", ".npz")
    if overlay and not is_drawn:
        raise typer.BadParameter("it needs a picture or video as --output", param_hint="--overlay")
    if as_json and output:
        raise typer.BadParameter("it cannot be used with --output", param_hint="--json")
    if output and is_drawn:
        from ..apps.inspect.overlay import Overlay

        post = [Overlay(overlay or [], limits, as_rgb=WriteOptions().format_of(output) in PICTURE_FORMATS)]
        drawn = Output(output, start, frames, force)
        transcode("Drawing", source, drawn, post=post, fallback=False, limits=limits, **reading)
        return
    from ..apps.inspect import npz, report

    with pipeline.open(
        options.readable(source), fallback=not output, pixels=bool(output), limits=limits, **reading
    ) as video:
        if output is not None and output.suffix.lower() == ".html":
            _write_page(video, Output(output, start, frames, force), limits)
            return
        go_to(video, start)
        chosen = _taken(video, frames)
        if output is None:
            show(report.as_json(video, chosen) if as_json else report.as_text(video, chosen))
            return
        with Destination(video.files, force=force).create(output) as file:
            count = npz.write_archive(chosen, video.codec, file, output.parent)
        say(f"wrote the side information of {counted(count, 'frame')} to {output}")


def _write_page(video: Video, output: Output, limits: Limits) -> None:
    from ..apps.inspect import report
    from ..apps.inspect.page import document
    from ..apps.inspect.page.survey import Survey

    assert output.file is not None
    with Destination(video.files, force=output.force).create(output.file) as file:
        survey = Survey(video, limits)
        go_to(video, output.start)
        frames = _taken(video, output.frames)
        frame = next(frames)
        assert video.feed.latest is not None
        first = video.feed.latest[0]
        with contextlib.closing(frames):
            survey.take(itertools.chain([frame], frames))
        has_ended = not survey.is_cut_short and len(survey.timeline) != output.frames
        part = document.coverage(survey, first, first + len(survey.timeline) if has_ended else video.frame_count)
        name = video.files[0].name if len(video.files) == 1 else video.source.name
        document.write_page(file, survey, name=name, about=report.in_brief(video, frame), first=first, part=part)
    say(f"wrote {output.path}. {part}")


def _taken(video: Video, limit: int | None) -> Generator[Frame, None, None]:
    frame = None
    with frame_progress("Reading", video, limit) as advance:
        for frame in itertools.islice(video, limit):
            yield frame
            advance(frame)
    if frame is None:
        raise video.source.ends_early()
