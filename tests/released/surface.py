"""Describes the public surface of the installed deadzone, in a form that a compatible change can only add to."""

import contextlib
import dataclasses
import dis
import enum
import inspect
import re
import subprocess
import sys
import typing
import urllib.request

import typer.main

import deadzone
from deadzone.cli.main import make_app

PUBLIC_ROUTES = "/", "/snapshot.jpg", "/stream.mjpeg"
INTERNAL_MEMBERS = {
    *("at_field_rate", "exported_motion", "input_index", "is_at_field_rate"),  # of a frame
    *("coding", "described", "step_tables", "syntax", "tile_transforms", "PictureType.of"),  # of side information
    *("feed", "has_sought", "is_at_start", "random_access", "source", "start_at"),  # of a video
    *("abort", "inner", "needs", "new_stream", "reported_frames"),  # of a post-processor
    *("choose_preset", "current_preset", "lower_preset", "lower_presets"),
}
"""Members that the manual does not document, in every class or in the one that is named."""
INTERNAL_CONSTRUCTORS = {"PlaneSide", "PostProcessor", "SideInfo", "Video"}
FREE_DEFAULTS = {"method"}  # a release may make a better estimator the default

_SPECIAL_METHODS = {
    f"__{name}__" for name in ("iter", "next", "enter", "exit", "aiter", "anext", "aenter", "aexit", "len", "getitem")
}
_PATIENCE = 300  # seconds, for a server that must compile first


def describe_names():
    """Each exported function and class."""
    exported = {name: getattr(deadzone, name) for name in deadzone.__all__}
    return {name: _describe(value) for name, value in exported.items()}


def _describe(value):
    if inspect.isclass(value):
        return _describe_class(value)
    return describe_call(value) if callable(value) else {}


def _describe_class(cls):
    bases = [base.__name__ for base in cls.__mro__[1:] if _is_public_base(base)]
    members = {name: _describe_member(cls, name) for name in sorted(_member_names(cls))}
    description = {"bases": bases, "members": members}
    if issubclass(cls, enum.Enum):
        description["values"] = {name: member.value for name, member in cls.__members__.items()}
    elif not issubclass(cls, Exception) and cls.__name__ not in INTERNAL_CONSTRUCTORS:
        description["constructor"] = describe_call(cls)
        if dataclasses.is_dataclass(cls):  # whose internal fields are parameters too
            for name in INTERNAL_MEMBERS:
                description["constructor"]["parameters"].pop(name, None)
    return description


def _is_public_base(base):
    is_built_in = base.__module__ == "builtins" and base is not object
    return is_built_in or base in (enum.Enum, enum.IntEnum) or base.__name__ in deadzone.__all__


def _member_names(cls):
    """The names that deadzone's own classes define, or that their constructors assign."""
    names = set()
    for base in cls.__mro__:
        if not base.__module__.startswith("deadzone"):
            continue
        names.update(vars(base))
        if dataclasses.is_dataclass(base):
            names.update(field.name for field in dataclasses.fields(base))
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            names.update(each.argval for each in dis.get_instructions(constructor) if each.opname == "STORE_ATTR")
    names = {name for name in names if INTERNAL_MEMBERS.isdisjoint({name, f"{cls.__name__}.{name}"})}
    return {name for name in names if not name.startswith("_") or name in _SPECIAL_METHODS}


def _describe_member(cls, name):
    """A field and a property are both attributes, because a reader cannot tell them apart."""
    member = getattr(cls, name, None)
    if not inspect.isroutine(member):
        return {"kind": "attribute"}
    if name in _SPECIAL_METHODS:
        return {"kind": "method"}
    return {"kind": "method"} | describe_call(member)


def describe_call(function):
    """The ways in which each parameter may be passed, and the names of those that must be."""
    parameters = {}
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_") or parameter.name == "self":
            continue
        if parameter.kind == parameter.VAR_POSITIONAL:
            parameters["*"] = {"position": position}
        elif parameter.kind == parameter.VAR_KEYWORD:
            parameters["**"] = {}
        else:
            parameters[parameter.name] = _describe_parameter(parameter, position)
            if parameter.default is parameter.empty:
                required.append(parameter.name)
    return {"parameters": parameters, "required": required}


def _describe_parameter(parameter, position):
    description = {}
    if parameter.kind != parameter.KEYWORD_ONLY:
        description["position"] = position
    if parameter.kind != parameter.POSITIONAL_ONLY:
        description["by_keyword"] = True
    if parameter.default is not parameter.empty and parameter.name not in FREE_DEFAULTS:
        description["default"] = _as_json(parameter.default)
    if choices := _literal_choices(parameter.annotation):
        description["choices"] = choices
    return description


def _literal_choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _literal_choices(part)]


def _as_json(value):
    if isinstance(value, enum.Enum):
        return value.name
    is_plain = value is None or isinstance(value, int | float | str)
    return value if is_plain and value != float("inf") else repr(value)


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
        description["default"] = _as_json(option.default)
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
