"""`deadzone compile`."""

from typing import Annotated

import typer

from ..kernels import cache
from ..kernels.threads import cores
from .progress import progress
from .reporting import say


def compile(
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, help="How many processes to use.  [default: one for each core]")
    ] = None,
) -> None:
    """Compile for this machine now, so that later runs start at once."""
    from ..apps.warming.exercises import EXERCISES
    from ..apps.warming.workers import run_all

    with progress("Compiling", len(EXERCISES)) as advance:
        run_all(list(EXERCISES), jobs or cores(), advance)
    say(f"the compiled code is in {cache.folder()}")
