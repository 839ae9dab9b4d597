"""Reads a small text file, however an editor or spreadsheet saved it."""

import codecs
from pathlib import Path

from ....bitstream.errors import FileError

_MOST_BYTES = 64 << 20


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
