"""Writes the page. Whatever comes from the input reaches it only as JSON, which the script shows as text."""

import base64
import hashlib
import json
from importlib import resources
from typing import IO

from ....bitstream.h264.intra_modes import BlockMode, ChromaMode, LumaMode
from ....bitstream.h264.macroblock import MacroblockType
from ....conformance.trace.h264_state import AFTER_A_SEEK
from ..drawing import KINDS, VIRIDIS
from .survey import Survey

_SCRIPTS = "data.js", "samples.js", "overlays.js", "viewer.js", "timeline.js", "panels.js", "page.js"
_ENUMS = MacroblockType, BlockMode, LumaMode, ChromaMode


def coverage(survey: Survey, first: int, total: int | None) -> str:
    """Says which part the page shows. `first` is the index of its first frame."""
    sentences = [_extent(survey, first, total)]
    if survey.obstacle:
        sentences.append(f"Then {survey.obstacle}.")
    if first and survey.is_h264:
        sentences.append(AFTER_A_SEEK)
    return " ".join(sentences)


def _extent(survey: Survey, first: int, total: int | None) -> str:
    frames, pictures = len(survey.timeline), len(survey.pictures)
    if not first and frames == pictures == total:
        return "The page has the one frame." if total == 1 else f"The page has all {total} frames."
    whole = f" of {total:,}" if total else ", and the input goes on" if survey.is_cut_short else ""
    if frames == pictures:
        return f"The page has {_span(first, frames)}{whole}."
    return (
        f"The timeline has {_span(first, frames)}{whole}. There is room for the pictures of {_span(first, pictures)}."
    )


def _span(first: int, count: int) -> str:
    return f"frame {first}" if count == 1 else f"frames {first} to {first + count - 1}"


def write_page(file: IO[bytes], survey: Survey, *, name: str, about: str, first: int, part: str) -> None:
    facts = {
        "name": name,
        "about": about,
        "part": part,
        "isH264": survey.is_h264,
        "first": first,
        "pictures": len(survey.pictures),
        "timeline": survey.timeline,
        "names": {kind.__name__: [each.name for each in kind] for kind in _ENUMS},
        "kinds": [{"name": name, "colour": colour, "first": first} for name, (colour, first) in KINDS.items()],
        "scale": VIRIDIS.tolist(),
    }
    script = "\n".join(['"use strict";', *map(_static, _SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    head, body = _static("page.html").split("<!-- style -->")
    file.write(f"{head.replace('DIGEST', digest)}<style>\n{_static('page.css')}</style>{body}".encode())
    as_text = json.dumps(facts, separators=(",", ":")).replace("<", "\\u003c")
    file.write(f'<script type="application/json" id="facts">{as_text}</script>\n'.encode())
    for index, packs in enumerate(survey.pictures):
        for kind, packed in ("picture", packs.picture), ("restored", packs.restored), ("headers", packs.headers):
            if packed is not None:
                file.write(f'<script type="application/zlib" id="{kind}-{index}">'.encode())
                file.write(base64.b64encode(packed) + b"</script>\n")
    file.write(f"<script>{script}</script>\n</html>\n".encode())


def _static(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")
