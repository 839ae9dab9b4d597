"""`deadzone coverage`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ..bitstream.errors import DamagedError, Error
from ..bitstream.limits import Limits
from ..pipeline import opening as pipeline
from . import options
from .groups import Limiting
from .progress import progress
from .reporting import show


def coverage(
    sources: Annotated[list[Path], typer.Argument(metavar="IN...", help="Streams, or suites as for conform.")],
    vectors: options.Vectors = None,
    only: options.Only = None,
    as_json: options.Json = False,
    *,
    limits: Limiting,
) -> None:
    """Report which coding tools a set of streams exercises, and which it never does."""
    from ..conformance.syntax.coverage import Coverage

    streams = {name: path for source in sources for name, path in _streams(source, vectors, only, limits)}
    counts = Coverage()
    with progress("Reading", len(streams)) as advance:
        for name, path in streams.items():
            counts.add(name, path, limits)
            advance()
    show(counts.as_json().splitlines() if as_json else counts.as_text())
    if not counts.pictures:
        raise Error("no stream has a sound picture that deadzone decodes itself")


def _streams(source: Path, folder: Path | None, only: str | None, limits: Limits) -> Iterator[tuple[str, Path]]:
    from ..conformance.suite.formats import read_suite

    if not source.is_dir():
        with contextlib.suppress(DamagedError), pipeline.open(source, limits=limits):
            return iter([(str(source), source)])
    return ((str(each.stream), each.stream) for each in read_suite(source, folder=folder, only=only))
