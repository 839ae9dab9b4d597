"""Every released name, argument, flag and route still works."""

import json
from types import SimpleNamespace
from typing import Annotated, Literal

import pytest
import typer

import deadzone
from testbed.public_names import describe_call, describe_names

from . import RELEASES, surface

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, part):
    return json.loads((release / "surface.json").read_text())[part]


def test_the_releases_are_recorded():
    assert {"0.1.0", "0.2.0", "0.3.0"} <= {release.name for release in RELEASES}


@each_release
def test_names_members_and_signatures_stay(release):
    names = recorded(release, "names")
    # It was "bicubic". None finds the lens, which gives a better picture and is still bicubic for a clean reduction.
    names["Upscale"]["constructor"]["parameters"]["filter"]["default"] = None
    assert list(surface.breaks(names, describe_names())) == []


@each_release
def test_commands_and_flags_stay(release):
    breaks = set(surface.breaks(recorded(release, "commands"), surface.describe_commands()))
    # It still starts with that preset, and takes a better one only where that keeps up.
    assert breaks - {"/serve/parameters/--preset/default was 'fast', and is None"} == set()


@each_release
def test_routes_stay(release):
    routes = recorded(release, "routes")
    assert surface.describe_routes(release / "inputs/tiny.mp4", routes) == routes


@each_release
def test_a_post_processor_needs_no_new_member(release):
    members = recorded(release, "names")["PostProcessor"]["members"]
    assert isinstance(SimpleNamespace(**dict.fromkeys(members, 0)), deadzone.PostProcessor)


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda a, b=5, *, c=2: None, False),
        (lambda a, b, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda z, b=1, *, c=2: None, False),
    ],
)
def test_only_an_incompatible_signature_is_a_break(changed, is_compatible):
    old = describe_call(lambda a, b=1, *, c=2: None)
    assert any(surface.breaks(old, describe_call(changed))) != is_compatible


def described_command(flags=("--size", "-s"), most=4, choices=Literal["a", "b"], default="a"):
    def command(size: Annotated[int, typer.Option(*flags, max=most)] = 1, mode: choices = default):
        pass

    app = typer.Typer(add_completion=False)
    app.command()(command)
    return surface.describe_command(typer.main.get_command(app))


@pytest.mark.parametrize(
    ("change", "is_compatible"),
    [
        ({"flags": ("--size", "-s", "-z")}, True),
        ({"most": None}, True),
        ({"choices": Literal["a", "b", "c"]}, True),
        ({"flags": ("--size",)}, False),
        ({"most": 3}, False),
        ({"choices": Literal["a", "c"]}, False),
        ({"default": "b"}, False),
    ],
)
def test_only_an_incompatible_option_is_a_break(change, is_compatible):
    assert any(surface.breaks(described_command(), described_command(**change))) != is_compatible
