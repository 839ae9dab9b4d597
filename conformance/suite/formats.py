"""Reads a suite of vectors: fluster's JSON, a table with the columns `path` and `md5`, or a folder with references."""

import codecs
import csv
import io
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path

from ...bitstream.errors import DamagedError, Error, FileError
from ...pipeline.error_text import describe
from .vector import MD5, Vector, md5_of

_MOST_BYTES = 64 << 20
_COLUMNS = "path", "md5"
_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "null", "none"}
_MOST_TITLE_ROWS = 20
_STREAMS = {
    *(".264", ".h264", ".jsv", ".jvt", ".26l", ".avc", ".bit", ".bits", ".jpg", ".jpeg", ".mjpg", ".mjpeg"),
    *(".mp4", ".mov", ".mkv", ".ts", ".avi"),
}
_PAPERS = {".txt", ".doc", ".docx", ".pdf", ".log", ".trc", ".zip", ".gz", ".json", ".tsv", ".md", ".cfg", ".y4m"}
_REFERENCES = {".md5", ".yuv"}
_ENDINGS = "_yuv", ".yuv", "", "_rec", "_dec"  # between the stream's name and the reference's extension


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


def read_text(path: Path) -> str:
    """Bytes that are not UTF-8 are kept as they are, so they do no harm in a column that is not used."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise FileError.of(f"open {path}", error) from None
    if len(data) > _MOST_BYTES:
        raise FileError(f"{path} is too large for a list of vectors, at over {_MOST_BYTES >> 20} MiB")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return data.decode("utf-8-sig", "surrogateescape")


def parse_fluster(text: str, path: Path, folder: Path) -> list[Vector]:
    """The streams lie in `folder`, as fluster downloads them or side by side."""
    try:
        suite = json.loads(text)
        entries = [[each[key] for key in ("name", "input_file", "result")] for each in suite["test_vectors"]]
        vectors = [
            Vector(name, _find(folder, suite.get("name", ""), name, file), md5.lower()) for name, file, md5 in entries
        ]
    except KeyError as error:
        raise DamagedError(f"{path} is no fluster suite: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DamagedError(f"{path} is no fluster suite: {error}") from None
    if suite.get("test_method", "md5") != "md5" or not all(MD5.fullmatch(each.md5 or "") for each in vectors):
        raise DamagedError(f"{path} does not give an MD5 for every vector, and only such suites can be run")
    return vectors


def _find(folder: Path, suite: str, name: str, file: str) -> Path:
    places = [folder / suite / name / file, folder / suite / file, folder / name / file, folder / file]
    return next((each for each in places if each.is_file()), folder / Path(file).name)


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


def find_vectors(root: Path) -> Iterator[Vector]:
    """A stream without a reference, or a reference without a stream, is a vector that will be missing."""
    for folder, folders, names in os.walk(root):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files = [Path(folder, name) for name in sorted(names) if not name.startswith(".")]
        references = {each.name.lower(): each for each in files if each.suffix.lower() in _REFERENCES}
        unused = set(references.values())
        for stream in (each for each in files if each.suffix.lower() not in _REFERENCES | _PAPERS and each.is_file()):
            sums, pixels = (_beside(stream, extension, references) for extension in (".md5", ".yuv"))
            unused -= {*sums, *pixels}
            if sums or pixels or stream.suffix.lower() in _STREAMS:
                vector = Vector(stream.relative_to(root).as_posix(), stream, pixels=next(iter(pixels), None))
                yield _with_md5(vector, sums[0]) if sums else vector
        for orphan in sorted({each.with_suffix("") for each in unused}):
            yield Vector(orphan.relative_to(root).as_posix(), orphan.with_name(orphan.name + ".264"))


def _beside(stream: Path, extension: str, references: dict[str, Path]) -> list[Path]:
    """The likeliest first. Beside an MD5 that is named for the pixels, a plain one is the stream's own."""
    names = (f"{start}{ending}{extension}".lower() for ending in _ENDINGS for start in (stream.name, stream.stem))
    return [references[name] for name in names if name in references]


def _with_md5(vector: Vector, path: Path) -> Vector:
    """Of several lines, the one that names a .yuv file counts. The stream's own checksum never does."""
    try:
        own = md5_of(vector.stream)
        lines = read_text(path).lower().splitlines()
    except OSError as error:
        return vector._replace(no_reference=describe(error))
    lines = [line for line in lines if MD5.search(line) and own not in line]
    lines = [line for line in lines if ".yuv" in line] or lines
    if len(lines) != 1:
        return vector._replace(no_reference=f"{path.name} must have one MD5 of the whole output, and has {len(lines)}")
    return vector._replace(md5=MD5.findall(lines[0])[0])
