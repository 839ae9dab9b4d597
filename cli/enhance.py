"""`deadzone enhance`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..apps.change import InputRecorder
from ..bitstream.limits import Limits
from ..pipeline.random_access import LEAD_IN
from ..pipeline.readers.local_files import local_files
from ..pipeline.readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS
from ..pipeline.seeking import Target
from ..pipeline.writers.options import WriteOptions
from . import options
from .change_report import ChangeReport, check_is_apart
from .enhancing import Enhancing
from .groups import Reading
from .reporting import say
from .transcode import transcode


def enhance(
    source: options.Input,
    output: options.Output,
    enhancing: Enhancing,
    writing: WriteOptions,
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
    start: options.Start = None,
    frames: options.Frames = None,
    realtime: options.Realtime = False,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    reconnect: options.Reconnect = RECONNECT_SECONDS,
    force: options.Force = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    *,
    reading: Reading,
    limits: Limits,
) -> None:
    """Decode, and restore what compression took. It can also enlarge."""
    if frame is not None and (start is not None or frames is not None):
        raise typer.BadParameter("it cannot be used with --start or --frames", param_hint="--frame")
    if compare is not None:
        check_is_apart(compare, output)
    if enhancing.solving["deband"] and enhancing.solving["bit_depth"] != 10 and writing.format_of(output) == "mp4":
        say("warning: an .mp4 of 8 bits loses the dither, and its bands come back; add --depth 10, or write .mkv")
    decoding: dict[str, Any] = {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}
    if frame is not None and enhancing.deinterlace:
        enhancing = enhancing._replace(deinterlace="frame")
    solver, processors = enhancing.make("balanced" if frame is None else "best", **decoding)
    recorder = InputRecorder(enhancing.crop, enhancing.solving["filter"])
    lead_in = min(frame or 0, LEAD_IN)
    transcode(
        "Enhancing",
        source,
        output,
        start=start if frame is None else Target(place=frame - lead_in),
        lead_in=lead_in,
        limit=frames if frame is None else 1,
        force=force,
        writing=writing,
        post=[recorder, *processors],
        report=ChangeReport(solver, recorder, compare),
        also_read=[path for still in enhancing.stills for path in local_files(still)],
        realtime=realtime,
        timeout=timeout,
        reconnect=reconnect,
        **decoding,
        **reading,
    )
