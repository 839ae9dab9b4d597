"""Numbered files with one picture in each."""

import functools
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from ...bitstream.errors import FileError
from ...bitstream.limits import Limits
from ...bitstream.places import Place
from ...decoder.codec import PacketInfo
from .source import Chunk, Source

_NUMBER_FIELD = re.compile(r"%(0\d{1,2})d|%d(?![a-zA-Z])")  # "100%done.png" is a plain name


class NumberedFiles:
    """A name with a field such as %05d in it."""

    def __init__(self, pattern: Path, field: re.Match[str]) -> None:
        self._folder = pattern.parent
        self._before, self._after = pattern.name[: field.start()], pattern.name[field.end() :]
        self._digits = int(field[1] or 0)

    @classmethod
    def parse(cls, pattern: Path) -> "NumberedFiles | None":
        field = _NUMBER_FIELD.search(pattern.name)
        return cls(pattern, field) if field else None

    def path(self, number: int) -> Path:
        return self._folder / f"{self._before}{number:0{self._digits}}{self._after}"

    def existing(self) -> list[Path]:
        """The files that match, in the order of their numbers."""
        name = re.compile(f"{re.escape(self._before)}([0-9]+){re.escape(self._after)}")
        found = [name.fullmatch(path.name) for path in self._folder.iterdir()] if self._folder.is_dir() else []
        numbered = sorted((int(match[1]), match[0]) for match in found if match)
        return [self.path(number) for number, text in numbered if self.path(number).name == text]


class NumberedSource(Source):
    """One picture in each file."""

    def __init__(self, name: str, codec: str, files: list[Path], limits: Limits) -> None:
        super().__init__(name, codec, is_seekable=True)
        self.files = self._paths = files
        self._frame_count = len(files)
        self._limits = limits

    def chunks(self) -> Iterator[Chunk]:
        for index, path in itertools.islice(enumerate(self._paths), self._position, None):
            try:
                self._limits.check_unit(path.stat().st_size)
                data = path.read_bytes()
            except OSError as error:
                raise FileError.of(f"read {path}", error) from None
            # An empty file is a lost frame, and no end of the stream.
            yield Chunk(
                data or b"\0", PacketInfo(), position=index, locate=functools.partial(Place, note=f"of {path.name}")
            )

    def close(self) -> None:
        """No file stays open."""
