"""What `enhance` tells of its work: the end of its last line, and the picture of `--compare`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ..apps.change import ChangeMeter, FramePair, InputRecorder
from ..decoder.frame import Frame
from ..pipeline.writers.destination import Destination
from ..postproc.base import Reconstruction

_LEAST_CHANGE = 0.1  # levels. Only some rows are measured, so it cannot be said that nothing changed.


class ChangeReport:
    """Follows the frames that `solver` makes of those that `recorder` has seen."""

    def __init__(self, solver: Reconstruction, recorder: InputRecorder, comparison: Path | None) -> None:
        self._solver = solver
        self._recorder = recorder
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
        pair = self._recorder.pair(frame)
        for listener in self._listeners:
            listener(pair)

    def clauses(self) -> list[str]:
        """How great the input's coding error was, if that is known, and how much it changed."""
        mean = self._meter.mean
        amount = f"{mean:.1f}" if mean >= _LEAST_CHANGE else f"less than {_LEAST_CHANGE}"
        change = f"the picture changed by {amount} levels on average"
        findings = self._solver.findings
        return [*(findings.clauses() if findings else ()), change]
