"""Reconstructs pictures, on other threads if there are any, and hands the frames on in display order."""

import functools
import heapq
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...bitstream.h264.sps import MOST_FRAMES, Sps
from ...kernels import Array
from ...kernels.ordered_executor import OrderedExecutor
from ..codec import DecodeOptions, is_placeholder
from ..frame import Frame
from .layout import CHROMA, LUMA
from .picture import NO_EDGES, Picture, Task
from .side import H264SideInfo

_PICTURES_AT_WORK = 4  # enough to even out cheap and dear pictures
# The most macroblocks, and the pictures in a batch, which must not crowd its own data out of the cache.
_BATCHES = (600, 12), (1200, 8), (math.inf, 2)
_BATCHES_WITH_THREADS = (1200, 8), (8200, 4), (math.inf, 2)  # which are parsed side by side
_REMEMBERED = 64  # frames, whose distance on screen is then exact


class Placing(NamedTuple):
    """Where a frame goes in display order."""

    poc: int
    restarts_poc: bool
    """All earlier frames are shown before it."""
    reorder_depth: int
    is_hidden: bool
    make_frame: Callable[[], Frame] | None = None
    """For a placeholder whose picture is decoded, in case it is shown late enough to be wanted."""


class Output:
    """Runs each picture's kernels, on other threads or else a batch at a time.

    Attributes:
        ready: The frames that may be shown, in display order, for the caller to take.
        batch: How many pictures go through each stage in a row, so that its code stays in the processor's cache.
    """

    def __init__(self, options: DecodeOptions) -> None:
        self._options = options
        self._shares = (LUMA, CHROMA) if options.threads > 2 else (LUMA | CHROMA,)
        self.executor = None
        if options.threads > 1:
            self.executor = OrderedExecutor(len(self._shares), options.threads, gives_way=True)
        self.batch = 1
        self._ticket = 0
        self._edges = NO_EDGES  # which one thread uses for one picture after another
        self._tasks: list[Task] = []
        self._at_work: deque[tuple[int, Frame, Placing]] = deque()
        self.queue = DisplayQueue()
        self.ready = self.queue.ready

    def expect(self, sps: Sps) -> None:
        """Says how large the coming pictures are."""
        size = sps.width_in_mbs * sps.height_in_mbs
        batches = _BATCHES if self.executor is None else _BATCHES_WITH_THREADS
        self.batch = next(count for most, count in batches if size <= most)

    def reconstruct(self, picture: Picture, samples: Array) -> None:
        """Starts deriving the motion and filling `samples`."""
        if not self._options.pixels:
            picture.derive(NO_EDGES)
        elif self.executor is None:
            edges = self._edges = picture.room_for_edges(self._edges)
            self._tasks.append(functools.partial(picture.derive, edges))
            self._tasks.append(picture.reconstruction_task(samples, edges, LUMA | CHROMA))
        else:
            edges = picture.room_for_edges()
            picture.derive(edges)
            self.start(functools.partial(picture.reconstruction_task, samples, edges))

    def start(self, task_for: Callable[[int], Task]) -> None:
        """Starts the task for some planes. With three threads or more, luma and chroma each have a queue."""
        if not self._options.pixels:
            return
        if self.executor is None:
            self._tasks.append(task_for(LUMA | CHROMA))
        else:
            self._ticket = self.executor.add(*map(task_for, self._shares))

    def add(self, frame: Frame, placing: Placing) -> None:
        """Takes the frame that was reconstructed last."""
        self._at_work.append((self._ticket, frame, placing))
        if self.executor is not None:
            self.finish_pending(keep=_PICTURES_AT_WORK if self.executor.has_workers else 0)
        elif len(self._at_work) > self.batch:
            self.finish_pending()

    def await_motion(self) -> None:
        """Returns when all pictures so far have their motion. One thread reconstructs them on the way."""
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task()

    def finish_pending(self, keep: int = 0) -> None:
        self.await_motion()
        while len(self._at_work) > keep:
            ticket, frame, placing = self._at_work.popleft()
            if self.executor is not None:
                self.executor.finish(ticket)
            self._pass_on(frame, placing)

    def flush(self) -> None:
        self.finish_pending()
        self.queue.flush()

    def _pass_on(self, frame: Frame, placing: Placing) -> None:
        if not is_placeholder(frame):
            self._options.diagnostics.announce(frame)
        self.queue.add(frame, placing)


class DisplayQueue:
    """Holds frames until none that is still to come can precede them.

    Timestamps are sorted apart from the frames, as AVI files and careless muxers give them in decoding order.

    Attributes:
        released: How many of the stream's frames have had their turn.
        wanted_from: Before that turn, a placeholder stays one.
    """

    def __init__(self) -> None:
        self.ready: deque[Frame] = deque()
        self.released = self.wanted_from = 0
        self._frames: list[tuple[int, int, Frame, Callable[[], Frame] | None]] = []
        self._timestamps: list[int] = []
        self._last_poc: int | None = None
        self._least_depth = 0
        self._shown: tuple[int, ...] = ()

    def add(self, frame: Frame, placing: Placing) -> None:
        if placing.restarts_poc:
            self.flush()
        depth = placing.reorder_depth if placing.reorder_depth > self._least_depth else self._least_depth
        if self._last_poc is not None and placing.poc < self._last_poc and not frame.damaged:
            self._least_depth = depth = min(depth + 1, MOST_FRAMES)  # the stream understated its reordering
        if placing.is_hidden:
            self.released += 1
        else:
            heapq.heappush(self._frames, (placing.poc, frame.number, frame, placing.make_frame))
            if frame.pts is not None:
                heapq.heappush(self._timestamps, frame.pts)
        self._release(depth)

    def flush(self) -> None:
        self._release(0)
        self._last_poc = None

    def _release(self, keep: int) -> None:
        while len(self._frames) > keep:
            poc, _, frame, make_frame = heapq.heappop(self._frames)
            frame = make_frame() if make_frame and self.released >= self.wanted_from else frame
            self.released += 1
            if isinstance(frame.side, H264SideInfo):
                frame.side.distances.place(self._shown, None if self._last_poc is None else poc - self._last_poc)
            self._last_poc = poc
            self._shown = (frame.number,) + self._shown[: _REMEMBERED - 1]  # noqa: RUF005
            pts = None if frame.pts is None else heapq.heappop(self._timestamps)
            self.ready.append(frame if pts == frame.pts else frame.replace(pts=pts))
