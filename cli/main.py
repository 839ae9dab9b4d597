"""The `deadzone` command."""

import importlib
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from .command import add_command

_COMMANDS = {
    "Improve a video or photo": ("enhance", "stack", "play", "fuse", "multiview", "shrink"),
    "Many files, and live sources": ("batch", "serve"),
    "Decode and look inside": ("decode", "inspect", "trace", "compare"),
    "Test decoders and streams": ("conform", "diagnose", "coverage", "check"),
    "Get started": ("demo", "compile"),
}


class _GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in _COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.commands[name].short_help) for name in names])


def make_app(words: Sequence[str] = ()) -> typer.Typer:
    """Each command is a function in the module of its name. If `words` start with one, no other is loaded."""
    app = typer.Typer(
        cls=_GroupedCommands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [name for group in _COMMANDS.values() for name in group]
    for name in [each for each in words[:1] if each in names] or names:
        add_command(app, getattr(importlib.import_module(f".{name}", __package__), name))
    return app


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"deadzone {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Decode JPEG, MJPEG and H.264, and restore the picture from what the bitstream says."""
