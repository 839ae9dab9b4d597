"""`deadzone fuse`."""

import contextlib
from typing import Annotated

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
from .groups import Decoding, Writing
from .transcode import transcode


def fuse(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="IN IN...", help="Copies of the same footage. The first gives timing and audio."),
    ],
    output: Writing,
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
    *,
    decoding: Decoding,
) -> None:
    """Fuse several copies of the same footage into a better one."""
    if len(sources) < 2 or "-" in sources:
        raise typer.BadParameter(
            "standard input cannot be searched" if "-" in sources else "give two or more files", param_hint="IN"
        )
    if as_json and output.path == STANDARD_OUTPUT:
        raise typer.BadParameter("standard output cannot take both the video and JSON", param_hint="--json")
    output_size = None if size in (None, "largest") else options.parse_size(str(size), "--size")
    with compiling_solver_ahead(preset), contextlib.ExitStack() as stack:
        first, *others = videos = [stack.enter_context(pipeline.open(source, **decoding)) for source in sources]
        inputs = [path for video in videos for path in video.files]
        if output.file:
            Destination(inputs, force=output.force).check(output.file)
        names = [public_name(source) for source in sources]
        checked = check_copies(first, others, names)
        if size == "largest" and checked.sizes:
            output_size = largest_size(checked.sizes[0], checked.sizes[1:], checked.registrations)
        for other in others:
            other.seek(frame=0)
        resources = {name: decoding[name] for name in ("threads", "limits")}
        fusion = Fuse(*others, preset=preset, method=method, size=output_size, names=names, **resources)
        fusion.reported_frames = output.frames
        transcode("Fusing", sources[0], output, also_read=inputs, post=[fusion], **decoding)
        text = (fuse_report.as_json if as_json else fuse_report.as_text)(names, fusion.copies, fusion.stretches)
        typer.echo(text, err=output.path == STANDARD_OUTPUT)
