"""A folder of streams, each with a reference beside it."""

import os
from collections.abc import Iterator
from pathlib import Path

from ....pipeline.error_text import describe
from ..vector import MD5, Vector, md5_of
from .text import read_text

_STREAMS = {
    *(".264", ".h264", ".jsv", ".jvt", ".26l", ".avc", ".bit", ".bits", ".jpg", ".jpeg", ".mjpg", ".mjpeg"),
    *(".mp4", ".mov", ".mkv", ".ts", ".avi"),
}
_PAPERS = {".txt", ".doc", ".docx", ".pdf", ".log", ".trc", ".zip", ".gz", ".json", ".tsv", ".md", ".cfg", ".y4m"}
_REFERENCES = {".md5", ".yuv"}
_ENDINGS = "_yuv", ".yuv", "", "_rec", "_dec"  # between the stream's name and the reference's extension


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
