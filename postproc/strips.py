"""Solves a large photo in overlapping strips, so that the working planes of only one strip are in memory."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..decoder.frame import Frame
from ..decoder.pixels.formats import ratios
from ..decoder.pixels.geometry import Box
from ..decoder.processor import Stream
from ..kernels import Array
from .model.cropping import GRID, cut, with_context
from .solver.plans import Plan

_STRIP_PIXELS = 2_000_000  # of the output
_StripSolver = Callable[[Frame, int], Frame]


def needs_strips(frame: Frame, plan: Plan) -> bool:
    """Whether the frame is to be solved in strips if it turns out to be a still."""
    return plan.is_thorough and frame.width * frame.height * plan.scale**2 > 2 * _STRIP_PIXELS


class Strips:
    """Holds back the first frame of a run. If no second one comes, that frame is solved in strips and not by `stream`.

    Given the still, `new_solver` returns a function that solves one strip, which starts at the given row.
    """

    def __init__(self, stream: Stream, plan: Plan, new_solver: Callable[[Frame], _StripSolver]) -> None:
        self._stream = stream
        self._plan = plan
        self._new_solver = new_solver
        self._held: list[Frame] = []
        self._count = 0

    def push(self, frame: Frame) -> Iterator[Frame]:
        self._held.append(frame)
        self._count += 1
        while self._count > 1 and self._held:
            yield from self._stream.push(self._held.pop(0))

    def flush(self) -> Iterable[Frame]:
        return [_in_strips(still, self._plan, self._new_solver(still)) for still in self._held] or self._stream.flush()


def _in_strips(frame: Frame, plan: Plan, solve: _StripSolver) -> Frame:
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
