"""Decodes and enhances one source on one thread, however many are watching."""

import contextlib
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from ...decoder.frame import Frame
from ...pipeline.realtime.load_shedding import BACKLOG, Governor, paced
from ...pipeline.realtime.read_ahead import Intake
from ...pipeline.video import Video, source_of, stop
from ...postproc.base import Preset, Reconstruction
from .frame_cache import Shot

_RATE_FRAMES = 30  # over which the frame rate is measured


class Station:
    """`reopen` gives the source again, for a file to loop. `make` gives the processor for a preset.

    Attributes:
        preset: What viewers asked for. Any thread may set it.
    """

    def __init__(self, reopen: Callable[[], Video], make: Callable[[Preset], Reconstruction], preset: Preset) -> None:
        self.preset = preset
        self._reopen = reopen
        self._make = make
        self._video = reopen()
        self._stopped = threading.Event()
        self._intake: Intake[Frame] | None = None
        self._numbers = itertools.count()
        self._times: deque[float] = deque(maxlen=_RATE_FRAMES)
        self._dropped = 0
        self._governor = Governor([])

    def stop(self) -> None:
        """Makes `run` return. Any thread may call it."""
        self._stopped.set()
        stop(self._video)
        if self._intake is not None:
            self._intake.stop()

    def run(self, publish: Callable[[Shot], object]) -> None:
        """Until it is stopped, or the source ends for good."""
        if source_of(self._video).is_live:
            self._intake = Intake(self._frames(), BACKLOG, lambda: self._governor.note_drop())
        arrivals = iter(self._intake or paced(self._frames()))
        for preset, run in itertools.groupby(arrivals, lambda _: self.preset):
            self._enhance(run, preset, publish)
            self._dropped += self._governor.dropped

    def _frames(self) -> Iterator[Frame]:
        while True:
            with contextlib.closing(self._video):
                yield from itertools.takewhile(lambda _: not self._stopped.is_set(), self._video)
            if self._stopped.is_set() or source_of(self._video).is_live:
                return
            self._video = self._reopen()

    def _enhance(
        self, arrivals: Iterator[tuple[Frame, float]], preset: Preset, publish: Callable[[Shot], object]
    ) -> None:
        processor, waiting = self._make(preset), deque[tuple[Frame, float]]()
        self._governor = governor = Governor([processor])

        def pushed() -> Iterator[Frame]:
            for frame in governor.admit(arrivals):
                waiting.append((frame, governor.due))
                yield from processor.push(frame)
            yield from processor.flush()

        for after in pushed():
            before, due = waiting.popleft()
            self._times.append(now := time.monotonic())
            status = {
                "preset": preset,
                "effort": processor._preset,
                "rate": (len(self._times) - 1) / max(now - self._times[0], 1e-3),
                "delay": now - due,
                "dropped": self._dropped + governor.dropped,
            }
            publish(Shot(next(self._numbers), before, after, status))
