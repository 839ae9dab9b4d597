"""`deadzone conform`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from ..bitstream.errors import Error
from ..kernels.threads import cores
from ..pipeline.writers.destination import Destination
from . import options
from .groups import Limiting
from .progress import progress
from .reporting import show


def conform(
    suite: Annotated[
        Path,
        typer.Argument(metavar="SUITE", help="A manifest.tsv, fluster's JSON, or a folder with .md5 or .yuv files."),
    ],
    decoder: Annotated[
        str | None,
        typer.Option(metavar="COMMAND", help="Another decoder, as in 'mydecoder {input} {output}'. No shell is used."),
    ] = None,
    vectors: options.Vectors = None,
    only: options.Only = None,
    timeout: Annotated[
        float, typer.Option(callback=options.check_seconds, min=0.01, metavar="SECONDS", help="For each vector.")
    ] = 300,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Vectors at once.  [default: all processors]")
    ] = None,
    as_json: options.Json = False,
    junit: Annotated[Path | None, typer.Option(metavar="OUT.xml", help="Also write JUnit XML.")] = None,
    force: options.Force = False,
    *,
    limits: Limiting,
) -> None:
    """Run conformance vectors against this decoder or another."""
    from ..conformance.suite import reports
    from ..conformance.suite.decoders import Command
    from ..conformance.suite.formats import read_suite
    from ..conformance.suite.run import Runner

    try:
        command = None if decoder is None else Command(decoder)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--decoder") from None
    chosen = read_suite(suite, folder=vectors, only=only)
    inputs = [suite, *(path for each in chosen for path in (each.stream, each.pixels) if path and path.is_file())]
    destination = Destination(inputs, force=force)
    results = []
    if junit:
        destination.check(junit)
    running = Runner(command, timeout, limits).run(chosen, jobs or cores())
    with contextlib.closing(running), progress("Running", len(chosen)) as advance:
        for result in running:
            results.append(result)
            advance()
    if junit:
        with destination.create(junit) as file:
            file.write(reports.as_junit(results, suite.resolve().name))
    counts = reports.tally(results)
    show(reports.as_json(results).splitlines() if as_json else reports.as_table(results))
    if counts["fail"] or not counts["pass"]:
        raise Error(f"{counts['fail']} of {len(results)} failed" if counts["fail"] else "no vector passed")
