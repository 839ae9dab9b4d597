"""`deadzone stack`."""

import contextlib
import json
import re
import time
from pathlib import Path
from typing import Annotated

import typer

from ..apps.stack.page import as_page
from ..apps.stack.request import LARGEST_SCALE, REACH, Request
from ..apps.stack.run import fulfil
from ..decoder.pixels.geometry import Box
from ..pipeline.readers.local_files import local_files
from ..pipeline.writers import write_frames
from ..pipeline.writers.destination import STANDARD_OUTPUT, Destination
from ..pipeline.writers.options import Excerpt, WriteOptions
from . import options
from .groups import Decoding
from .reporting import say


def _parse_corners(text: str | None) -> list[list[float]] | None:
    if text is None:
        return None
    try:
        numbers = [float(each) for each in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != 8:
        raise typer.BadParameter("give eight numbers, as in 80,60,128,62,127,76,79,73", param_hint="--corners")
    return [numbers[n : n + 2] for n in range(0, 8, 2)]


def stack(
    source: Annotated[str, typer.Argument(metavar="IN", help="A video file, or numbered pictures (%04d.jpg).")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help=".png, .tif, .jpg, .webp, or a video of one frame.")
    ],
    frame: Annotated[
        int, typer.Option(min=0, metavar="N", help="The frame that the region is given in, counted from 0.")
    ] = 0,
    crop: Annotated[
        Box | None, typer.Option(parser=options.parse_crop, metavar="X,Y,W,H", help="The region of the upright frame.")
    ] = None,
    corners: Annotated[
        str | None,
        typer.Option(metavar="X,Y,…", help="Four corners to rectify, clockwise from the top left; no --crop then."),
    ] = None,
    scale: Annotated[int, typer.Option(min=1, max=LARGEST_SCALE, metavar="N", help="How much to enlarge.")] = 4,
    first: Annotated[
        int | None, typer.Option(min=0, metavar="N", help=f"The first frame to use.  [default: {REACH} before]")
    ] = None,
    last: Annotated[
        int | None, typer.Option(min=0, metavar="N", help=f"The last frame to use.  [default: {REACH} after]")
    ] = None,
    blur: Annotated[
        float | None, typer.Option(metavar="X", help="The lens's blur, as a deviation in pixels.  [default: found]")
    ] = None,
    noise: Annotated[
        float | None, typer.Option(metavar="X", help="The noise's deviation in levels.  [default: found]")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            callback=options.ending_in(".html", ".json"),
            metavar="OUT",
            help="Also write how it was made, with the results of two halves of the frames (.html or .json).",
        ),
    ] = None,
    track: options.Track = None,
    strip_metadata: options.StripMetadata = False,
    force: options.Force = False,
    *,
    decoding: Decoding,
) -> None:
    """Make one sharp still of a plate or small print from many frames."""
    started, writing = time.perf_counter(), WriteOptions(strip_metadata=strip_metadata)
    options.checked_output(output, writing)
    if report is not None:
        options.check_is_apart(report, output, "--report")
    try:
        request = Request.of(frame, crop, _parse_corners(corners), scale, first, last, blur, noise)
    except ValueError as error:
        raise typer.BadParameter(re.sub(r"\b(crop|corners|blur|noise)\b", r"--\1", str(error))) from None
    destination = Destination(local_files(source), force=force)
    for path in filter(None, (output, report)):
        if path != STANDARD_OUTPUT:
            destination.check(path)
    still = fulfil(request, options.readable(source), track=track, **decoding)
    with contextlib.ExitStack() as drafts:
        if report is not None:
            text = as_page(still.report) if report.suffix.lower() == ".html" else json.dumps(still.report, indent=2)
            drafts.enter_context(destination.create(report)).write(text.encode(errors="backslashreplace"))
        excerpt = Excerpt(starts_late=True, frames=None)
        write_frames([still.frame], None, output, excerpt, destination, lambda frame: None, writing)
    say(f"wrote {output} in {time.perf_counter() - started:.1f} s; {still.summary()}")
