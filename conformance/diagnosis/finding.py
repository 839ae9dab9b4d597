"""What a diagnosis finds, and how it is shown."""

import dataclasses
import json
from enum import StrEnum
from typing import Any

from ..reporting.text import aligned
from ..trace.text import list_rows, strength_rows


class Stage(StrEnum):
    FRAME_COUNT = "output: the number of frames"
    ORDER = "output: the order of frames"
    FORMAT = "output: the size or layout of frames"
    SLICE_GROUPS = "slice groups"
    ENTROPY = "entropy decoding"
    INTRA = "intra prediction"
    MOTION = "motion vectors or reference lists"
    INTERPOLATION = "inter prediction: interpolation"
    WEIGHTS = "inter prediction: weights"
    SCALING = "residual: levels or their scaling"
    TRANSFORM = "residual: inverse transform"
    DEBLOCKING = "deblocking"


@dataclasses.dataclass
class Finding:
    """`picture` counts in decoding order and `place` in display order, both from 0."""

    stage: Stage
    reason: str
    picture: int | None = None
    place: int | None = None
    pict_type: str | None = None
    plane: str | None = None
    new_tools: list[str] = dataclasses.field(default_factory=list)
    """Those that no earlier picture uses."""
    block: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Where the block is, and its syntax."""
    samples: dict[str, list[list[int]]] = dataclasses.field(default_factory=dict)
    """Of the block, in that plane."""
    lists: list[list[dict[str, Any] | None]] = dataclasses.field(default_factory=list)
    """The reference lists of the block's slice, where inter prediction is blamed."""
    strengths: dict[str, list[list[int]]] = dataclasses.field(default_factory=dict)
    """The block's boundary strengths, where deblocking is blamed."""
    rare_tools: list[str] = dataclasses.field(default_factory=list)
    """Those of the stream that many decoders lack, where the output is empty."""

    @property
    def headline(self) -> str:
        if self.rare_tools:
            return f"{self.reason}; the stream uses {', '.join(self.rare_tools)}, which many decoders lack"
        if not self.block:
            return self.reason
        unit = f"{self.block['unit']} {self.block['column']},{self.block['row']}"
        return f"picture {self.picture}, {self.plane}, {unit} differs; most likely {self.stage}"

    def as_text(self) -> list[str]:
        rows: list[list[object]] = [["Most likely", self.stage], ["Because", self.reason]]
        if self.picture is not None:
            rows += [["Picture", f"{self.picture} in decoding order, {self.place} in the output ({self.pict_type})"]]
        if self.plane:
            rows += [["Plane", self.plane]]
        if self.new_tools:
            rows += [["First to use", ", ".join(self.new_tools)]]
        if self.rare_tools:
            rows += [["Rare tools", ", ".join(self.rare_tools)]]
        facts = dict(self.block)
        if facts:
            rows += [[facts.pop("unit").capitalize(), f"column {facts.pop('column')}, row {facts.pop('row')}"]]
        for name, value in facts.items():
            label = "QP" if name == "qp" else name.replace("_", " ").capitalize()
            values = [_VECTOR.format(**each) for each in value] if name == "vectors" else [value]
            rows += [[label if number == 0 else "", each] for number, each in enumerate(values)]
        lines = aligned([*rows, *list_rows(self.lists), *strength_rows(self.strengths)])
        for name, samples in self.samples.items():
            lines += ["", name.capitalize(), *(f"  {line}" for line in aligned(samples, numbers_from=0))]
        return lines


_VECTOR = "{width}×{height} at {x},{y}: list {list}, picture {reference}, {vector} in quarter samples"


def as_json(finding: Finding | None) -> str:
    return json.dumps({"version": 1, "difference": dataclasses.asdict(finding) if finding else None})
