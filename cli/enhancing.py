"""The picture options, which `enhance`, `play`, `serve` and `batch` share. Each has its own default `--preset`."""

from pathlib import Path
from typing import Annotated, get_args

import typer

from ..postproc.base import check_output_options
from ..postproc.fields.deinterlace import Rate
from ..postproc.model.cropping import Box
from ..postproc.model.downsampling import Filter
from ..postproc.options import NOISIEST, STRONGEST, BitDepth, Method
from ..postproc.steps import AnyMethod, EnhanceOptions
from ..postproc.synthesize.processor import SynthesisMethod
from .groups import Group
from .options import parse_crop


def _check_strength(strength: float) -> float:
    if not 0 <= strength <= STRONGEST:
        raise typer.BadParameter(f"it must be from 0 to {STRONGEST:g}")
    return strength


def _check_level(level: float | None) -> float | None:
    if level is not None and not 0 <= level <= NOISIEST:
        raise typer.BadParameter(f"it must be from 0 to {NOISIEST:g}")
    return level


def _check_depth(depth: int | None) -> int | None:
    if depth is not None and depth not in get_args(BitDepth):
        raise typer.BadParameter("it must be 8 or 10")
    return depth


def _enhancing(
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
    strength: Annotated[
        float,
        typer.Option(callback=_check_strength, metavar="X", help="Below 1 for less change, up to 4 for smoother."),
    ] = 1.0,
    denoise: Annotated[bool, typer.Option("--denoise", help="Remove the camera's noise too.")] = False,
    denoise_level: Annotated[
        float | None,
        typer.Option(
            callback=_check_level,
            metavar="X",
            help="The noise's deviation in levels; 0 is off.  [default: found]",
        ),
    ] = None,
    crop: Annotated[
        Box | None,
        typer.Option(parser=parse_crop, metavar="X,Y,W,H", help="Work on this region of the upright input only."),
    ] = None,
    filter: Annotated[
        Filter | None, typer.Option(help="With --scale: the blur that came before decimation.  [default: found]")
    ] = None,
    method: Annotated[
        AnyMethod, typer.Option(help="sparse leaves out the network; the rest are published methods.")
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
) -> EnhanceOptions:
    if method not in get_args(SynthesisMethod if stills else Method):
        raise typer.BadParameter(f"{method} {'cannot use' if stills else 'needs'} --still", param_hint="--method")
    if filter and not stills and (scale or 1) == 1:
        raise typer.BadParameter("it needs --scale or --still", param_hint="--filter")
    level = denoise if denoise_level is None else denoise_level
    if level and stills:
        raise typer.BadParameter("it cannot be used with --still", param_hint="--denoise")
    try:
        check_output_options(method, deband=deband, bit_depth=depth, denoise=level)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--method") from None
    return EnhanceOptions(
        scale=scale,
        strength=strength,
        method=method,
        filter=filter,
        denoise=level,
        deband=deband,
        bit_depth=depth,
        crop=crop,
        deinterlace=deinterlace_rate or ("field" if deinterlace else None),
        stills=tuple(stills or ()),
    )


Enhancing = Annotated[EnhanceOptions, Group(_enhancing)]
