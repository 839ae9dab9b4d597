"""Finds the local files behind an input, however it is named, so that no output can take their place."""

import contextlib
import os
from pathlib import Path

from .network import is_url
from .numbered import NumberedFiles
from .playlist import Playlist

_WRAPPING_SCHEMES = {"async", "cache", "concat", "crypto", "file", "subfile"}  # FFmpeg's, which take a path


def file_url_path(url: str) -> Path | None:
    """The path that a file:// URL names. FFmpeg takes it as it stands, and RFC 8089 has it percent-encoded."""
    scheme, _, rest = url.partition("://")
    if scheme.lower() != "file":
        return None
    if os.path.lexists(rest):
        return Path(rest)
    from urllib.request import url2pathname

    return Path(url2pathname(rest.removeprefix("localhost")))


def local_files(source: object) -> list[Path]:
    """Those that a path, a pattern, a URL or a file object stands for, with all that a playlist among them lists."""
    waiting = _named_files(source)
    found: dict[Path, Path] = {}
    while waiting:
        path = waiting.pop(0)
        if os.path.isfile(path) and found.setdefault(path.resolve(), path) is path and is_url(source):  # noqa: PTH113
            waiting += _listed_in(path)
    return list(found.values())


def _named_files(source: object) -> list[Path]:
    if isinstance(source, str) and is_url(source):
        scheme, _, rest = source.partition("://")
        if not _WRAPPING_SCHEMES & set(scheme.lower().split("+")):
            return []
        return [file_url_path(source) or Path(rest), *(Path(part.removeprefix("file:")) for part in rest.split("|"))]
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        numbered = None if os.path.lexists(path) else NumberedFiles.parse(path)
        return numbered.existing() if numbered else [path]
    name = getattr(source, "name", None)
    return [Path(name)] if isinstance(name, str | os.PathLike) else []


def _listed_in(path: Path) -> list[Path]:
    with contextlib.suppress(OSError), path.open("rb") as file:
        if Playlist.is_one(file.peek()):
            entries = Playlist.read(file).entries
            return [file_url_path(entry) or path.parent / entry for entry in entries]
    return []
