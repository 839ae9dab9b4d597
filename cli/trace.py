"""`deadzone trace`."""

import contextlib
import json
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from ..bitstream.errors import Error
from ..bitstream.limits import Limits
from ..conformance.reporting.text import counted
from ..conformance.trace import run, text
from ..conformance.trace.unit import Unit, as_json
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.readers.options import ReadOptions
from ..pipeline.readers.probe import open_source
from ..pipeline.writers.destination import STANDARD_OUTPUT, Destination
from . import options
from .groups import Limiting
from .reporting import printable, say


class _Wanted(NamedTuple):
    frame: int
    column: int
    row: int
    is_in_decoding_order: bool


def _parse_macroblock(words: str) -> _Wanted:
    match = re.fullmatch(r"(p?)([0-9]{1,12}),([0-9]{1,6}),([0-9]{1,6})", words.replace(" ", ""))
    if match is None:
        raise typer.BadParameter("give a frame, and the macroblock's column and row, as in 12,3,4")
    return _Wanted(int(match[2]), int(match[3]), int(match[4]), bool(match[1]))


def trace(
    source: options.Input,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT", show_default=False, help=".jsonl or .txt.  [default: stdout]"),
    ] = STANDARD_OUTPUT,
    macroblock: Annotated[
        _Wanted | None,
        typer.Option(
            parser=_parse_macroblock,
            metavar="FRAME,X,Y",
            help="Explain the macroblock in column X and row Y. FRAME counts from 0; p12 counts in decoding order.",
        ),
    ] = None,
    is_json: Annotated[
        bool | None,
        typer.Option("--json/--text", show_default=False, help="[default: text on a terminal and in .txt, else JSON]"),
    ] = None,
    track: options.Track = None,
    force: options.Force = False,
    *,
    limits: Limiting,
) -> None:
    """List each unit of a stream with its syntax elements and the decoder's state, or explain one macroblock."""
    if is_json is None:
        is_json = not sys.stdout.isatty() if output == STANDARD_OUTPUT else output.suffix.lower() != ".txt"
    if macroblock is not None:
        facts, files = _explained(source, macroblock, track, limits)
        lines = [json.dumps({"version": 1} | facts)] if is_json else map(printable, text.macroblock_lines(facts))
        _write(lines, output, Destination(files, force=force))
        return
    decoding = run.tracing_options(limits)
    with contextlib.closing(open_source(options.readable(source), decoding, ReadOptions(track=track))) as opened:
        listing = _Listing(is_json=is_json)
        _write(listing.lines(run.units_of(opened, decoding)), output, Destination(opened.files, force=force))
    if listing.first_error is not None:
        say(f"warning: errors in {counted(listing.faulty, 'unit')}; the first: {listing.first_error}")
    if output != STANDARD_OUTPUT:
        say(f"wrote {counted(listing.count, 'unit')} to {output}")


class _Listing:
    def __init__(self, *, is_json: bool) -> None:
        self.count = self.faulty = 0
        self.first_error: str | None = None
        self._is_json = is_json

    def lines(self, units: Iterable[Unit]) -> Iterator[str]:
        for unit in units:
            self.count += 1
            if unit.errors:
                self.faulty += 1
                self.first_error = self.first_error or unit.errors[0]
            yield as_json(unit) if self._is_json else "\n".join(map(printable, text.unit_lines(unit)))


def _write(lines: Iterable[str], output: Path, destination: Destination) -> None:
    with destination.create(output) as file:
        for line in lines:
            file.write(line.encode(errors="replace") + b"\n")
            if output == STANDARD_OUTPUT:  # the input may be live
                file.flush()


def _explained(source: str, wanted: _Wanted, track: int | None, limits: Limits) -> tuple[dict[str, Any], list[Path]]:
    from ..conformance.trace.macroblock import Dissection

    frame: Frame | None
    if wanted.is_in_decoding_order:
        with pipeline.open_vector(options.readable(source), limits, track=track) as video:
            frame = next((each for each in video if each.number == wanted.frame), None)
            if frame is None:
                raise Error(f"{video.source.name} has no picture {wanted.frame}; pictures count from 0")
    else:
        with pipeline.open(options.readable(source), fallback=False, track=track, limits=limits) as video:
            video.seek(frame=wanted.frame)
            if (frame := next(video, None)) is None:
                raise video.source.ends_early()
    return Dissection(frame).explain(wanted.column, wanted.row), video.files
