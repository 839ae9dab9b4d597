"""`deadzone enhance`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from ..apps.change import InputRecorder
from ..apps.enhancing import files_of_stills, steps_for
from ..apps.warming.workers import compiling_solver_ahead
from ..decoder.processor import Needs
from ..pipeline.readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS
from ..pipeline.seeking import Target
from ..postproc.options import Preset
from . import options
from .change_report import ChangeReport, check_is_apart
from .enhancing import Enhancing
from .groups import Limiting, Reading, Writing
from .reporting import say
from .transcode import transcode


def enhance(
    source: options.Input,
    output: options.Output,
    *,
    preset: Annotated[
        Preset | None, typer.Option(help="How much effort to spend.  [default: balanced; best with --frame]")
    ] = None,
    enhancing: Enhancing,
    writing: Writing,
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
    reading: Reading,
    limits: Limiting,
) -> None:
    """Decode, and restore what compression took. It can also enlarge."""
    if frame is not None and (start is not None or frames is not None):
        raise typer.BadParameter("it cannot be used with --start or --frames", param_hint="--frame")
    if compare is not None:
        check_is_apart(compare, output)
    if enhancing.deband and enhancing.bit_depth != 10 and writing.format_of(output) == "mp4":
        say("warning: an .mp4 of 8 bits loses the dither, and its bands come back; add --depth 10, or write .mkv")
    decoding: dict[str, Any] = {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}
    enhancing = dataclasses.replace(enhancing, preset=preset or ("balanced" if frame is None else "best"))
    if frame is not None and enhancing.deinterlace:
        enhancing = dataclasses.replace(enhancing, deinterlace="frame")
    with compiling_solver_ahead(enhancing.preset):
        steps = steps_for(enhancing, **decoding)
        recorder = InputRecorder(enhancing.crop, enhancing.filter)
        lead_in = min(frame or 0, Needs.of_all(steps.processors).lead_in)
        transcode(
            "Enhancing",
            source,
            output,
            start=start if frame is None else Target(frame_index=frame - lead_in),
            lead_in=lead_in,
            limit=frames if frame is None else 1,
            force=force,
            writing=writing,
            post=[recorder, *steps.processors],
            report=ChangeReport(steps.reconstruction, recorder, compare),
            also_read=files_of_stills(enhancing),
            realtime=realtime,
            timeout=timeout,
            reconnect=reconnect,
            **decoding,
            **reading,
        )
