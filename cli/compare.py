"""`deadzone compare`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from ..pipeline import opening as pipeline
from ..pipeline.readers.local_files import local_files
from ..pipeline.readers.network import public_name
from ..pipeline.writers.destination import Destination
from . import options
from .groups import Limiting
from .progress import progress
from .reporting import require, say, show


def compare(
    original: Annotated[str, typer.Argument(metavar="ORIGINAL", help="A video or picture, or - for stdin.")],
    candidates: Annotated[list[str], typer.Argument(metavar="CANDIDATE...", help="What to score against it.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.html", callback=options.ending_in(".html"), help="Also write a report."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every frame's scores as JSON.")] = False,
    vmaf: Annotated[bool, typer.Option(help="VMAF takes most of the time.")] = True,
    frames: Annotated[int | None, typer.Option(min=1, metavar="N", help="How many frames to score.")] = None,
    scale: Annotated[
        bool, typer.Option("--scale", help="Scale a candidate of another size to the original's, with Lanczos.")
    ] = False,
    force: options.Force = False,
    *,
    limits: Limiting,
) -> None:
    """Score videos or pictures against their original, in PSNR, SSIM and VMAF."""
    if [original, *candidates].count("-") > 1:
        raise typer.BadParameter("only one input can be standard input")
    if original.lower().endswith(".yuv"):
        raise typer.BadParameter("bare planes do not say their size; use .y4m", param_hint="ORIGINAL")
    with contextlib.ExitStack() as stack:
        from ..conformance.quality import report
        from ..conformance.quality.compare import Comparison, open_candidate

        truth = stack.enter_context(pipeline.open(options.readable(original), limits=limits))
        is_h264 = truth.codec == "h264"
        others = [
            (public_name(each), open_candidate(options.readable(each), limits, stack, is_h264=is_h264))
            for each in candidates
        ]
        inputs = [path for each in (original, *candidates) for path in local_files(each)]
        destination = Destination(inputs, force=force)
        if output:
            destination.check(output)
            require("matplotlib", "plot")
        with progress("Scoring", frames or truth.frame_count) as advance:
            comparison = Comparison(
                public_name(original), truth, others, frames=frames, vmaf=vmaf, may_scale=scale, on_frame=advance
            )
        for note in comparison.notes():
            say(f"warning: {note}")
        if output:
            with destination.create(output) as file:
                file.write(report.as_page(comparison))
            say(f"wrote the report to {output}")
        show([report.as_json(comparison)] if as_json else report.as_text(comparison))
