"""Lets the standard streams carry any text, whatever their encoding."""

import codecs
import io
import sys

_HANDLER = "deadzone"
_PLAIN = {"×": "x", "−": "-", "–": "-", "…": "...", "°": " deg", "≤": "<=", "≥": ">=", "±": "+-", "→": "->", "·": "."}
_PLAIN |= dict(zip("▁▂▃▄▅▆▇█", "_.-=+*%#", strict=True))


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    return "".join(_PLAIN.get(each) or ascii(each)[1:-1] for each in text), error.end


def spell_what_cannot_be_encoded() -> None:
    """Signs get their ASCII forms, and other characters their escapes."""
    codecs.register_error(_HANDLER, _spell_plainly)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
