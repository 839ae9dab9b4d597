"""Tells the three kinds of suite apart."""

from pathlib import Path

from ....bitstream.errors import Error
from ..vector import Vector
from .fluster import parse_fluster
from .folder import find_vectors
from .manifest import parse_manifest
from .text import read_text


def read_suite(path: Path, *, folder: Path | None = None, only: str | None = None) -> list[Vector]:
    """`folder` holds the streams, if they are not beside the list. `only` keeps the names that contain it."""
    if folder is not None and not folder.is_dir():
        raise Error(f"{folder} is not a folder")
    if path.is_dir() and not (path / "manifest.tsv").is_file():
        vectors = list(find_vectors(path))
    else:
        path = path / "manifest.tsv" if path.is_dir() else path
        text = read_text(path)
        parse = parse_fluster if text.lstrip().startswith("{") else parse_manifest
        vectors = parse(text, path, folder or path.parent)
    if not vectors:
        raise Error(f"{path} has no vectors")
    chosen = [each for each in vectors if (only or "") in each.name]
    if not chosen:
        raise Error(f"none of the {len(vectors)} vectors has {only!r} in its name")
    return chosen
