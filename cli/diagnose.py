"""`deadzone diagnose`."""

from pathlib import Path
from typing import Annotated

import typer

from ..bitstream.errors import Error
from . import options
from .groups import Limiting
from .reporting import show


def diagnose(
    source: Annotated[str, typer.Argument(metavar="STREAM", help="The coded stream, or - for stdin.")],
    pixels: Annotated[
        Path, typer.Argument(metavar="PIXELS", help="Another decoder's output, or a reference: .yuv, .y4m or .mkv.")
    ],
    as_json: options.Json = False,
    *,
    limits: Limiting,
) -> None:
    """Find where another decoder's output first differs from ours, and the stage most likely at fault."""
    from ..conformance.diagnosis import finding, search

    found = search.diagnose(options.readable(source), pixels, limits)
    if as_json:
        show([finding.as_json(found)])
    else:
        show(found.as_text() if found else ["Every frame is the same."])
    if found:
        raise Error(found.headline)
