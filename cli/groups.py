"""Sets of options that several commands take. Each function makes one value of its set."""

import inspect
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..bitstream.limits import Limits
from ..pipeline.readers.options import as_rate
from ..pipeline.writers.options import Format, WriteOptions
from . import options


class Group(NamedTuple):
    """In a parameter's annotation, it stands for the options of `make`, which gives that parameter's value."""

    make: Callable[..., Any]

    @classmethod
    def of(cls, annotation: object) -> "Group | None":
        return next((each for each in getattr(annotation, "__metadata__", ()) if isinstance(each, cls)), None)

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.make).parameters


def _limit(what: str) -> Any:
    return typer.Option(min=1, metavar="N", help=f"The most {what}.")


def _limits(
    max_pixels: Annotated[int, _limit("pixels in a picture")] = Limits.pixels,
    max_scans: Annotated[int, _limit("scans in a JPEG picture")] = Limits.scans,
    max_unit_bytes: Annotated[int, _limit("bytes in a NAL unit or JPEG picture")] = Limits.unit_bytes,
) -> Limits:
    return Limits(pixels=max_pixels, scans=max_scans, unit_bytes=max_unit_bytes)


def _parse_rate(text: str) -> Fraction:
    try:
        return as_rate(text[:20])
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def _reading(
    fps: Annotated[
        Fraction | None,
        typer.Option(
            parser=_parse_rate, metavar="RATE", help="The rate of an input without timestamps, or a camera's."
        ),
    ] = None,
    track: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Which video track to read, counted from 0.")
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="GOOD.mp4", help="For an MP4 without its index: a whole file from the same camera."),
    ] = None,
    capture_size: Annotated[
        str | None, typer.Option(metavar="WxH", help="The picture size to ask of a camera device.")
    ] = None,
    ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The certificates to trust for https:// and rtsps://, as PEM.")
    ] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Accept any certificate.")] = False,
) -> dict[str, Any]:
    size = None if capture_size is None else options.parse_size(capture_size, "--capture-size")
    return {"fps": fps, "track": track, "like": like, "capture_size": size, "ca_file": ca_file, "insecure": insecure}


def _writing(
    output: options.Output,
    share: options.Share = False,
    codec: options.Codec = None,
    crf: options.Crf = None,
    quality: options.Quality = None,
    format: Annotated[
        Format | None,
        typer.Option(help="In place of the extension's; nut and mkv pipe sound too.  [default for -: y4m]"),
    ] = None,
    strip_metadata: options.StripMetadata = False,
) -> WriteOptions:
    writing = WriteOptions(
        format=format, share=share, codec=codec, crf=crf, quality=quality, strip_metadata=strip_metadata
    )
    options.check_output(output, writing)
    return writing


Limiting = Annotated[Limits, Group(_limits)]
Reading = Annotated[dict[str, Any], Group(_reading)]
"""Arguments for `open()`."""
Writing = Annotated[WriteOptions, Group(_writing)]
"""It is checked against the command's `output`."""
