"""Decodes and enhances one source on one thread, however many are watching."""

import contextlib
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...decoder.chain import Chain
from ...decoder.frame import Frame
from ...pipeline.processing import processed
from ...pipeline.readers.tracks import TrackPacket
from ...pipeline.realtime.feed import Feed
from ...pipeline.realtime.load_shedding import LoadShedder
from ...pipeline.seeking import FIRST, IndexedFrame
from ...pipeline.timestamps import output_rate
from ...pipeline.video import Video
from ...pipeline.writers.streaming.encoder import LiveSettings
from ...pipeline.writers.streaming.sound import Soundtrack
from ...postproc.region import within
from ...postproc.steps import EnhanceOptions, Steps
from .frame_cache import EncodedFrame

_RATE_FRAMES = 30  # over which the frame rate is measured


Play = Callable[[Frame, list[TrackPacket], LiveSettings], object]
"""Takes each result at once, with the sound up to its end."""


class Status(NamedTuple):
    """As of the last frame. Times are in seconds."""

    frames: int = 0
    rate: float = 0.0
    delay: float = 0.0
    """From its arrival to the end of its enhancement."""
    made_at: float = -math.inf
    """By `time.monotonic()`."""


class _Input(NamedTuple):
    input_index: int
    frame: Frame
    due: float
    sounds: list[TrackPacket]


class FrameProducer:
    """`reopen` gives the source again, for a file to loop.

    Attributes:
        preset: What viewers asked for. None is the best that keeps up. Any thread may set it.
        status: Any thread may read it.
    """

    def __init__(self, video: Video, reopen: Callable[[], Video], options: EnhanceOptions, steps: Steps) -> None:
        self.preset = self._chosen = options.preset
        self._reopen = reopen
        self._crop = options.crop
        self._steps = steps
        self._video = video
        self._stopped = threading.Event()
        self._load_shedder = LoadShedder(steps.all)
        source = video.source
        is_timed_by_arrival = source.is_live and not source.comes_in_segments
        self._feed = Feed(enumerate(self._frames()), self._load_shedder, is_live=is_timed_by_arrival)
        self._sound = Soundtrack(source, 0)
        self._inputs: deque[_Input] = deque()
        self.status = Status()

    @property
    def effort(self) -> str:
        return self._steps.reconstruction.rung.name

    @property
    def dropped(self) -> int:
        return self._load_shedder.dropped

    def stop(self) -> None:
        """Makes `run` return. Any thread may call it."""
        self._stopped.set()
        self._video.stop()
        self._feed.stop()

    def run(self, publish: Callable[[EncodedFrame, float], object], play: Play = lambda *_: None) -> None:
        """Until it is stopped, or the source ends for good. `publish` is told how many seconds to wait with a frame."""
        times: deque[float] = deque(maxlen=_RATE_FRAMES)
        chain = Chain(self._steps.all, overlaps=self._video.overlaps)
        for number, (origin, after) in enumerate(processed(self._admitted(), chain)):
            sounds = []
            while self._inputs[0].input_index < origin.input_index:
                sounds += self._inputs.popleft().sounds
            _, before, due, own_sounds = self._inputs[0]
            play(
                after,
                sounds + own_sounds,
                LiveSettings(output_rate(self._video.frame_rate, after), self._sound.channels),
            )
            own_sounds.clear()
            times.append(now := time.monotonic())
            self.status = Status(number + 1, (len(times) - 1) / max(now - times[0], 1e-3), now - due, now)
            status = {"preset": self._chosen or "auto", "effort": self.effort, "dropped": self.dropped}
            status |= {"rate": self.status.rate, "delay": self.status.delay}
            # Both fields of a frame are ready at once, and a viewer takes only the newest.
            wait = origin.part * float((after.duration or 0) * (after.time_base or 0))
            before = within(before, self._crop) if self._crop and after.view.is_cropped else before
            publish(EncodedFrame(number, before, after, status), wait)

    def _frames(self) -> Iterator[Frame]:
        while True:
            with contextlib.closing(self._video), contextlib.closing(self._sound):
                yield from itertools.takewhile(lambda _: not self._stopped.is_set(), self._video)
            if self._stopped.is_set() or self._video.source.is_live:
                return
            self._video = self._reopen()
            self._sound = Soundtrack(self._video.source, 0)

    def _admitted(self) -> Iterator[IndexedFrame]:
        for index, frame in self._feed.frames_from(FIRST):
            if self.preset != self._chosen:
                self._chosen = self.preset
                self._steps.reconstruction.choose_preset(self._chosen)
                self._load_shedder.restore_effort()
            end = (frame.time or 0.0) + float(1 / output_rate(self._video.frame_rate, frame))
            self._inputs.append(_Input(index, frame, self._load_shedder.due, self._sound.until(end)))
            yield index, frame
