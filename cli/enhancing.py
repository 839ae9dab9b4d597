"""The options that say how to enhance, which `enhance` and `play` share."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

import typer

from ..decoder.frame import Frame
from ..decoder.processor import PostProcessor
from ..pipeline import opening as pipeline
from ..postproc.base import Reconstruction, check_output_options
from ..postproc.fields.deinterlace import Deinterlace, Rate
from ..postproc.model.cropping import Box
from ..postproc.model.downsampling import Filter
from ..postproc.options import Method, Preset
from ..postproc.region import Region
from ..postproc.solver.presets import BitDepth
from ..postproc.synthesize.processor import SynthesisMethod, Synthesize
from ..postproc.upscale import for_scale
from . import options

_AnyMethod = Literal[Method, SynthesisMethod]


class Enhancing(NamedTuple):
    preset: Preset | None
    scale: int | None
    stills: list[Path]
    crop: Box | None
    solving: dict[str, Any]
    """Arguments that every solver takes."""
    deinterlace: Rate | None

    def make(self, default_preset: Preset, **open_options: Any) -> tuple[Reconstruction, list[PostProcessor]]:
        """The solver, and the processors that run it. The stills are opened with `open_options`."""
        solving = self.solving | {name: open_options[name] for name in ("threads", "limits")}
        solving["preset"] = self.preset or default_preset
        solver: Reconstruction
        if self.stills:
            photos = [_read_still(path, **open_options) for path in self.stills]
            solver = Synthesize(*photos, scale=self.scale, names=list(map(str, self.stills)), **solving)
        else:
            solver = for_scale(1 if self.crop and self.scale is None else self.scale, **solving)
        processor: PostProcessor = solver if self.crop is None else Region(solver, self.crop)
        if self.deinterlace is None:
            return solver, [processor]
        deinterlace = Deinterlace(self.deinterlace, threads=open_options["threads"])
        # Restoring needs the fields as they were coded, and enlarging or cropping needs whole pictures.
        comes_first = (self.scale or 1) > 1 or self.stills or self.crop
        return solver, [deinterlace, processor] if comes_first else [processor, deinterlace]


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


def enhancing(
    preset: Annotated[
        Preset | None,
        typer.Option(help="How much effort to spend.  [default: balanced; best with --frame; fast for play]"),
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
    deinterlace: Annotated[bool, typer.Option("--deinterlace", help="Make whole frames of interlaced fields.")] = False,
    deinterlace_rate: Annotated[
        Rate | None, typer.Option(help="A frame for each field, or for each pair of them.  [default: field]")
    ] = None,
) -> Enhancing:
    if method not in get_args(SynthesisMethod if stills else Method):
        raise typer.BadParameter(f"{method} {'cannot use' if stills else 'needs'} --still", param_hint="--method")
    if filter and not stills and (scale or 1) == 1:
        raise typer.BadParameter("it needs --scale or --still", param_hint="--filter")
    try:
        check_output_options(method, deband=deband, bit_depth=depth)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--method") from None
    solving = {
        "strength": strength,
        "method": method,
        "deband": deband,
        "bit_depth": depth,
        "filter": filter or "bicubic",
    }
    return Enhancing(preset, scale, stills or [], crop, solving, deinterlace_rate or ("field" if deinterlace else None))
