"""Sets of options that several commands take. Each function makes one value of its set."""

import inspect
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..bitstream.limits import Limits
from ..pipeline.readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS
from ..pipeline.readers.options import as_rate
from ..pipeline.seeking import Target
from ..pipeline.writers.destination import STANDARD_OUTPUT
from ..pipeline.writers.options import DEFAULTS, Address, Format, WriteOptions
from . import options


class Group(NamedTuple):
    """In a parameter's annotation, it stands for the options of `make`, which gives that parameter's value."""

    make: Callable[..., Any]


def _group_of(parameter: inspect.Parameter) -> Group | None:
    return next((each for each in getattr(parameter.annotation, "__metadata__", ()) if isinstance(each, Group)), None)


def options_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A function's parameters, with each group's options in the place of its name."""
    found: dict[str, inspect.Parameter] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        group = _group_of(parameter)
        found |= options_of(group.make) if group else {name: parameter.replace(kind=parameter.KEYWORD_ONLY)}
    return found


def call(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Calls it with the values of its `options_of`."""
    groups = {name: _group_of(parameter) for name, parameter in inspect.signature(function).parameters.items()}
    return function(**{name: call(group.make, values) if group else values[name] for name, group in groups.items()})


def _limit(what: str) -> Any:
    return typer.Option(min=1, metavar="N", help=f"The most {what}.")


def _limits(
    max_pixels: Annotated[int, _limit("pixels in a picture")] = Limits.pixels,
    max_scans: Annotated[int, _limit("scans in a JPEG picture")] = Limits.scans,
    max_unit_bytes: Annotated[int, _limit("bytes in a NAL unit or JPEG picture")] = Limits.unit_bytes,
) -> Limits:
    return Limits(pixels=max_pixels, scans=max_scans, unit_bytes=max_unit_bytes)


Limiting = Annotated[Limits, Group(_limits)]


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
    track: options.Track = None,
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


class Output(NamedTuple):
    """Which frames to write, where and how."""

    path: Path | Address
    start: Target | None
    frames: int | None
    force: bool
    options: WriteOptions = DEFAULTS

    @property
    def file(self) -> Path | None:
        """Its path, unless it is standard output or an address."""
        return self.path if isinstance(self.path, Path) and self.path != STANDARD_OUTPUT else None


def _writing(
    output: options.Output,
    start: options.Start = None,
    frames: options.Frames = None,
    force: options.Force = False,
    share: options.Share = False,
    codec: options.Codec = None,
    crf: options.Crf = None,
    quality: options.Quality = None,
    format: Annotated[
        Format | None,
        typer.Option(help="In place of the extension's; nut, mkv and ts pipe sound too.  [default for -: y4m]"),
    ] = None,
    strip_metadata: options.StripMetadata = False,
) -> Output:
    writing = WriteOptions(
        format=format, share=share, codec=codec, crf=crf, quality=quality, strip_metadata=strip_metadata
    )
    return Output(options.checked_output(output, writing), start, frames, force, writing)


def _decoding(
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    *,
    limits: Limiting,
) -> dict[str, Any]:
    return {"fallback": not no_fallback, "strict": strict, "threads": threads, "limits": limits}


def _waiting(
    timeout: options.Timeout = TIMEOUT_SECONDS, reconnect: options.Reconnect = RECONNECT_SECONDS
) -> dict[str, Any]:
    return {"timeout": timeout, "reconnect": reconnect}


# Each of these three is arguments for `open()`.
Decoding = Annotated[dict[str, Any], Group(_decoding)]
Reading = Annotated[dict[str, Any], Group(_reading)]
Waiting = Annotated[dict[str, Any], Group(_waiting)]
Writing = Annotated[Output, Group(_writing)]
