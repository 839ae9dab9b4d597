"""The picture options, which `enhance`, `play`, `serve` and `batch` share. Each has its own default `--preset`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, get_args

import typer

from ..apps.enhancing import choose_for, chosen_in_words
from ..decoder.pixels.geometry import Box
from ..pipeline.video import Video
from ..postproc.base import check_output_options
from ..postproc.choosing import Choice, Use
from ..postproc.fields.deinterlace import Rate
from ..postproc.model.downsampling import Filter
from ..postproc.options import NOISIEST, STRONGEST, BitDepth, Method
from ..postproc.sizing import NAMED_SIZES, Size
from ..postproc.steps import AnyMethod, EnhanceOptions, FieldOrder
from ..postproc.synthesize.processor import SynthesisMethod
from .groups import Group
from .options import parse_crop, parse_size
from .reporting import printable, say


class Chosen(StrEnum):
    """The options that a look at the clip may add."""

    CROP = "crop"
    DEBAND = "deband"
    DEINTERLACE = "deinterlace"
    DENOISE = "denoise"
    FILM = "film"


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


def _parse_size(text: str) -> Size:
    if text.lower() in NAMED_SIZES:
        return NAMED_SIZES[text.lower()]
    try:
        return Size(*parse_size(text, "--size"))
    except typer.BadParameter:
        raise typer.BadParameter(f"give {', '.join(NAMED_SIZES)}, or a width and a height, as in 1440x1080") from None


def _check_graph(text: str | None) -> str | None:
    if text is not None:
        from ..pipeline.filters.linking import check

        try:
            check(text)
        except ValueError as error:
            raise typer.BadParameter(printable(str(error))) from None
    return text


def _enhancing(
    auto: Annotated[
        bool,
        typer.Option("--auto", help="Look at the clip, and choose what to do about fields, borders, noise and bands."),
    ] = False,
    without: Annotated[
        list[Chosen] | None,
        typer.Option(
            metavar="OPTION", help="Never choose this: crop, deband, deinterlace, denoise or film. Repeatable."
        ),
    ] = None,
    size: Annotated[
        Size | None,
        typer.Option(
            parser=_parse_size, metavar="720p|1080p|2160p|WxH", help="Fit into this size, with square pixels."
        ),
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
    film: Annotated[
        bool, typer.Option("--film", help="Undo 3:2 or 2:2 pulldown, and deinterlace what is not film.")
    ] = False,
    field_order: Annotated[
        FieldOrder | None, typer.Option(help="The field that comes first, whatever the flags and pictures say.")
    ] = None,
    vf: Annotated[
        str | None, typer.Option(callback=_check_graph, metavar="GRAPH", help="FFmpeg's filters, to run on the result.")
    ] = None,
) -> EnhanceOptions:
    if film and (deinterlace or deinterlace_rate):
        raise typer.BadParameter("it deinterlaces what is not film, so leave out --deinterlace", param_hint="--film")
    if method not in get_args(SynthesisMethod if stills else Method):
        raise typer.BadParameter(f"{method} {'cannot use' if stills else 'needs'} --still", param_hint="--method")
    if filter and not stills and not size and (scale or 1) == 1:
        raise typer.BadParameter("it needs --scale or --still", param_hint="--filter")
    level = denoise if denoise_level is None else denoise_level
    if level and stills:
        raise typer.BadParameter("it cannot be used with --still", param_hint="--denoise")
    try:
        check_output_options(method, deband=deband, bit_depth=depth, denoise=level)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--method") from None
    refused = {each.value for each in without or ()} | ({"denoise"} if auto and denoise_level == 0 else set())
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
        film=film,
        field_order=field_order,
        size=size,
        vf=vf,
        auto=auto,
        refused=tuple(sorted(refused)),
    )


Enhancing = Annotated[EnhanceOptions, Group(_enhancing)]


def settled(video: Video, options: EnhanceOptions, use: Use, threads: int | None) -> Choice:
    """The options with what depends on the video, which the user is told."""
    choice = choose_for(video, options, use, threads)
    for line in chosen_in_words(choice):
        say(line)
    return choice
