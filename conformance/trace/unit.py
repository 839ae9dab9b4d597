"""What a trace consists of."""

import json
from dataclasses import dataclass, field
from typing import Any

from ...bitstream.fields import Element


@dataclass(kw_only=True)
class Unit:
    """A NAL unit of H.264, or a marker segment of JPEG."""

    offset: int
    """The byte of the input at which its NAL header or its marker stands."""
    size: int
    """In bytes, with emulation prevention. That of a JPEG scan takes in the entropy-coded data."""
    type: int
    """nal_unit_type, or the second byte of the marker."""
    name: str
    """The type in words, such as "IDR slice" or "DQT"."""
    elements: list[Element] = field(default_factory=list)
    """Each is a named tuple of `bit`, `name` and `value`. `bit` counts from `offset`, without emulation prevention."""
    picture: int | None = None
    """The `Frame.number` of the frame that it belongs to, if that is decoded."""
    state: dict[str, Any] = field(default_factory=dict)
    """What the decoder derived: order counts, reference lists, the marking and the picture buffer."""
    errors: list[str] = field(default_factory=list)
    """What is wrong with it, each with its place."""
    offset_note: str = ""
    """Empty, unless `offset` counts something other than the input up to this very unit. Then it says what."""


def as_json(unit: Unit) -> str:
    """One line. The keys after `elements` are left out where they have nothing to say."""
    line = {"version": 1, "offset": unit.offset, "size": unit.size, "type": unit.type, "name": unit.name}
    line["elements"] = [{"bit": bit, "name": name, "value": value} for bit, name, value in unit.elements]
    more = {name: getattr(unit, name) for name in ("picture", "state", "errors", "offset_note")}
    return json.dumps(line | {name: value for name, value in more.items() if value or value == 0})
