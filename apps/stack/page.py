"""A stack's report as one web page that needs no other file."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import numpy as np

_STYLE = """
body { font: 16px/1.4 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 1rem }
figure { margin: 0 }
img { width: 100%; image-rendering: pixelated }
th, td { padding: 0.1rem 1rem 0.1rem 0; text-align: left; overflow-wrap: anywhere }
.notice { border-left: 4px solid #c60; padding-left: 0.6rem }
"""


def as_page(report: Mapping[str, Any]) -> str:
    title = f"Stack of frame {report['options']['frame']}"
    halves = [
        (each["result"], f"From frames {each['frames'][0]} to {each['frames'][-1]} alone") for each in report["halves"]
    ]
    facts = [(f"SHA-256 of {each['name'] or 'the input'}", each["sha256"]) for each in report["inputs"]]
    facts += [("deadzone", report["deadzone"]), *(each for each in report["options"].items() if each[1] is not None)]
    parts = [
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n<style>{_STYLE}</style>',
        f"<h1>{title}</h1>",
        f"<p>It {escape(report['summary'])}.</p>",
        *(f'<p class="notice">{escape(each[0].upper() + each[1:])}.</p>' for each in report["notices"]),
        _pair([(report["plain"], "The crop as it was decoded"), (report["result"], "The result")]),
    ]
    if halves:
        parts += [
            "<h2>Two halves</h2>",
            "<p>These share the motion and the blur, and no frame. Doubt a stroke that only one of them shows.</p>",
            _pair(halves),
        ]
    parts += [
        "<h2>Input and options</h2>",
        _table(["Name", "Value"], facts),
        "<h2>Frames</h2>",
        "<p>The centre and the width are those of the region, in pixels. Its turn is that of its top edge.</p>",
        _table(["Frame", "Weight", "Left out", "Centre", "Width", "Turn"], map(_row, report["frames"])),
        "</html>\n",
    ]
    return "\n".join(parts)


def _pair(pictures: Iterable[tuple[str, str]]) -> str:
    figures = (f'<figure><img src="{a}" alt="{text}"><figcaption>{text}</figcaption></figure>' for a, text in pictures)
    return f'<div class="pair">{"".join(figures)}</div>'


def _row(entry: Mapping[str, Any]) -> list[str]:
    name = f"{entry['frame']}, {entry['field']} field" if entry["field"] else str(entry["frame"])
    cells = [name, f"{entry['weight']:.2f}", entry["left_out"] or ""]
    if entry["corners"] is None:
        return [*cells, "", "", ""]
    corners = np.array(entry["corners"])
    (x, y), (across, down) = corners.mean(axis=0), corners[1] - corners[0]
    return [
        *cells,
        f"{x:.2f}, {y:.2f}",
        f"{np.hypot(across, down):.2f}",
        f"{np.degrees(np.arctan2(down, across)):.2f}°",
    ]


def _table(heading: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", line("th", heading), *(line("td", row) for row in rows), "</table>"])
