"""Finds the first picture, in decoding order, that another decoder has differently."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...bitstream.h264.sps import MOST_FRAMES
from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...kernels import Array
from ...pipeline.opening import open_vector
from ...pipeline.readers.probe import Input
from ...pipeline.writers.raw import bare_planes
from ..candidate import open_candidate
from ..syntax.coding_tools import RARE_TOOLS, tools_of
from ..syntax.picture import h264_syntax
from ..trace.macroblock import Dissection
from .block import Block
from .finding import Finding, Stage
from .output_faults import Digests, wrong_layout
from .stages import likeliest_stage


class _Mismatch(NamedTuple):
    frame: Frame
    place: int
    ours: list[Array]
    theirs: list[Array]
    is_new_size: bool


def diagnose(stream: Input, output: Path, limits: Limits, on_frame: Callable[[], object] = int) -> Finding | None:
    """None if `output` is just what the stream decodes to."""
    first_uses: dict[str, int] = {}
    first: _Mismatch | None = None
    shape: tuple[int, ...] | None = None
    unseen: set[int] = set()
    digests = Digests()
    shown: list[tuple[int, str]] = []  # each frame's number and type, in display order

    def note(frame: Frame) -> None:
        unseen.add(frame.number)
        first_uses.update(dict.fromkeys(tools_of(frame) - first_uses.keys(), frame.number))

    with open_candidate(output, limits) as other, open_vector(stream, limits, on_picture=note) as video:
        for place, frame in enumerate(video):
            on_frame()
            unseen.discard(frame.number)
            shown.append((frame.number, frame.pict_type.name))
            ours = bare_planes(frame, is_h264=video.codec == "h264")
            theirs = other.read(ours)
            is_new_size = shape not in (None, ours[0].shape)
            shape = ours[0].shape
            if digests.differ(ours, theirs) and (first is None or frame.number < first.frame.number):
                first = _Mismatch(frame, place, ours, theirs, is_new_size)
            # Reading on shows whether their picture is one of our later ones.
            if first and place > first.place + MOST_FRAMES and min(unseen, default=math.inf) > first.frame.number:
                break
        finding = digests.wrong_length(has_more=other.has_more()) if first is None else None
    if first is not None:
        finding = digests.wrong_sequence() or dataclasses.replace(_explain(first), place=first.place)
    if finding is not None and finding.place is not None:
        finding.picture, finding.pict_type = shown[finding.place]
        finding.new_tools = sorted(tool for tool, number in first_uses.items() if number == finding.picture > 0)
        if first is None and finding.place == 0:
            finding.rare_tools = [tool for tool in RARE_TOOLS if tool in first_uses]
    return finding


def _explain(mismatch: _Mismatch) -> Finding:
    frame, place, ours, theirs, is_new_size = mismatch
    if reason := wrong_layout(frame, ours, theirs, is_new_size=is_new_size):
        return Finding(Stage.FORMAT, f"frame {place} {reason}")
    block = Block.first_wrong(frame, ours, theirs)
    finding = Finding(*likeliest_stage(block), plane=block.plane_name, block=block.facts(), samples=block.samples())
    if h264_syntax(frame) and finding.stage == Stage.DEBLOCKING:
        finding.strengths = Dissection(frame).strengths(block.column, block.row)
    elif h264_syntax(frame) and finding.stage in (Stage.MOTION, Stage.WEIGHTS):
        finding.lists = Dissection(frame).lists(block.column, block.row)
    return finding
