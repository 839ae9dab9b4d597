"""Decodes and enhances one source on one thread, however many are watching."""

import contextlib
import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from ...decoder.chain import Chain
from ...decoder.frame import Frame
from ...pipeline.processing import processed
from ...pipeline.realtime.feed import Feed
from ...pipeline.realtime.load_shedding import LoadShedder
from ...pipeline.seeking import FIRST, IndexedFrame
from ...pipeline.video import Video
from ...postproc.region import within
from ...postproc.steps import EnhanceOptions, Steps
from .frame_cache import EncodedFrame

_RATE_FRAMES = 30  # over which the frame rate is measured


class FrameProducer:
    """`reopen` gives the source again, for a file to loop.

    Attributes:
        preset: What viewers asked for. None is the best that keeps up. Any thread may set it.
    """

    def __init__(self, video: Video, reopen: Callable[[], Video], options: EnhanceOptions, steps: Steps) -> None:
        self.preset = self._chosen = options.preset
        self._reopen = reopen
        self._crop = options.crop
        self._steps = steps
        self._video = video
        self._stopped = threading.Event()
        self._load_shedder = LoadShedder(steps.all)
        self._feed = Feed(enumerate(self._frames()), self._load_shedder, is_live=self._video.source.is_live)
        self._inputs: deque[tuple[int, Frame, float]] = deque()  # each with its index, and when it was due

    def stop(self) -> None:
        """Makes `run` return. Any thread may call it."""
        self._stopped.set()
        self._video.stop()
        self._feed.stop()

    def run(self, publish: Callable[[EncodedFrame, float], object]) -> None:
        """Until it is stopped, or the source ends for good. `publish` is told how many seconds to wait with a frame."""
        times: deque[float] = deque(maxlen=_RATE_FRAMES)
        chain = Chain(self._steps.all, overlaps=self._video.overlaps)
        for number, (origin, after) in enumerate(processed(self._admitted(), chain)):
            while self._inputs[0][0] < origin.input_index:
                self._inputs.popleft()
            _, before, due = self._inputs[0]
            times.append(time.monotonic())
            status = {
                "preset": self._chosen or "auto",
                "effort": self._steps.reconstruction.rung.name,
                "rate": (len(times) - 1) / max(times[-1] - times[0], 1e-3),
                "delay": times[-1] - due,
                "dropped": self._load_shedder.dropped,
            }
            # Both fields of a frame are ready at once, and a viewer takes only the newest.
            wait = origin.part * float((after.duration or 0) * (after.time_base or 0))
            before = within(before, self._crop) if self._crop and after.view.is_cropped else before
            publish(EncodedFrame(number, before, after, status), wait)

    def _frames(self) -> Iterator[Frame]:
        while True:
            with contextlib.closing(self._video):
                yield from itertools.takewhile(lambda _: not self._stopped.is_set(), self._video)
            if self._stopped.is_set() or self._video.source.is_live:
                return
            self._video = self._reopen()

    def _admitted(self) -> Iterator[IndexedFrame]:
        for index, frame in self._feed.frames_from(FIRST):
            if self.preset != self._chosen:
                self._chosen = self.preset
                self._steps.reconstruction.choose_preset(self._chosen)
                self._load_shedder.restore_effort()
            self._inputs.append((index, frame, self._load_shedder.due))
            yield index, frame
