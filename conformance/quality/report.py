"""A comparison as a table, as JSON and as a self-contained page."""

import base64
import json
import math
from collections.abc import Iterator
from html import escape
from pathlib import PurePath
from typing import Any

from ...decoder.frame import Frame
from ...pipeline.writers.picture_formats import encode_png
from ..reporting import html
from ..reporting.text import aligned
from .compare import ALL, Candidate, Comparison, Score

_DIGITS = {"PSNR": 2, "SSIM": 4, "VMAF": 2}
_SLIDER = """
<style>
#view {{ position: relative; line-height: 0 }}
#view img {{ width: 100%; image-rendering: pixelated }}
#right {{ position: absolute; inset: 0; clip-path: inset(0 0 0 var(--split)) }}
#view::after {{ content: ""; position: absolute; inset: 0 auto 0 var(--split); border-left: 2px solid #fff }}
#split {{ width: 100%; margin: .5rem 0 }}
#choices {{ display: flex; justify-content: space-between; gap: 1rem }}
#choices select {{ max-width: 45%; font: inherit }}
</style>
<div id="view" style="--split: 50%"><img id="left" alt="Left of the slider"><img id="right" alt="Right of it"></div>
<input id="split" type="range" step="0.1" aria-label="Where the right picture starts">
<div id="choices"><select aria-label="Left">{options}</select><select aria-label="Right">{options}</select></div>
<script>
const pictures = {pictures};
document.querySelectorAll("#choices select").forEach((choice, side) => {{
  const image = document.getElementById(side ? "right" : "left");
  choice.onchange = () => (image.src = "data:image/png;base64," + pictures[choice.selectedIndex]);
  choice.selectedIndex = Math.min(1, pictures.length - 2) + side;
  choice.onchange();
}});
document.getElementById("split").oninput = ({{ target }}) =>
  document.getElementById("view").style.setProperty("--split", target.value + "%");
</script>
"""


def _scores(candidate: Candidate) -> dict[str, Score]:
    """By the heading of their column."""
    scores = {f"PSNR {name}": score for name, score in candidate.psnr.items()}
    scores |= {f"SSIM {name}": score for name, score in candidate.ssim.items()}
    return scores | ({"VMAF": candidate.vmaf} if candidate.vmaf else {})


def _cell(heading: str, value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.{_DIGITS[heading[:4]]}f}"


def _summary(comparison: Comparison) -> list[list[str]]:
    scores = [_scores(each) for each in comparison.candidates]
    headings = sorted({name: None for each in scores for name in each}, key=lambda name: name[:4])
    rows = [
        [each.name, str(len(each.errors)), *(_cell(h, own[h].overall if h in own else math.nan) for h in headings)]
        for each, own in zip(comparison.candidates, scores, strict=True)
    ]
    return [["Candidate", "Frames", *headings], *rows]


def as_text(comparison: Comparison) -> list[str]:
    return aligned(_summary(comparison), numbers_from=1)


def as_json(comparison: Comparison) -> str:
    """JSON has no infinity, so the PSNR of equal planes is null."""

    def plain(score: Score) -> dict[str, Any]:
        overall, *frames = (round(x, 6) if math.isfinite(x) else None for x in (score.overall, *score.frames))
        return {"overall": overall, "frames": frames}

    candidates = [
        {"name": each.name, "frames": len(each.errors), "notes": each.matcher.notes}
        | {metric: {name: plain(s) for name, s in getattr(each, metric).items()} for metric in ("psnr", "ssim")}
        | {"vmaf": plain(each.vmaf) if each.vmaf else None}
        for each in comparison.candidates
    ]
    return json.dumps({"version": 1, "original": comparison.name, "candidates": candidates})


def as_page(comparison: Comparison) -> bytes:
    heading, *rows = _summary(comparison)
    place, frames = comparison.worst
    return html.page(
        f"Comparison with {PurePath(comparison.name).name}",
        [
            *(html.text(f"Note: {note}.") for note in comparison.notes()),
            html.table(heading, rows),
            html.text(f"Frame {place}, the worst of {comparison.candidates[0].name}", "h2"),
            _slider(frames),
            html.text("By frame", "h2"),
            *_plots(comparison),
            *map(_frame_table, comparison.candidates),
        ],
    )


def _slider(frames: list[tuple[str, Frame]]) -> str:
    pictures = [base64.b64encode(encode_png(each.to_ndarray("rgb24", upright=True))).decode() for _, each in frames]
    options = "".join(f"<option>{escape(name)}</option>" for name, _ in frames)
    return _SLIDER.format(options=options, pictures=json.dumps(pictures))


def _plots(comparison: Comparison) -> Iterator[str]:
    for heading in f"PSNR {ALL}", f"SSIM {ALL}", "VMAF":
        scores = {each.name: score for each in comparison.candidates if (score := _scores(each).get(heading))}
        if curves := {name: (range(len(score.frames)), score.frames) for name, score in scores.items()}:
            yield html.plot(curves, "Frame", heading.replace(f" {ALL}", ", all planes"))


def _frame_table(candidate: Candidate) -> str:
    columns = {heading: [_cell(heading, x) for x in score.frames] for heading, score in _scores(candidate).items()}
    rows = ([str(place), *cells] for place, cells in enumerate(zip(*columns.values(), strict=True)))
    return f"<details>{html.text(candidate.name, 'summary')}{html.table(['Frame', *columns], rows)}</details>"
