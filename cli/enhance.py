"""`deadzone enhance`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from ..apps.change import InputRecorder
from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.processor import PostProcessor
from ..pipeline import video as pipeline
from ..pipeline.readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS
from ..pipeline.seeking import Target
from ..postproc.base import Reconstruction, check_output_options
from ..postproc.model.cropping import Box
from ..postproc.model.downsampling import Filter
from ..postproc.options import Method, Preset
from ..postproc.region import Region
from ..postproc.solver.presets import BitDepth
from ..postproc.synthesize.processor import SynthesisMethod, Synthesize
from ..postproc.upscale import for_scale
from . import options
from .change_report import ChangeReport, check_is_apart
from .reporting import say
from .transcode import transcode

_LEAD_IN = 12  # frames before a single picture; earlier ones add nothing that can be measured
_AnyMethod = Literal[Method, SynthesisMethod]


def _parse_crop(text: str) -> Box:
    match = re.fullmatch(r"([0-9]{1,6}),([0-9]{1,6}),([1-9][0-9]{0,5}),([1-9][0-9]{0,5})", text.replace(" ", ""))
    if match is None:
        raise typer.BadParameter("give left, top, width and height in pixels, as in 320,200,160,90")
    return Box(*map(int, match.groups()))


def _check_depth(depth: int | None) -> int | None:
    if depth is not None and depth not in get_args(BitDepth):
        raise typer.BadParameter("it must be 8 or 10")
    return depth


def _read_still(path: Path, **open_options: Any) -> Frame:
    with pipeline.open(path, **open_options) as video:
        return next(video)


def enhance(
    source: options.Input,
    output: options.Output,
    preset: Annotated[
        Preset | None, typer.Option(help="How much effort to spend.  [default: balanced, or best with --frame]")
    ] = None,
    scale: Annotated[
        int | None,
        typer.Option(
            min=1, max=4, metavar="N", help="Enlarge 2, 3 or 4 times.  [default: 1, or to suit --still or shrink]"
        ),
    ] = None,
    stills: Annotated[
        list[Path] | None,
        typer.Option("--still", metavar="PHOTO", help="A sharp photo of the scene, to borrow detail from. Repeatable."),
    ] = None,
    strength: options.Strength = 1.0,
    frame: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Write only frame N, counted from 0, made from its neighbours too."),
    ] = None,
    crop: Annotated[
        Box | None,
        typer.Option(parser=_parse_crop, metavar="X,Y,W,H", help="Work on this region of the upright input only."),
    ] = None,
    filter: Annotated[
        Filter | None, typer.Option(help="With --scale: the blur that came before decimation.  [default: bicubic]")
    ] = None,
    method: Annotated[
        _AnyMethod, typer.Option(help="sparse leaves out the network; the rest are published methods.")
    ] = "learned",
    deband: Annotated[
        bool, typer.Option("--deband", help="Rebuild smooth ramps in skies and dark gradients, and dither them.")
    ] = False,
    depth: Annotated[
        int | None,
        typer.Option(
            callback=_check_depth,
            metavar="8|10",
            help="Bits in a sample. More than the input has rebuilds smooth ramps too.  [default: the input's]",
        ),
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
    limits: Limits,
) -> None:
    """Decode, and restore what compression took. It can also enlarge."""
    if frame is not None and (start is not None or frames is not None):
        raise typer.BadParameter("it cannot be used with --start or --frames", param_hint="--frame")
    if method not in get_args(SynthesisMethod if stills else Method):
        raise typer.BadParameter(f"{method} {'cannot use' if stills else 'needs'} --still", param_hint="--method")
    if filter and not stills and (scale or 1) == 1:
        raise typer.BadParameter("it needs --scale or --still", param_hint="--filter")
    try:
        check_output_options(method, deband=deband, bit_depth=depth)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--method") from None
    if compare is not None:
        check_is_apart(compare, output)
    if deband and depth != 10 and output.suffix.lower() == ".mp4":
        say("warning: an .mp4 of 8 bits loses the dither, and its bands come back; add --depth 10, or write .mkv")
    reading: dict[str, Any] = {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}
    solving: dict[str, Any] = {
        "strength": strength,
        "method": method,
        "deband": deband,
        "bit_depth": depth,
        "threads": threads,
        "filter": filter or "bicubic",
    }
    solving["preset"] = preset or ("balanced" if frame is None else "best")
    solver: Reconstruction
    if stills:
        photos = [_read_still(path, **reading) for path in stills]
        names = [str(path) for path in stills]
        solver = Synthesize(*photos, scale=scale, names=names, limits=limits, **solving)
    else:
        solver = for_scale(1 if crop and scale is None else scale, limits=limits, **solving)
    processor: PostProcessor = solver if crop is None else Region(solver, crop)
    recorder = InputRecorder(crop, solving["filter"])
    lead_in = min(frame or 0, _LEAD_IN)
    transcode(
        "Enhancing",
        source,
        output,
        start=start if frame is None else Target(place=frame - lead_in),
        lead_in=lead_in,
        limit=frames if frame is None else 1,
        force=force,
        post=[recorder, processor],
        report=ChangeReport(solver, recorder, compare),
        also_read=[path for path in stills or () if path.is_file()],
        realtime=realtime,
        timeout=timeout,
        reconnect=reconnect,
        **reading,
    )
