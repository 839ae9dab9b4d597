"""What `enhance` tells of its work: the end of its last line, and the picture of `--compare`."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from ..apps.change import ChangeMeter, FramePair, InputRecorder
from ..decoder.frame import Frame
from ..decoder.processor import PostProcessor
from ..pipeline.writers.destination import Destination
from ..postproc.driver import EachFrame
from ..postproc.steps import EnhanceOptions, Steps

_MOST_WAITING = 4  # results, for a filter that holds some back
_LEAST_CHANGE = 0.1  # levels. Only some rows are measured, so it cannot be said that nothing changed.


class ChangeReport:
    """Compares what the steps take with what they make, before its size is fitted or FFmpeg's filters change it.

    Attributes:
        processors: The steps, with its own among them.
    """

    def __init__(self, steps: Steps, options: EnhanceOptions, comparison: Path | None) -> None:
        self._solver = steps.reconstruction
        self._recorder = InputRecorder(options.crop, options.filter or "bicubic")
        self._pairs: deque[FramePair] = deque(maxlen=_MOST_WAITING)
        self.processors: list[PostProcessor] = [
            self._recorder,
            *steps.processors,
            EachFrame(self._pair),
            *steps.finishers,
        ]
        self._path = comparison
        self._meter = ChangeMeter()
        self._listeners: list[Callable[[FramePair], None]] = [self._meter.add]

    @contextlib.contextmanager
    def watching(self, destination: Destination) -> Iterator[None]:
        """The comparison's file is created before the block, and gets its name only if the block ends well."""
        if self._path is None:
            yield
            return
        from ..apps.comparison import Comparison

        comparison = Comparison()
        self._listeners.append(comparison.add)
        with destination.create(self._path) as file:
            yield
            file.write(comparison.to_png())

    def add(self, frame: Frame) -> None:
        """Takes a frame that has been written."""
        pair = None
        while self._pairs and (self._pairs[0].after.input_index or 0) <= (frame.input_index or 0):
            pair = self._pairs.popleft()
        if pair is not None:
            for listener in self._listeners:
                listener(pair)

    def _pair(self, result: Frame) -> Frame:
        self._pairs.append(self._recorder.pair(result))
        return result

    def clauses(self) -> list[str]:
        """How great the input's coding error was, if that is known, and how much it changed."""
        mean = self._meter.mean
        amount = f"{mean:.1f}" if mean >= _LEAST_CHANGE else f"less than {_LEAST_CHANGE}"
        change = f"the picture changed by {amount} levels on average"
        findings = self._solver.findings
        return [*(findings.clauses() if findings else ()), change] if self._meter.frames else []
