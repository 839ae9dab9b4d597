"""Solves a large photo in overlapping strips, so that the working planes of only one strip are in memory."""

import math

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.planes import Workspace
from ..model.cropping import GRID, Box, cut, with_context
from ..model.observation import observe
from .presets import Plan
from .sliding_window import SlidingWindow

_STRIP_PIXELS = 2_000_000  # of the output


def needs_strips(frame: Frame, plan: Plan) -> bool:
    """Whether the frame is to be solved in strips if it turns out to be a still."""
    return plan.networks is not None and frame.width * frame.height * plan.scale**2 > 2 * _STRIP_PIXELS


def solve_in_strips(frame: Frame, plan: Plan, threads: int) -> Frame:
    rows = GRID * math.ceil(_STRIP_PIXELS / plan.scale**2 / frame.width / GRID)
    boxes = (Box(0, top, frame.width, min(rows, frame.height - top)) for top in range(0, frame.height, rows))
    strips = [_solve_strip(frame, box, plan, threads) for box in boxes]
    planes = [np.concatenate(parts) for parts in zip(*strips, strict=True)]
    return frame.with_planes(planes, bit_depth=plan.output.bit_depth)


def _solve_strip(frame: Frame, box: Box, plan: Plan, threads: int) -> list[Array]:
    workspace = Workspace(threads)
    taken = with_context(box, frame)
    window = SlidingWindow(workspace, plan)
    (result,) = [*window.begin(observe(workspace, cut(frame, taken)))(), *window.flush()]
    wanted = Box(*(plan.scale * each for each in box._replace(top=box.top - taken.top)))
    return [plane[wanted.area(*ratio)] for plane, ratio in zip(result.planes, ratios(frame), strict=True)]
