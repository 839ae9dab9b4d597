"""Makes the standard streams safe to use: whether they are open, whoever reads them, and in any encoding."""

import codecs
import io
import os
import sys
from typing import Any

from ..pipeline.pipes import Pipe

_HANDLER = "deadzone"
_PLAIN = {"×": "x", "−": "-", "–": "-", "…": "...", "°": " deg", "≤": "<=", "≥": ">=", "±": "+-", "→": "->", "·": "."}
_PLAIN |= dict(zip("▁▂▃▄▅▆▇█", "_.-=+*%#", strict=True))


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in text), error.end


class _Messages(io.FileIO):
    """Standard error. A job does not fail because nobody can be told of it."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def prepare_standard_streams() -> None:
    _fill_closed_descriptors()
    if sys.stdin is None:
        sys.stdin = os.fdopen(0, closefd=False)
    if sys.stdout is None:
        sys.stdout = os.fdopen(1, "w", closefd=False)
    if sys.platform == "win32" and sys.stdout is sys.__stdout__ and not sys.stdout.isatty():
        sys.stdout = io.TextIOWrapper(io.BufferedWriter(Pipe(1, "w", closefd=False)), sys.stdout.encoding)
    is_console = sys.platform == "win32" and sys.stderr is not None and sys.stderr.isatty()  # it has its own writer
    if sys.stderr is sys.__stderr__ and not is_console:
        messages = io.BufferedWriter(_Messages(2, "w", closefd=False))
        sys.stderr = io.TextIOWrapper(messages, getattr(sys.stderr, "encoding", None), line_buffering=True)
    _spell_what_cannot_be_encoded()


def _fill_closed_descriptors() -> None:
    """An output must not get the number of a closed stream, to which libraries would print. Writing to these fails."""
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _spell_what_cannot_be_encoded() -> None:
    """Signs get their ASCII forms, and other characters their escapes."""
    codecs.register_error(_HANDLER, _spell_plainly)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
