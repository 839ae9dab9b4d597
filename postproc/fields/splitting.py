"""Takes an interlaced frame apart into two frames of half the height, and puts it together again."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from ...decoder.fields import woven
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.processor import Stage
from ...kernels import Array
from ..driver import Wrapped
from ..model.adapted_side import AdaptedSide
from ..model.observation import describing_side

In = TypeVar("In")
Half = TypeVar("Half")


def field_rows(plane: Array, parity: int, count: int) -> Array:
    """`count` rows of one field. The last one repeats if there are fewer."""
    rows = plane[min(parity, len(plane) - 1) :: 2]
    return rows[:count] if len(rows) >= count else np.pad(rows, [(0, count - len(rows)), (0, 0)], "edge")


def field_of(frame: Frame, parity: int) -> Frame:
    height = (frame.height + 1) // 2
    pairs = zip(frame.planes, ratios(frame), strict=True)
    side, steps, vectors = None, frame.qp_steps, frame.block_vectors
    if frame.side is not None and (whole := describing_side(frame)) is not None:
        is_field = frame.side.field_macroblocks
        if is_field is not None and len(is_field) % 2 == 0 and whole.origin[0] % 4 == 0:
            side = AdaptedSide(frame.side, parity)
        else:
            steps = whole.planes[0].steps[1::16, 1::16]
    return frame.replace(
        planes=tuple(field_rows(plane, parity, math.ceil(height / down)) for plane, (_, down) in pairs),
        alpha=None,
        height=height,
        field_order=0,
        side=side,
        qp_steps=None if steps is None else field_rows(steps, parity, (len(steps) + 1) // 2),
        block_vectors=None if vectors is None else vectors[::2] * np.array([1, 0.5], np.float32),
        is_lossy=frame.is_lossy or frame.side is not None,
        damage=field_rows(frame.damage, parity, height) if frame.damaged else None,
    )


def by_fields(
    new_stage: Callable[[], Stage[Half, Frame]], split: Callable[[In], tuple[Frame, Half, Half]]
) -> Stage[In, Frame]:
    """Restores the top fields as one video and the bottom fields as another, so that no two moments meet.

    `split` gives an item's frame, and what goes into the stage of its top field and of its bottom one.
    """

    def adapt(item: In) -> tuple[tuple[Half, Half], Callable[[tuple[Frame, Frame]], Frame]]:
        frame, top, bottom = split(item)
        return (top, bottom), lambda results: _woven(frame, *results)

    return Wrapped(_SideBySide(new_stage(), new_stage()), adapt)


def _woven(frame: Frame, top: Frame, bottom: Frame) -> Frame:
    planes = [woven(a, b)[: len(own)] for a, b, own in zip(top.planes, bottom.planes, frame.planes, strict=True)]
    return frame.with_planes(planes, bit_depth=top.bit_depth)


class _SideBySide(Generic[Half]):
    """Two stages. Either may be ahead, since their runs can end at different frames."""

    def __init__(self, top: Stage[Half, Frame], bottom: Stage[Half, Frame]) -> None:
        self._stages = top, bottom
        self._results: tuple[deque[Frame], deque[Frame]] = deque(), deque()

    def push(self, halves: tuple[Half, Half]) -> Iterator[tuple[Frame, Frame]]:
        return self._pairs(stage.push(half) for stage, half in zip(self._stages, halves, strict=True))

    def flush(self) -> Iterator[tuple[Frame, Frame]]:
        return self._pairs(stage.flush() for stage in self._stages)

    def _pairs(self, new: Iterable[Iterable[Frame]]) -> Iterator[tuple[Frame, Frame]]:
        for results, frames in zip(self._results, new, strict=True):
            results.extend(frames)
        tops, bottoms = self._results
        while tops and bottoms:
            yield tops.popleft(), bottoms.popleft()
