"""Reads a rig: a TOML file that names the views of calibrated cameras, and their depth maps."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from ..bitstream.errors import DamagedError, FileError, UnsupportedError
from ..pipeline.readers.network import public_name
from ..postproc.multiview.camera import Camera

_VERSION = 1
_LONGEST = 2**20  # bytes. More is some other file, given by mistake.
_CALIBRATION = "intrinsics", "rotation", "translation"
_CONVENTIONS = "depth_range", "depth_unit", "depth_axis", "origin"


class Entry(NamedTuple):
    """An input, and the flag or the place in a rig that named it."""

    source: str
    label: str

    def __str__(self) -> str:
        return f"{self.label} ({public_name(self.source)})"


class RigView(NamedTuple):
    view: Entry
    depth: Entry | None
    camera: Camera


class Rig(NamedTuple):
    low: RigView
    neighbours: list[RigView]


def read_rig(path: Path) -> Rig:
    """Raises an `Error` that names the entry at fault. The files that it names are not opened."""
    rig = _parse(path)
    if "version" not in rig:
        raise DamagedError(f"{path} lacks the entry version; start it with version = {_VERSION}")
    if type(rig["version"]) is not int or rig["version"] != _VERSION:
        raise UnsupportedError(f"{path} has version = {rig['version']!r}, but only version {_VERSION} is known")
    _check_keys(rig, str(path), ("version", "low", "neighbour"), _CONVENTIONS)
    if not isinstance(rig["neighbour"], list) or len(rig["neighbour"]) not in (1, 2):
        raise DamagedError(f"{path} must have one or two tables [[neighbour]], in double brackets")
    shared = {key: rig[key] for key in _CONVENTIONS if key in rig}
    return Rig(
        _view(path, "[low]", rig["low"], shared, ("view", "depth")),
        [_view(path, f"[[neighbour]] {n}", table, shared, ("view",)) for n, table in enumerate(rig["neighbour"], 1)],
    )


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST + 1)
    except OSError as error:
        raise FileError.of(f"open the rig {path}", error) from None
    if len(data) > _LONGEST:
        raise DamagedError(f"{path} is too long to be a rig")
    try:
        return tomllib.loads(data.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise DamagedError(f"{path} is no rig, which is TOML in UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise DamagedError(f"{path} is not valid TOML: {error}") from None


def _check_keys(table: Any, where: str, needed: Collection[str], optional: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise DamagedError(f"{where} must be a table")
    known = dict.fromkeys([*needed, *optional])
    if unknown := [key for key in table if key not in known]:
        raise DamagedError(f"{where} has the unknown entry {unknown[0]}; it takes {', '.join(known)}")
    if missing := [key for key in needed if key not in table]:
        raise DamagedError(f"{where} lacks the entry {missing[0]}")


def _view(path: Path, name: str, table: Any, shared: dict[str, Any], needed: tuple[str, ...]) -> RigView:
    where = f"{name} of {path}"
    _check_keys(table, where, (*needed, *_CALIBRATION), ("depth", *_CONVENTIONS))
    try:
        camera = Camera(**shared | {key: table[key] for key in (*_CALIBRATION, *_CONVENTIONS) if key in table})
    except ValueError as error:
        raise DamagedError(f"for {where}, {error}") from None

    def entry(key: str) -> Entry:
        if not isinstance(table[key], str) or not table[key] or "\0" in table[key]:
            raise DamagedError(f"for {where}, {key} must be a file's name in quotes")
        return Entry(str(path.absolute().parent / table[key]), f"{key} in {where}")  # absolute, so never a URL or "-"

    return RigView(entry("view"), entry("depth") if "depth" in table else None, camera)
