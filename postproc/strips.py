"""Solves a large photo in overlapping strips, so that the working planes of only one strip are in memory."""

import math
from collections.abc import Callable

import numpy as np

from ..decoder.frame import Frame
from ..decoder.pixels.formats import ratios
from ..kernels import Array
from .model.cropping import GRID, Box, cut, with_context
from .solver.presets import Plan

_STRIP_PIXELS = 2_000_000  # of the output


def needs_strips(frame: Frame, plan: Plan) -> bool:
    """Whether the frame is to be solved in strips if it turns out to be a still."""
    return plan.networks is not None and frame.width * frame.height * plan.scale**2 > 2 * _STRIP_PIXELS


def solve_in_strips(frame: Frame, plan: Plan, solve: Callable[[Frame, int], Frame]) -> Frame:
    """`solve` gives the result for one strip, which starts at the given row."""

    def solve_strip(top: int) -> list[Array]:
        box = Box(0, top, frame.width, min(rows, frame.height - top))
        taken = with_context(box, frame)
        result = solve(cut(frame, taken), taken.top)
        wanted = Box(*(plan.scale * each for each in box._replace(top=box.top - taken.top)))
        return [plane[wanted.area(*ratio)] for plane, ratio in zip(result.planes, ratios(frame), strict=True)]

    rows = GRID * math.ceil(_STRIP_PIXELS / plan.scale**2 / frame.width / GRID)
    strips = [solve_strip(top) for top in range(0, frame.height, rows)]
    planes = [np.concatenate(parts) for parts in zip(*strips, strict=True)]
    return frame.with_planes(planes, bit_depth=plan.output.bit_depth)
