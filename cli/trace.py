"""`deadzone trace`."""

import contextlib
import itertools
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
from ..pipeline import opening as pipeline
from ..pipeline.readers.options import ReadOptions
from ..pipeline.readers.probe import open_source
from ..pipeline.writers.destination import STANDARD_OUTPUT, Destination
from . import options
from .groups import Limiting
from .reporting import printable, say

_MOST_READ_THROUGH = 1000  # frames. A later one is sought, which may change its order counts.
_ENDINGS = "", ".jsonl", ".json", ".ndjson", ".txt", ".log"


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
    if output.suffix.lower() not in _ENDINGS:
        raise typer.BadParameter("the name must end in .jsonl or .txt; inspect writes the page", param_hint="--output")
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
    from ..conformance.trace.h264_state import AFTER_A_SEEK
    from ..conformance.trace.macroblock import Dissection

    is_sought = wanted.frame > _MOST_READ_THROUGH and not wanted.is_in_decoding_order
    if wanted.is_in_decoding_order:
        video = pipeline.open_vector(options.readable(source), limits, track=track)
    else:
        video = pipeline.open(options.readable(source), fallback=False, track=track, limits=limits)
    with video:
        if is_sought:
            video.seek(frame=wanted.frame)
        if wanted.is_in_decoding_order:
            frame = next((each for each in video if each.number == wanted.frame), None)
        else:
            frame = next(itertools.islice(video, 0 if is_sought else wanted.frame, None), None)
        if frame is None and wanted.is_in_decoding_order:
            raise Error(f"{video.source.name} has no picture {wanted.frame}; pictures count from 0")
        if frame is None:
            raise video.source.ends_early()
    facts = Dissection(frame).explain(wanted.column, wanted.row)
    return facts | ({"note": AFTER_A_SEEK} if is_sought and "partitions" in facts else {}), video.files
