"""The one encode that all viewers of H.264 share. It runs only while someone watches."""

import asyncio
import contextlib
import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator
from typing import NamedTuple

from ...bitstream.errors import Error
from ...decoder.frame import Frame
from ...pipeline.error_text import describe
from ...pipeline.readers.tracks import TrackPacket
from ...pipeline.writers.streaming.broadcast import Broadcast
from ...pipeline.writers.streaming.encoder import KEY_SECONDS, LiveSettings
from ...pipeline.writers.streaming.fragments import fragment
from ...pipeline.writers.streaming.playlists import playlist
from ...pipeline.writers.streaming.samples import Header, Joiner, Sample

log = logging.getLogger(__name__)

HLS_PATIENCE = 10.0
"""The seconds after its last request for which a viewer of HLS counts as watching."""
_MOST_BEHIND = 3.0  # seconds that may wait for a viewer of MP4, before it skips to a later key frame
_LISTED, _KEPT = 6, 12  # segments
_SHORTEST_SEGMENT = 0.75 * KEY_SECONDS
_LOOK_SECONDS = 0.2
_MOST_HLS_VIEWERS = 10_000  # that are told apart


class _Segment(NamedTuple):
    number: int
    seconds: float
    data: bytes


class _Mp4Viewer:
    def __init__(self) -> None:
        self._waiting: list[Sample] = []
        self._joiner = Joiner()

    def add(self, samples: list[Sample]) -> None:
        if self._waiting and samples[0].time - self._waiting[0].time > _MOST_BEHIND:
            self._waiting = []
            self._joiner.skip()
        self._waiting += samples

    def take(self) -> list[Sample]:
        waiting, self._waiting = self._waiting, []
        return [taken for each in waiting if (taken := self._joiner.take(each))]


class _Run:
    """One stretch of encoding, from a first viewer to the last. Only `put` may be called from another thread."""

    def __init__(self, number: int, segment_numbers: Iterator[int], crf: float | None) -> None:
        self.number = number
        self.header: Header | None = None
        self.segments: deque[_Segment] = deque(maxlen=_KEPT)
        self.viewers: set[_Mp4Viewer] = set()
        self.broadcast: Broadcast | None = None
        self.has_ended = False
        self._segment_numbers = segment_numbers
        self._crf = crf
        self._loop = asyncio.get_running_loop()
        self._starting = threading.Lock()
        self._changed = asyncio.Event()
        self._growing: list[Sample] = []

    def put(self, frame: Frame, sounds: list[TrackPacket], settings: LiveSettings) -> None:
        with self._starting:
            if self.has_ended:
                return
            if self.broadcast is None:
                self.broadcast = Broadcast(settings._replace(crf=self._crf), self._deliver, is_live=True, may_drop=True)
        self.broadcast.put(frame, sounds)

    def end(self) -> None:
        with self._starting:
            self.has_ended = True
        if self.broadcast is not None:
            self.broadcast.abort()
        self._changed.set()

    async def change(self) -> None:
        """Waits for further samples.

        Raises:
            Error: There will be none.
        """
        await self._changed.wait()
        if self.has_ended:
            failure = self.broadcast and self.broadcast.failure
            raise Error(describe(failure) if failure else "the stream has ended")

    def _deliver(self, header: Header, samples: list[Sample]) -> None:
        with contextlib.suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._add, header, samples)

    def _add(self, header: Header, samples: list[Sample]) -> None:
        if self.has_ended:
            return
        self.header = header
        for viewer in self.viewers:
            viewer.add(samples)
        for sample in samples:
            if (
                sample.is_key
                and self._growing
                and (seconds := sample.time - self._growing[0].time) >= _SHORTEST_SEGMENT
            ):
                number = next(self._segment_numbers)
                self.segments.append(_Segment(number, seconds, fragment(1 + number, self._growing)))
                self._growing = []
            self._growing.append(sample)
        self._changed.set()
        self._changed = asyncio.Event()


