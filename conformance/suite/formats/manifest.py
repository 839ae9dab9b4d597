"""A table of vectors with the columns `path` and `md5`."""

import csv
import io
import itertools
from collections.abc import Iterator
from pathlib import Path

from ....bitstream.errors import DamagedError
from ..vector import MD5, Vector

_COLUMNS = "path", "md5"
_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "null", "none"}
_MOST_TITLE_ROWS = 20


def parse_manifest(text: str, path: Path, folder: Path) -> list[Vector]:
    """Rows without an MD5 are passed over. Paths are relative to `folder`."""
    for delimiter in "\t", ",", ";":
        rows = _rows(text, delimiter, path)
        for _, cells in itertools.islice(rows, _MOST_TITLE_ROWS):
            names = [cell.lower() for cell in cells]
            if all(name in names for name in _COLUMNS):
                return list(_vectors(rows, names, path, folder))
    raise DamagedError(f"{path} is no suite: it is not fluster's JSON, and no row names the columns path and md5")


def _rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each with its line's number. A quote that is never closed is an ordinary character, and swallows no rows."""
    for quoting in csv.QUOTE_MINIMAL, csv.QUOTE_NONE:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, strict=True, quoting=quoting)
        try:
            return iter([(reader.line_num, [cell.strip() for cell in row]) for row in reader])
        except csv.Error as error:
            cause = error
    raise DamagedError(f"{path} is no suite: {cause}")


def _vectors(rows: Iterator[tuple[int, list[str]]], names: list[str], path: Path, folder: Path) -> Iterator[Vector]:
    if twice := [name for name in _COLUMNS if names.count(name) > 1]:
        raise DamagedError(f"{path} has two columns named {twice[0]}; remove one")
    for line, cells in rows:
        row = dict(zip(names, cells, strict=False))
        name, md5 = (row.get(column, "") for column in _COLUMNS)
        if md5.lower() in _NO_VALUE or (name.lower(), md5.lower()) == _COLUMNS:
            continue
        if not MD5.fullmatch(md5):
            raise DamagedError(f"{path}, line {line}: {md5[:40]!r} is no MD5, which has 32 hexadecimal digits")
        if not name:
            raise DamagedError(f"{path}, line {line}: there is an MD5 but no path")
        name = name.replace("\\", "/")
        yield Vector(name, folder / name, md5.lower())
