"""What every command has: its sets of options, `--debug`, and failures in one line."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..apps.warming.workers import compiling_decoder_ahead
from .groups import call, options_of
from .reporting import reporting

_DEBUG = inspect.Parameter(
    "debug",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")],
)


def add_command(app: typer.Typer, function: Callable[..., None]) -> None:
    """typer reads a command's options from its signature, so each group's options take the place of its name there."""

    def run(*, debug: bool, **values: Any) -> None:
        with reporting(debug=debug), compiling_decoder_ahead():
            call(function, values)

    parameters = options_of(function) | {_DEBUG.name: _DEBUG}
    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    app.command(function.__name__, help=function.__doc__, short_help=function.__doc__)(run)
