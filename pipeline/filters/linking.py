"""Builds a filter graph from its text."""

from typing import Any, NamedTuple

import av
import av.filter

from .syntax import parse

_INSTEAD = {
    "eq": "lutyuv, curves, colorlevels or hue",
    "hqdn3d": "--denoise, nlmeans or atadenoise",
    "boxblur": "avgblur or gblur",
}


class Pad(NamedTuple):
    filter: Any
    number: int

    def link_to(self, other: "Pad") -> None:
        self.filter.link_to(other.filter, self.number, other.number)


def add_filters(graph: av.filter.Graph, text: str) -> tuple[Pad, Pad]:
    """Gives the one input and the one output that stay open. Raises `ValueError` for a fault in the text."""
    inputs: list[tuple[str, Pad]] = []
    outputs: list[tuple[str, Pad]] = []
    handed_on: Pad | None = None
    for each in parse(text):
        context = _add(graph, each.name, each.arguments)
        own_inputs, own_outputs = (_pads(context, side) for side in (context.inputs, context.outputs))
        if len(each.inputs) + bool(handed_on) > len(own_inputs) or len(each.outputs) + each.feeds_next > len(
            own_outputs
        ):
            raise ValueError(f"{each.name} has {len(own_inputs)} inputs and {len(own_outputs)} outputs")
        if handed_on:
            handed_on.link_to(own_inputs.pop(len(each.inputs)))
        handed_on = own_outputs.pop(len(each.outputs)) if each.feeds_next else None
        inputs += zip(each.inputs + [""] * len(own_inputs), own_inputs, strict=False)
        outputs += zip(each.outputs + [""] * len(own_outputs), own_outputs, strict=False)
    for label, pad in list(outputs):
        if label and (wanted := next((each for each in inputs if each[0] == label), None)):
            pad.link_to(wanted[1])
            inputs.remove(wanted)
            outputs.remove((label, pad))
    if len(inputs) != 1 or len(outputs) != 1:
        raise ValueError(f"the graph must leave one input and one output open, not {len(inputs)} and {len(outputs)}")
    return inputs[0][1], outputs[0][1]


def _pads(context: Any, side: Any) -> list[Pad]:
    return [Pad(context, number) for number in range(len(side))]


def _add(graph: av.filter.Graph, name: str, arguments: str) -> Any:
    if name not in av.filter.filters_available:
        hint = f"; try {_INSTEAD[name]}" if name in _INSTEAD else ""
        raise ValueError(f"the FFmpeg in PyAV has no filter {name}{hint}")
    try:
        context = graph.add(name, arguments or None)
    except av.FFmpegError as error:
        raise ValueError(f"{name} refuses '{arguments}' ({(error.strerror or 'unknown error').lower()})") from None
    if any(pad.type != "video" for pad in (*context.inputs, *context.outputs)):
        raise ValueError(f"{name} is not for video")
    return context


def check(text: str) -> None:
    """Raises `ValueError` for a fault that shows without a picture."""
    add_filters(av.filter.Graph(), text)