class LiveStream:
    """Only `offer` may be called from another thread."""

    def __init__(self, crf: float | None) -> None:
        self._crf = crf
        self._run: _Run | None = None
        self._run_numbers, self._segment_numbers = itertools.count(), itertools.count()
        self._latest: tuple[Frame, LiveSettings] | None = None
        self._hls_viewers: dict[object, float] = {}  # with the time of each one's last request
        self._dropped_before = 0

    @property
    def is_encoding(self) -> bool:
        return self._run is not None

    @property
    def dropped(self) -> int:
        """How many frames the encoder has had no time for."""
        return self._dropped_before + (self._run.broadcast.dropped if self._run and self._run.broadcast else 0)

    @property
    def mp4_viewers(self) -> int:
        return len(self._run.viewers) if self._run else 0

    @property
    def hls_viewers(self) -> int:
        return len(self._hls_viewers)

    def offer(self, frame: Frame, sounds: list[TrackPacket], settings: LiveSettings) -> None:
        self._latest = frame, settings
        if (run := self._run) is not None:
            run.put(frame, sounds, settings)

    async def keep_watch(self) -> None:
        """Ends the encode when its viewers have gone, and starts it with the last frame if no new one comes."""
        try:
            while True:
                run = self._run
                await asyncio.sleep(_LOOK_SECONDS)
                if run is not None and run is self._run:
                    self._look_at(run)
        finally:
            self._end_run()

    def _look_at(self, run: _Run) -> None:
        since = time.monotonic() - HLS_PATIENCE
        self._hls_viewers = {viewer: asked_at for viewer, asked_at in self._hls_viewers.items() if asked_at > since}
        if run.broadcast is not None and run.broadcast.failure is not None:
            log.warning("the live stream breaks off: %s", describe(run.broadcast.failure))
            self._end_run()
        elif not run.viewers and not self._hls_viewers:
            self._end_run()
        elif run.broadcast is None and self._latest is not None:
            run.put(self._latest[0], [], self._latest[1])

    def _end_run(self) -> None:
        self._dropped_before = self.dropped
        run, self._run, self._hls_viewers = self._run, None, {}
        if run is not None:
            run.end()

    def _running(self) -> _Run:
        self._run = self._run or _Run(next(self._run_numbers), self._segment_numbers, self._crf)
        return self._run

    @contextlib.asynccontextmanager
    async def mp4(self) -> AsyncIterator[tuple[Header, AsyncIterator[bytes]]]:
        """The start of the file for one more viewer, and its fragments."""
        run, viewer = self._running(), _Mp4Viewer()
        run.viewers.add(viewer)
        try:
            if run.broadcast is not None:
                run.broadcast.request_key()
            while run.header is None:
                await run.change()
            yield run.header, _fragments(run, viewer)
        finally:
            run.viewers.discard(viewer)

    async def playlist(self, viewer: object) -> str:
        """It waits for the first segment."""
        run = self._running()
        while True:
            if len(self._hls_viewers) < _MOST_HLS_VIEWERS:
                self._hls_viewers[viewer] = time.monotonic()
            if run.segments:
                break
            await run.change()
        listed = list(run.segments)[-_LISTED:]
        tags = [
            f"#EXT-X-MEDIA-SEQUENCE:{listed[0].number}",
            f"#EXT-X-DISCONTINUITY-SEQUENCE:{run.number}",
            f'#EXT-X-MAP:URI="live/{run.number}.mp4"',
        ]
        return playlist(
            [(f"live/{each.number}.m4s", each.seconds) for each in listed], KEY_SECONDS, tags, has_ended=False
        )

    def header_of_run(self, number: int) -> bytes | None:
        run = self._run
        return run.header.data if run and run.header and run.number == number else None

    def segment(self, number: int) -> bytes | None:
        return next((each.data for each in self._run.segments if each.number == number), None) if self._run else None


async def _fragments(run: _Run, viewer: _Mp4Viewer) -> AsyncIterator[bytes]:
    with contextlib.suppress(Error):
        for number in itertools.count(1):
            while not (samples := viewer.take()):
                await run.change()
            yield fragment(number, samples)
