"""Reads FFmpeg's notation for a filter graph. PyAV can add and link filters, but cannot read that."""

import re
from typing import NamedTuple

_LABELS = r"(?:\s*\[[^\[\]]+\])*+"
_ARGUMENTS = r"(?:\\.|'[^']*'|[^\\'\[\],;])*+"
_FILTER = re.compile(rf"({_LABELS})\s*(\w+)(?:@\w+)?(?:=({_ARGUMENTS}))?({_LABELS})\s*([,;]|\Z)", re.S)
_LABEL = re.compile(r"\[([^\[\]]+)\]")
_QUOTED = re.compile(r"\\(.)|'([^']*)'", re.S)


class Filter(NamedTuple):
    name: str
    arguments: str
    """With the graph's level of quoting taken off."""
    inputs: list[str]
    outputs: list[str]
    """The labels of its first pads."""
    feeds_next: bool


def parse(graph: str) -> list[Filter]:
    """Raises `ValueError` where the text is no graph."""
    filters: list[Filter] = []
    at = 0
    while graph[at:].strip() or not filters or filters[-1].feeds_next:
        found = _FILTER.match(graph, at)
        if found is None:
            raise ValueError(f"a filter is missing or malformed at character {at + 1}")
        inputs, name, arguments, outputs, separator = found.groups("")
        plain = _QUOTED.sub(lambda part: part[1] or part[2], arguments.strip())
        filters.append(Filter(name, plain, _LABEL.findall(inputs), _LABEL.findall(outputs), separator == ","))
        at = found.end()
    return filters
