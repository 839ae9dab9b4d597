"""Parts of self-contained HTML reports. All text is escaped here."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from html import escape

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem; color: #1c2024 }
table { border-collapse: collapse; margin: 1rem 0 }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #d5d9de; text-align: right }
th:first-child, td:first-child { text-align: left; padding-left: 0; min-width: 7rem; overflow-wrap: anywhere }
svg, img { max-width: 100%; height: auto }
h1 { overflow-wrap: anywhere }
"""


def page(title: str, parts: Iterable[str]) -> bytes:
    """`parts` are HTML."""
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(title)}</title><style>{_STYLE}</style>"
    html = f'<!doctype html>\n<html lang="en">{head}\n<h1>{escape(title)}</h1>\n' + "\n".join(parts) + "\n</html>\n"
    return html.encode(errors="replace")


def text(words: str, tag: str = "p") -> str:
    return f"<{tag}>{escape(words)}</{tag}>"


def table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        "".join(text(cell, "th") for cell in heading),
        *("".join(text(cell, "td") for cell in row) for row in rows),
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def plot(
    curves: Mapping[str, tuple[Sequence[float], Sequence[float]]], across: str, up: str, *, log: bool = False
) -> str:
    """An SVG drawing of named (x, y) curves."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

    with rc_context({"svg.fonttype": "none", "text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=(9, 4.5), layout="constrained")
        file = io.StringIO()
        axes = figure.subplots()
        lines = [axes.plot(x, y, marker="." if len(x) < 30 else "")[0] for x, y in curves.values()]
        axes.set(xlabel=across, ylabel=up, xscale="log" if log else "linear")
        if log:
            axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=EngFormatter())
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
        axes.legend(lines, [name.encode(errors="replace").decode() for name in curves])
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()[file.getvalue().index("<svg") :]
