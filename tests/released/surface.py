"""Describes the commands and routes of the installed deadzone, in a form that a compatible change can only add to."""

import contextlib
import re
import subprocess
import sys
import urllib.request

import typer.main

from deadzone.cli.main import make_app
from testbed.public_names import FREE_DEFAULTS, as_json

PUBLIC_ROUTES = "/", "/snapshot.jpg", "/stream.mjpeg", "/live.mp4", "/live.m3u8", "/health", "/metrics"
_PATIENCE = 300  # seconds, for a server that must compile first


def describe_commands():
    """The command itself, and each subcommand."""
    root = typer.main.get_command(make_app())
    commands = {"deadzone": root} | root.commands
    help_flags = root.context_settings["help_option_names"]
    return {name: describe_command(command) | {"help": help_flags} for name, command in commands.items()}


def describe_command(command):
    """Arguments are known by their position, and options by their longest flag."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    parameters = {f"argument {position}": each for position, each in enumerate(arguments)}
    parameters |= {max(each.opts, key=len): each for each in command.params if each not in arguments}
    return {
        "parameters": {name: _describe_option(each) for name, each in parameters.items()},
        "required": [name for name, each in parameters.items() if each.required],
    }


def _describe_option(option):
    description = {}
    if option.param_type_name == "option":
        description["flags"] = [*option.opts, *option.secondary_opts]
        description["takes_value"] = not option.is_flag
    if option.multiple or option.nargs == -1:
        description["repeats"] = True
    if option.envvar:
        description["environment"] = option.envvar
    if not option.required and option.name not in FREE_DEFAULTS:
        description["default"] = as_json(option.default)
    # Older versions of typer keep the choices and the range in click's `type`.
    kind = getattr(option, "type_descriptor", None) or option.type
    numbers = option if hasattr(option, "min") else kind
    if choices := getattr(kind, "choices", None):
        description["choices"] = [getattr(choice, "value", choice) for choice in choices]
    description["range"] = [getattr(numbers, "min", None), getattr(numbers, "max", None)]
    return description


def describe_routes(clip, routes=PUBLIC_ROUTES):
    """The content type with which `deadzone serve` answers each route."""
    types = {}
    with _serving(clip) as address:
        for route in routes:
            with urllib.request.urlopen(address + route, timeout=_PATIENCE) as response:
                types[route] = response.headers.get_content_type()
    return types


@contextlib.contextmanager
def _serving(clip):
    command = [sys.executable, "-m", "deadzone", "serve", str(clip), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            addresses = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in server.stderr)
            yield next(filter(None, addresses))[0]
        finally:
            server.kill()


def breaks(old, new, path=""):
    """Yields a line for each thing that the description `old` allows and `new` does not."""
    for key, before in old.items():
        place = f"{path}/{key}"
        if key not in new:
            yield f"{place} is gone"
        elif isinstance(before, dict):
            yield from breaks(before, new[key], place)
        elif not _is_compatible(key, before, new[key]):
            yield f"{place} was {before!r}, and is {new[key]!r}"


def _is_compatible(key, before, after):
    if key == "required":
        return set(after) <= set(before)
    if key == "range":
        return _limits(after)[0] <= _limits(before)[0] and _limits(after)[1] >= _limits(before)[1]
    if isinstance(before, list):
        return set(before) <= set(after)
    return before == after


def _limits(bounds):
    low, high = bounds
    return float("-inf") if low is None else low, float("inf") if high is None else high
