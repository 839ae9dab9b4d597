"""Which coding tools a set of streams exercises."""

import json
from collections import Counter, defaultdict
from pathlib import Path

from ...bitstream.errors import Error
from ...bitstream.limits import Limits
from ...pipeline.opening import open_vector
from ..reporting.text import aligned, counted
from .coding_tools import TOOLS, format_of, tools_of


class Coverage:
    """Counts the streams that are added.

    Attributes:
        pictures: By format, tool and stream: how many pictures use it.
        left_out: The streams that could not be read to their end, with the cause.
    """

    def __init__(self) -> None:
        self.pictures: dict[str, defaultdict[str, Counter[str]]] = {}
        self.left_out: dict[str, str] = {}

    def add(self, name: str, stream: Path, limits: Limits) -> None:
        """Damaged pictures do not count, as their syntax may be noise."""
        counts = Counter[tuple[str, str]]()
        try:
            with open_vector(stream, limits, pixels=False) as video:
                for frame in (each for each in video if not each.damaged):
                    counts.update((format_of(frame), tool) for tool in tools_of(frame))
        except Error as error:
            self.left_out[name] = str(error)
            return
        for (format, tool), count in counts.items():
            self.pictures.setdefault(format, defaultdict(Counter))[tool][name] += count

    def as_text(self) -> list[str]:
        lines = []
        for format, tools in self.pictures.items():
            used = [tool for tool in TOOLS[format] if tools[tool]]
            rows = [[tool, len(tools[tool]), tools[tool].total()] for tool in used]
            lines += aligned([[f"{format} tool", "Streams", "Pictures"], *rows], numbers_from=1)
            lines += ["", f"{len(used)} of {len(TOOLS[format])} {format} tools are exercised."]
            lines += [f"  never: {tool}" for tool in TOOLS[format] if not tools[tool]] + [""]
        if self.left_out:
            lines += [f"Left out {counted(len(self.left_out), 'stream')}:"]
        return lines + [f"  {name}: {cause}" for name, cause in self.left_out.items()]

    def as_json(self) -> str:
        formats = {format: {tool: tools[tool] for tool in TOOLS[format]} for format, tools in self.pictures.items()}
        return json.dumps({"version": 1, "formats": formats, "left_out": self.left_out}, indent=2)
