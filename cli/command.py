"""What every command has: its sets of options, `--debug`, and failures in one line."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..apps.warming.workers import compiling_ahead
from . import groups, options
from .reporting import reporting

_DEBUG = inspect.Parameter(
    "debug",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--debug", help="Show a traceback on failure.")],
)


def _group(name: str) -> Callable[..., Any] | None:
    if name == "enhancing":  # only the commands that enhance wait for its imports
        from .enhancing import enhancing

        return enhancing
    makers: dict[str, Callable[..., Any]] = {
        "limits": groups.limits,
        "reading": groups.reading,
        "writing": groups.writing,
    }
    return makers.get(name)


def _solver_preset(command: str, values: dict[str, Any]) -> str | None:
    """The preset that a command is likely to restore with, if it restores in this process."""
    if "enhancing" in values:
        return values["enhancing"].preset or ("fast" if command == "play" else "balanced")
    return values.get("preset") or "balanced" if command in ("fuse", "multiview", "shrink") else None


def add_command(app: typer.Typer, function: Callable[..., None]) -> None:
    """typer reads a command's options from its signature, so each set's options take the place of its name there."""
    own = inspect.signature(function).parameters
    makers = {name: maker for name in own if (maker := _group(name))}

    def run(*, debug: bool, **values: Any) -> None:
        with reporting(debug=debug):
            for name, maker in makers.items():
                values[name] = maker(**{each: values.pop(each) for each in inspect.signature(maker).parameters})
            if "writing" in makers:
                options.check_output(values["output"], values["writing"])
            with compiling_ahead(_solver_preset(function.__name__, values)):
                function(**values)

    parameters = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in own.items()
        for each in (inspect.signature(makers[name]).parameters.values() if name in makers else [parameter])
    ]
    run.__signature__ = inspect.Signature([*parameters, _DEBUG])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in [*parameters, _DEBUG]}
    app.command(function.__name__, help=function.__doc__, short_help=function.__doc__)(run)
