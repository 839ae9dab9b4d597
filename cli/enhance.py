"""`deadzone enhance`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ..apps.change import InputRecorder
from ..apps.enhancing import files_of_stills, steps_for
from ..apps.warming.workers import compiling_solver_ahead
from ..decoder.processor import Needs
from ..pipeline.seeking import Target
from ..postproc.options import Preset
from . import options
from .change_report import ChangeReport
from .enhancing import Enhancing
from .groups import Decoding, Reading, Waiting, Writing
from .reporting import say
from .transcode import transcode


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
    realtime: options.Realtime = False,
    waiting: Waiting,
    reading: Reading,
    decoding: Decoding,
) -> None:
    """Decode, and restore what compression took. It can also enlarge."""
    if frame is not None and (output.start is not None or output.frames is not None):
        raise typer.BadParameter("it cannot be used with --start or --frames", param_hint="--frame")
    if compare is not None:
        options.check_is_apart(compare, output.path, "--compare")
    is_deep = enhancing.bit_depth == 10 and not output.options.share
    if enhancing.deband and not is_deep and output.options.format_of(output.path) == "mp4":
        cure = "leave out --share and add --depth 10" if output.options.share else "add --depth 10"
        say(f"warning: an .mp4 of 8 bits loses the dither, and its bands come back; {cure}, or write .mkv")
    unnamed: Preset | None = "best" if frame is not None else None if realtime else "balanced"
    enhancing = dataclasses.replace(enhancing, preset=preset or unnamed)
    if frame is not None and enhancing.deinterlace:
        enhancing = dataclasses.replace(enhancing, deinterlace="frame")
    with compiling_solver_ahead(enhancing.preset or "balanced"):
        steps = steps_for(enhancing, **decoding)
        recorder = InputRecorder(enhancing.crop, enhancing.filter or "bicubic")
        lead_in = min(frame or 0, Needs.of_all(steps.processors).lead_in)
        if frame is not None:
            output = output._replace(start=Target(frame_index=frame - lead_in), frames=1)
        transcode(
            "Enhancing",
            source,
            output,
            lead_in=lead_in,
            post=[recorder, *steps.processors],
            report=ChangeReport(steps.reconstruction, recorder, compare),
            also_read=files_of_stills(enhancing),
            realtime=realtime,
            **waiting,
            **decoding,
            **reading,
        )
    if frame is not None and enhancing.crop:
        say("to read a plate or small print, deadzone stack takes the same --frame and --crop, and uses more frames")
