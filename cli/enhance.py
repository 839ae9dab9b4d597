"""`deadzone enhance`."""

from typing import Annotated

import typer

from ..bitstream.limits import Limits
from ..postproc.reconstruction import Preset
from ..postproc.restore import Restore
from . import options
from .reporting import reporting
from .transcode import transcode


def enhance(
    source: options.Input,
    output: options.Output,
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    start: options.Start = None,
    frames: options.Frames = None,
    force: options.Force = False,
    no_fallback: options.NoFallback = False,
    strict: options.Strict = False,
    threads: options.Threads = None,
    max_pixels: options.MaxPixels = Limits.pixels,
    max_scans: options.MaxScans = Limits.scans,
    max_unit_bytes: options.MaxUnitBytes = Limits.unit_bytes,
    debug: options.Debug = False,
) -> None:
    """Decode, and restore what compression took, as strongly as the stream's own steps call for."""
    with reporting(debug=debug):
        transcode(
            "Enhancing",
            source,
            output,
            start=start,
            limit=frames,
            force=force,
            post=[Restore(preset=preset, threads=threads)],
            fallback=not no_fallback,
            strict=strict,
            threads=threads,
            limits=Limits(pixels=max_pixels, scans=max_scans, unit_bytes=max_unit_bytes),
        )
