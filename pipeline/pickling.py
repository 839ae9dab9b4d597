"""A pickled `Video` is what it was opened with, and its position."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..bitstream.errors import UnsupportedError
from .iteration import Position
from .processing import Origin
from .readers.probe import Input
from .readers.source import Source
from .seeking import Target

if TYPE_CHECKING:
    from .video import Video

_VERSION = 1


class Recipe:
    """The arguments of `open`. It is made before that reads anything. `reopen` takes its `state`."""

    def __init__(self, source: Input, options: dict[str, Any], reopen: Callable[[dict[str, Any]], "Video"]) -> None:
        self.reopen = reopen
        self._source, self._options = source, options
        self._start = source.tell() if isinstance(source, io.IOBase) and source.seekable() else 0
        try:
            self._folder = Path.cwd()
        except FileNotFoundError:
            self._folder = Path()

    def state(self, source: Source, position: Position, *, is_closed: bool) -> dict[str, Any]:
        paths = {name: self._folder / path for name in ("like", "ca_file") if (path := self._options[name])}
        return {
            "version": _VERSION,
            "source": self._lasting(source),
            "options": self._options | paths,
            "origin" if isinstance(position, Origin) else "target": tuple(position),
            "is_closed": is_closed,
        }

    def _lasting(self, source: Source) -> Path | bytes:
        given = self._source
        if not source.is_seekable:
            raise TypeError(f"{source.name} is a pipe, a URL or live, so it cannot be pickled; open it in the worker")
        if isinstance(given, bytes | bytearray | memoryview):
            return bytes(given)
        if isinstance(given, str | os.PathLike):
            return self._folder / given
        if isinstance(given, io.BytesIO) and not given.closed:
            return given.getvalue()[self._start :]
        if isinstance(given, io.BufferedReader | io.FileIO) and source.files and not self._start:
            return self._folder / given.name
        raise TypeError("a video cannot be pickled with this file object; open it by its path, or from bytes")


def restored(state: dict[str, Any], open_video: Callable[..., "Video"]) -> "Video":
    if state["version"] > _VERSION:
        raise UnsupportedError("this video was pickled by a later version of deadzone")
    video = open_video(state["source"], **state["options"])
    video.go_to(Origin(*state["origin"]) if "origin" in state else Target(*state["target"]))
    if state["is_closed"]:
        video.close()
    return video
