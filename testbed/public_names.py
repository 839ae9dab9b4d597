"""Decides which names and members are public, for the tests of compatibility and for the API reference alike."""

import dataclasses
import dis
import enum
import functools
import inspect
import typing

import deadzone

INTERNAL_MEMBERS = {
    *("at_field_rate", "exported_motion", "input_index", "is_at_field_rate", "carried", "Frame.view"),  # of a frame
    *("coding", "described", "step_tables", "syntax", "tile_transforms", "PictureType.of"),  # of side information
    *("previous_number", "references_kept", "looks_ahead"),
    *("Video.feed", "Video.overlaps", "has_sought", "is_at_start", "random_access", "source", "start_at"),  # of a video
    *("Video.observe", "Video.peek", "process_with", "Video.go_to", "leave_to_parent"),
    *("abort", "inner", "needs", "new_stream", "reported_frames"),  # of a post-processor
    *("choose_preset", "first_rung", "rung", "rungs"),
}
"""Members that are neither documented nor promised, in every class or in the one that is named."""
INTERNAL_CONSTRUCTORS = {"PlaneSide", "PostProcessor", "SideInfo", "Stacked", "Video"}
FREE_DEFAULTS = {"method"}  # a release may make a better estimator the default

_SPECIAL_METHODS = {
    f"__{name}__" for name in ("iter", "next", "enter", "exit", "aiter", "anext", "aenter", "aexit", "len", "getitem")
}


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
    if not inspect.isroutine(member) or isinstance(member, functools.cached_property):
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
        description["default"] = as_json(parameter.default)
    if choices := _literal_choices(parameter.annotation):
        description["choices"] = choices
    return description


def _literal_choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _literal_choices(part)]


def as_json(value):
    if isinstance(value, enum.Enum):
        return value.name
    is_plain = value is None or isinstance(value, int | float | str)
    return value if is_plain and value != float("inf") else repr(value)
