"""Decodes and enhances one source on one thread, however many are watching."""

import contextlib
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from ...decoder.frame import Frame
from ...pipeline.realtime.load_shedding import BACKLOG, LoadShedder, paced
from ...pipeline.realtime.read_ahead import ReadAhead
from ...pipeline.video import Video
from ...postproc.base import Reconstruction
from ...postproc.options import Preset
from .frame_cache import EncodedFrame

_RATE_FRAMES = 30  # over which the frame rate is measured


class FrameProducer:
    """`reopen` gives the source again, for a file to loop. `make` gives the processor for a preset.

    Attributes:
        preset: What viewers asked for. Any thread may set it.
    """

    def __init__(self, reopen: Callable[[], Video], make: Callable[[Preset], Reconstruction], preset: Preset) -> None:
        self.preset = preset
        self._reopen = reopen
        self._make_processor = make
        self._video = reopen()
        self._stopped = threading.Event()
        self._read_ahead: ReadAhead[Frame] | None = None
        self._numbers = itertools.count()
        self._times: deque[float] = deque(maxlen=_RATE_FRAMES)
        self._dropped = 0
        self._load_shedder = LoadShedder([])

    def stop(self) -> None:
        """Makes `run` return. Any thread may call it."""
        self._stopped.set()
        self._video.stop()
        if self._read_ahead is not None:
            self._read_ahead.stop()

    def run(self, publish: Callable[[EncodedFrame], object]) -> None:
        """Until it is stopped, or the source ends for good."""
        if self._video.source.is_live:
            self._read_ahead = ReadAhead(self._frames(), BACKLOG, lambda: self._load_shedder.note_drop())
        arrivals = iter(self._read_ahead or paced(self._frames()))
        for preset, run in itertools.groupby(arrivals, lambda _: self.preset):
            self._enhance(run, preset, publish)
            self._dropped += self._load_shedder.dropped

    def _frames(self) -> Iterator[Frame]:
        while True:
            with contextlib.closing(self._video):
                yield from itertools.takewhile(lambda _: not self._stopped.is_set(), self._video)
            if self._stopped.is_set() or self._video.source.is_live:
                return
            self._video = self._reopen()

    def _enhance(
        self, arrivals: Iterator[tuple[Frame, float]], preset: Preset, publish: Callable[[EncodedFrame], object]
    ) -> None:
        processor = self._make_processor(preset)
        waiting = deque[tuple[Frame, float]]()
        self._load_shedder = load_shedder = LoadShedder([processor])

        def pushed() -> Iterator[Frame]:
            for frame in load_shedder.admit(arrivals):
                waiting.append((frame, load_shedder.due))
                yield from processor.push(frame)
            yield from processor.flush()

        for after in pushed():
            before, due = waiting.popleft()
            now = time.monotonic()
            self._times.append(now)
            status = {
                "preset": preset,
                "effort": processor.current_preset,
                "rate": (len(self._times) - 1) / max(now - self._times[0], 1e-3),
                "delay": now - due,
                "dropped": self._dropped + load_shedder.dropped,
            }
            publish(EncodedFrame(next(self._numbers), before, after, status))
