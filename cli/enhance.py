"""`deadzone enhance`."""

import dataclasses
import time
from pathlib import Path
from typing import Annotated

import typer

from ..apps.enhancing import files_of_stills, steps_for
from ..apps.warming.workers import compiling_solver_ahead
from ..decoder.frame import Frame
from ..decoder.processor import Needs
from ..pipeline import opening as pipeline
from ..pipeline.iteration import Start
from ..pipeline.processing import Origin
from ..pipeline.seeking import Target
from ..pipeline.video import Video
from ..pipeline.writers.destination import Destination
from ..pipeline.writers.options import Excerpt
from ..postproc.choosing import Use
from ..postproc.options import Preset
from ..postproc.steps import Steps
from . import options
from .change_report import ChangeReport
from .enhancing import Enhancing, settled
from .groups import Decoding, Output, Reading, Waiting, Writing
from .progress import frame_progress
from .reporting import say
from .transcode import Tally, go_to, sum_up, write_with_progress


def enhance(
    source: options.Input,
    *,
    output: Writing,
    preset: Annotated[
        Preset | None,
        typer.Option(
            help="How much effort to spend.  [default: balanced; best with --frame; with --realtime, what keeps up]"
        ),
    ] = None,
    enhancing: Enhancing,
    frame: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Write only frame N, counted from 0, made from its neighbours too."),
    ] = None,
    compare: Annotated[
        Path | None,
        typer.Option(
            callback=options.ending_in(".png"),
            metavar="OUT.png",
            help="Also write a before-and-after crop of the region that changed most.",
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Keep the work as it is done, and carry on with what an earlier run has kept."),
    ] = False,
    realtime: options.Realtime = False,
    waiting: Waiting,
    reading: Reading,
    decoding: Decoding,
) -> None:
    """Decode, and restore what compression took. It can also enlarge."""
    if frame is not None and (output.start is not None or output.frames is not None):
        raise typer.BadParameter("it cannot be used with --start or --frames", param_hint="--frame")
    if compare is not None and isinstance(output.path, Path):
        options.check_is_apart(compare, output.path, "--compare")
    if resume and (frame is not None or compare or realtime or output.file is None):
        message = "it needs an output file, and cannot be used with --frame, --compare or --realtime"
        raise typer.BadParameter(message, param_hint="--resume")
    keeps_dither = output.options.keeps_dither(output.options.format_of(output.path), enhancing.bit_depth)
    if enhancing.deband and not keeps_dither:
        cure = "leave out --share and add --depth 10" if output.options.share else "add --depth 10"
        say(f"warning: lossy video of 8 bits loses the dither, and its bands come back; {cure}, or write .mkv")
    unnamed: Preset | None = "best" if frame is not None else None if realtime else "balanced"
    enhancing = dataclasses.replace(enhancing, preset=preset or unnamed)
    started = time.perf_counter()
    with (
        compiling_solver_ahead(enhancing.preset or "balanced"),
        pipeline.open(options.readable(source), realtime=realtime, **waiting, **decoding, **reading) as video,
    ):
        stills = files_of_stills(enhancing)
        destination = Destination([*video.files, *stills], force=output.force)
        if output.file and output.file.is_file():  # before the work, and not after
            destination.check(output.file)
        choice = settled(video, enhancing, Use(is_realtime=realtime, keeps_dither=keeps_dither), decoding["threads"])
        if frame is not None and choice.options.deinterlace:
            choice = choice._replace(options=dataclasses.replace(choice.options, deinterlace="frame"))
        steps = steps_for(choice, **decoding)
        report = ChangeReport(steps, choice.options, compare)
        video.process_with(report.processors)
        if frame is not None:
            output = output._replace(frames=1)
            _go_to_frame(video, frame, Needs.of_all(steps.all).lead_in)
        go_to(video, output.start)
        with report.watching(destination):
            if resume and output.file:
                settings = (
                    choice,
                    output._replace(path=Path(output.file.name), force=False),
                    reading,
                    decoding | {"threads": 0},
                )
                tally = _write_in_segments(video, steps, output, destination, [*video.files, *stills], settings, report)
            else:
                tally = write_with_progress("Enhancing", video, output, stills, report.add)
    sum_up(tally, video, output.path, started, report.clauses())
    if frame is not None and enhancing.crop:
        say("to read a plate or small print, deadzone stack takes the same --frame and --crop, and uses more frames")


def _go_to_frame(video: Video, index: int, lead_in: int) -> None:
    if index:
        video.start_at(Start(Target(frame_index=max(index - lead_in, 0)), Origin(index)))


def _write_in_segments(
    video: Video,
    steps: Steps,
    output: Output,
    destination: Destination,
    inputs: list[Path],
    settings: object,
    report: ChangeReport,
) -> Tally:
    from ..apps.segments import making, resuming

    if not video.files or not video.is_seekable:
        raise typer.BadParameter("it needs an input file, and not a pipe, a URL or a camera", param_hint="--resume")
    assert output.file is not None
    destination.check(output.file)
    with (
        resuming.kept_beside(output.file, inputs, settings) as folder,
        frame_progress("Enhancing", video, output.frames) as advance,
    ):

        def on_made(frame: Frame) -> None:
            report.add(frame)
            advance(frame)

        excerpt = Excerpt(starts_late=not video.is_at_start, frames=output.frames)
        job = making.Job(video, steps, folder, output.file, output.options, excerpt)
        making.make_segments(job, on_made)
        segments = making.join(job, destination)
    return Tally(sum(each.frames for each in segments), sum(each.damaged for each in segments))
