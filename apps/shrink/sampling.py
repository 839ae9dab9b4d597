"""A few short runs of frames from all over a clip, taken in one pass and in constant memory."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...decoder.frame import Frame
from ...pipeline.timestamps import own_rate, plausible_rate

_RUN = 16  # frames: enough for the encoder's prediction and for the reconstruction to settle
_MOST_RUNS = 3
_BLANK = 4  # sample levels from the darkest to the brightest


class Samples(NamedTuple):
    runs: list[list[Frame]]
    """One run of all the frames, if the clip is short."""
    frames: int
    seconds: float
    """Both of the whole clip."""
    blank: int
    """How many of its frames show nothing. They cost next to no bits, and are sampled only if there are no others."""


class _Sampler:
    """Whenever there are too many runs, every other one is dropped, and the gaps from there on are twice as long."""

    def __init__(self) -> None:
        self.count = 0
        self._runs: dict[int, list[Frame]] = {}
        self._stride = 1
        self._tail: deque[Frame] = deque(maxlen=_RUN)

    def add(self, frame: Frame) -> None:
        number = self.count // _RUN
        self.count += 1
        self._tail.append(frame)
        if number % self._stride == 0 and number not in self._runs and len(self._runs) == _MOST_RUNS + 1:
            self._stride *= 2
            self._runs = {each: run for each, run in self._runs.items() if each % self._stride == 0}
        if number % self._stride == 0:
            self._runs.setdefault(number, []).append(frame)

    def runs(self) -> list[list[Frame]]:
        """From the start, the middle and the end."""
        if self._stride == 1:
            return [[frame for run in self._runs.values() for frame in run]]
        middle = min(self._runs, key=lambda number: abs(2 * number + 1 - self.count / _RUN))
        return [self._runs[0], self._runs[middle], list(self._tail)]


def take_samples(frames: Iterable[Frame]) -> Samples:
    shown = _Sampler()
    blank = _Sampler()
    start = None
    end = 0.0
    for frame in frames:
        start = (frame.time or 0.0) if start is None else start
        end = max(end, (frame.time or 0.0) - start + float(1 / plausible_rate(own_rate(frame))))
        sampler = blank if np.ptp(frame.planes[0]) <= _BLANK else shown
        sampler.add(frame)
    if not shown.count:
        return Samples(blank.runs(), blank.count, end, 0)
    return Samples(shown.runs(), shown.count + blank.count, end, blank.count)
