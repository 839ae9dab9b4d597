"""Takes an interlaced frame apart into two frames of half the height, and puts it together again."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...decoder.fields import woven
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.processor import Continuation
from ...kernels import Array
from ..model.adapted_side import AdaptedSide
from ..model.observation import describing_side
from ..run import Run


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
        height=height,
        field_order=0,
        side=side,
        qp_steps=None if steps is None else field_rows(steps, parity, (len(steps) + 1) // 2),
        block_vectors=None if vectors is None else vectors[::2] * np.array([1, 0.5], np.float32),
        is_lossy=frame.is_lossy or frame.side is not None,
        damage=field_rows(frame.damage, parity, height) if frame.damaged else None,
    )


class FieldRuns:
    """Restores the top fields as one video and the bottom fields as another, so that no two moments meet."""

    def __init__(self, new_run: Callable[[], Run]) -> None:
        self._runs = new_run(), new_run()
        self._weaver = Weaver()

    def begin(self, frame: Frame) -> Continuation:
        self._weaver.expect(frame)
        continuations = [run.begin(field_of(frame, parity)) for parity, run in enumerate(self._runs)]
        return lambda: self._weaver.frames(each() for each in continuations)

    def flush(self) -> Iterator[Frame]:
        return iter(self._weaver.frames(run.flush() for run in self._runs))


class Weaver:
    """Puts restored fields together again, whenever they come."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._results: tuple[deque[Frame], deque[Frame]] = deque(), deque()

    def expect(self, frame: Frame) -> None:
        self._frames.append(frame)

    def frames(self, fields: Iterable[Iterable[Frame]]) -> list[Frame]:
        """Takes some more top fields and bottom fields, and gives the frames that are now whole."""
        for results, new in zip(self._results, fields, strict=True):
            results.extend(new)
        frames = []
        while all(self._results):
            frame = self._frames.popleft()
            top, bottom = (each.popleft() for each in self._results)
            planes = [
                woven(a, b)[: len(own)] for a, b, own in zip(top.planes, bottom.planes, frame.planes, strict=True)
            ]
            frames.append(frame.with_planes(planes, bit_depth=top.bit_depth))
        return frames
