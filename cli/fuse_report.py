"""What `deadzone fuse` prints of each copy."""

import json
from collections.abc import Iterator

import numpy as np

from ..postproc.fuse.report import CopyReport, Grading, Placement, Reason, Stretch
from .reporting import printable

_NOTABLE = 0.01  # of the picture


def as_text(names: list[str], copies: list[CopyReport], stretches: list[Stretch]) -> str:
    lines = []
    for number, (name, copy) in enumerate(zip(names, copies, strict=False)):
        facts = [f"{copy.size[0]}×{copy.size[1]}"]
        if copy.placement and copy.grading:
            facts += [*_placement(copy.placement), *_grading(copy.grading)]
        lines += [printable(name), f"  {', '.join(facts)}; it gave {copy.share:.0%}"]
        lines += [f"  {_stretch(each)}" for each in stretches if each.copy == number]
        if copy.disagreeing > _NOTABLE:
            lines.append(
                f"  kept out of {copy.disagreeing:.0%} of the picture, where it disagrees with the first input"
            )
        lines += [
            f"  left out of {count} frame{'s' * (count != 1)}: {reason}"
            for reason, count in copy.left_out.items()
            if reason != Reason.ADDS_NOTHING
        ]
    return "\n".join(lines)


def _stretch(stretch: Stretch) -> str:
    line = f"output frames {stretch.first}-{stretch.last} from its frames {stretch.copy_first}-{stretch.copy_last}"
    line += f": {stretch.matched} matched"
    if stretch.used < stretch.matched:
        line += f", of which {stretch.matched - stretch.used} added nothing to the other copies"
    return line


def _placement(placement: Placement) -> Iterator[str]:
    across, down = (f"{each:.3g}" for each in placement.scale)
    if (across, down) != ("1", "1"):
        yield f"scaled by {across}" if across == down else f"scaled by {across} across and {down} down"
    if any(placement.offset):
        yield "starting at {:g},{:g}".format(*placement.offset)
    if placement.rotation:
        yield f"turned {placement.rotation}°"
    if placement.mirrored:
        yield "mirrored"
    if placement.coverage < 1 - _NOTABLE:
        yield f"showing {placement.coverage:.0%} of the picture"


def _grading(grading: Grading) -> Iterator[str]:
    dark, _, _, _, _, _, bright = grading.levels
    if np.abs(np.subtract(grading.levels, np.arange(32, 256, 32))).max() >= 1:
        yield f"gamma {grading.gamma:.2f} (luma 32 to 224 is {dark:.0f} to {bright:.0f})"
    if np.abs(np.subtract(grading.chroma_matrix, np.eye(2))).max() > 0.03:
        yield f"saturation {np.abs(np.linalg.det(grading.chroma_matrix)) ** 0.5:.2f}"


def as_json(names: list[str], copies: list[CopyReport], stretches: list[Stretch]) -> str:
    inputs = []
    for number, (name, copy) in enumerate(zip(names, copies, strict=False)):
        own = [{k: v for k, v in each._asdict().items() if k != "copy"} for each in stretches if each.copy == number]
        nested = {
            "placement": copy.placement and copy.placement._asdict(),
            "grading": copy.grading and copy.grading._asdict(),
        }
        inputs.append({"name": name, "stretches": own} | copy._asdict() | nested)
    return json.dumps({"version": 1, "inputs": inputs}, indent=2)
