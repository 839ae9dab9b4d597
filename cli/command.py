"""What every command has: its sets of options, `--debug`, and failures in one line."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..apps.warming.workers import compiling_decoder_ahead
from .groups import Group
from .reporting import reporting

_DEBUG = inspect.Parameter(
    "debug",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")],
)


def add_command(app: typer.Typer, function: Callable[..., None]) -> None:
    """typer reads a command's options from its signature, so each group's options take the place of its name there."""
    own = inspect.signature(function).parameters
    groups = {name: group for name, parameter in own.items() if (group := Group.of(parameter.annotation))}

    def run(*, debug: bool, **values: Any) -> None:
        with reporting(debug=debug):
            made = {
                name: group.make(**{each: values[each] for each in group.parameters}) for name, group in groups.items()
            }
            with compiling_decoder_ahead():
                function(**{name: made[name] if name in groups else values[name] for name in own})

    parameters = {
        each.name: each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (groups[name].parameters.values() if name in groups else [parameter])
    }
    parameters[_DEBUG.name] = _DEBUG
    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    run.__annotations__ = {name: each.annotation for name, each in parameters.items()}
    app.command(function.__name__, help=function.__doc__, short_help=function.__doc__)(run)
