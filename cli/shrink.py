"""`deadzone shrink`."""

import contextlib
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from ..apps.warming.workers import compiling_solver_ahead
from ..bitstream.errors import Error
from ..conformance.reporting.text import counted
from ..pipeline import opening as pipeline
from ..pipeline.readers.network import public_name
from ..pipeline.writers.destination import Destination
from ..postproc.model.downsampling import Filter
from ..postproc.model.downsampling_rational import is_usable
from ..postproc.model.downscale_note import is_valid_scale
from ..postproc.options import Preset
from . import options
from .groups import Limiting, Reading
from .progress import progress
from .reporting import require, say

_NEARLY = 0.8
_UNITS = {"": 1, "k": 1000, "m": 1_000_000}


def _parse_rate(text: str) -> float:
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?)([km]?)", text.strip().lower())
    if match is None or not float(match[1]):
        raise typer.BadParameter("give bits a second, as in 250000, 250k or 1.5M")
    return float(match[1]) * _UNITS[match[2]]


def _parse_scale(text: str) -> Fraction:
    if not re.fullmatch(r"[0-9]/[1-9]|[01]?\.[0-9]{1,3}|1", text) or not is_valid_scale(Fraction(text)):
        raise typer.BadParameter("give a fraction from 1/4 to 1, as in 2/3, with a denominator of up to 8")
    return Fraction(text)


@contextlib.contextmanager
def _readable_twice(source: str) -> Iterator[str | Path]:
    if source != "-" and not Path(source).is_fifo():
        yield source
        return
    with tempfile.TemporaryDirectory() as folder:
        with (
            Path(folder, "input").open("wb") as copy,
            sys.stdin.buffer if source == "-" else Path(source).open("rb") as pipe,
        ):
            shutil.copyfileobj(pipe, copy)
        yield Path(folder, "input")


def shrink(
    source: options.Input,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.mp4", callback=options.ending_in(".mp4"), help="The small file."),
    ] = None,
    bitrate: Annotated[
        float | None,
        typer.Option(parser=_parse_rate, metavar="RATE", help="The video's bits a second, as in 250k. Audio is extra."),
    ] = None,
    scale: Annotated[
        Fraction | None, typer.Option(parser=_parse_scale, metavar="P/Q", help="Reduce by this, and try no other.")
    ] = None,
    filter: Annotated[Filter | None, typer.Option(help="Reduce with this, and try no other.")] = None,
    curve: Annotated[
        Path | None,
        typer.Option(metavar="OUT.html", callback=options.ending_in(".html"), help="Draw rate against quality."),
    ] = None,
    preset: Annotated[Preset, typer.Option(help="How much effort to spend.")] = "balanced",
    force: options.Force = False,
    *,
    reading: Reading,
    limits: Limiting,
) -> None:
    """Encode at a given bit rate, at the size that looks best once `enhance` has restored it."""
    if (output is None) != (bitrate is None) or (output is None and curve is None):
        raise typer.BadParameter("give --bitrate and --output, or --curve, or all three")
    if filter and not is_usable(filter, scale or Fraction(1)):
        raise typer.BadParameter(f"shrink cannot use {filter} at this scale", param_hint="--filter")
    narrowing: dict[str, Any] = {"scale": scale, "filter": filter, "preset": preset}
    with compiling_solver_ahead(preset), _readable_twice(source) as path:
        from ..apps.shrink import rate_distortion, search
        from ..apps.shrink.encode import as_original, write_at_rate
        from ..apps.shrink.sampling import take_samples

        with pipeline.open(path, limits=limits, **reading) as video:
            if video.source.is_live:
                raise Error("shrink reads its input several times, so record a live source with `decode` first")
            destination = Destination(video.files, force=force)
            for each in (each for each in (output, curve) if each):
                destination.check(each)
            if curve:
                require("matplotlib", "plot")
            samples = take_samples(as_original(video))
        if curve:
            with progress("Measuring", None) as advance:
                measured = rate_distortion.measure_curves(samples, on_step=advance, **narrowing)
            with destination.create(curve) as file:
                file.write(rate_distortion.curve_report(Path(public_name(source)).name, samples, measured))
            say(f"wrote the curves and the savings to {curve}")
        if output and bitrate:
            with progress("Trying", None) as advance:
                best, *others = search.choose(samples, bitrate, on_step=advance, **narrowing)
            with destination.create(output) as file, progress("Encoding", None) as advance:
                reached = write_at_rate(
                    file,
                    lambda: pipeline.open(path, limits=limits, **reading),
                    best.encode_options,
                    bitrate,
                    samples.seconds,
                    advance,
                )
            for outcome in *reversed(others), best:
                say(f"{'chose' if outcome is best else 'tried'} {outcome.model}: {outcome.psnr:.2f} dB on the samples")
            if reached < _NEARLY * bitrate:
                say("warning: the rate is well below the one asked for, which the encoder cannot spend on this clip")
            size = "×".join(map(str, best.encode_options.note.coded_size))
            say(f"wrote {counted(samples.frames, 'frame')} of {size} to {output} at {reached:,.0f} bits a second")
