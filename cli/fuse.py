"""`deadzone fuse`."""

import contextlib
from typing import Annotated, Any

import typer

from ..apps.warming.workers import compiling_solver_ahead
from ..pipeline import opening as pipeline
from ..pipeline.readers.network import public_name
from ..pipeline.writers.destination import STANDARD_OUTPUT, Destination
from ..postproc.fuse.processor import Fuse, FusionMethod
from ..postproc.fuse.sizing import largest_size
from ..postproc.fuse.sync.synchroniser import check_copies
from ..postproc.options import Preset
from . import fuse_report, options
from .groups import Limiting, Writing
from .transcode import transcode


def fuse(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="IN IN...", help="Copies of the same footage. The first gives timing and audio."),
    ],
    output: options.Output,
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    method: Annotated[
        FusionMethod, typer.Option(help="sparse leaves out the network; the rest are published methods.")
    ] = "learned",
    size: Annotated[
        str | None,
        typer.Option(
            metavar="largest|WxH", help="The output's size, if not the first input's. Larger copies give detail."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print what was found and used as JSON.")] = False,
    start: options.Start = None,
    frames: options.Frames = None,
    force: options.Force = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    *,
    writing: Writing,
    limits: Limiting,
) -> None:
    """Fuse several copies of the same footage into a better one."""
    if len(sources) < 2 or "-" in sources:
        raise typer.BadParameter(
            "standard input cannot be searched" if "-" in sources else "give two or more files", param_hint="IN"
        )
    if as_json and output == STANDARD_OUTPUT:
        raise typer.BadParameter("standard output cannot take both the video and JSON", param_hint="--json")
    output_size = None if size in (None, "largest") else options.parse_size(str(size), "--size")
    shared: dict[str, Any] = {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}
    with compiling_solver_ahead(preset), contextlib.ExitStack() as stack:
        first, *others = videos = [stack.enter_context(pipeline.open(source, **shared)) for source in sources]
        inputs = [path for video in videos for path in video.files]
        if output != STANDARD_OUTPUT:
            Destination(inputs, force=force).check(output)
        names = [public_name(source) for source in sources]
        checked = check_copies(first, others, names)
        if size == "largest" and checked.sizes:
            output_size = largest_size(checked.sizes[0], checked.sizes[1:], checked.registrations)
        for other in others:
            other.seek(frame=0)
        fusion = Fuse(
            *others, preset=preset, method=method, size=output_size, names=names, threads=threads, limits=limits
        )
        fusion.reported_frames = frames
        transcode(
            "Fusing",
            sources[0],
            output,
            start=start,
            limit=frames,
            force=force,
            writing=writing,
            also_read=inputs,
            post=[fusion],
            **shared,
        )
        text = (fuse_report.as_json if as_json else fuse_report.as_text)(names, fusion.copies, fusion.stretches)
        typer.echo(text, err=output == STANDARD_OUTPUT)
