"""Lets a post-processor work on one frame while the next is decoded and the last is consumed."""

from collections import deque
from collections.abc import Iterator

from ..decoder.frame import Frame
from ..decoder.processor import PostProcessor, TwoPhaseProcessor
from ..kernels.ordered_executor import OrderedExecutor

_AHEAD = 3  # frames. Fewer leave a thread idle whenever a frame is slow to decode.


def overlapped(processor: PostProcessor, threads: int) -> PostProcessor:
    """For an input that is all there: a frame may wait for later ones. Users' own code stays on their thread."""
    if threads > 1 and isinstance(processor, TwoPhaseProcessor) and type(processor).push is TwoPhaseProcessor.push:
        return _Overlapped(processor)
    return processor


class _Overlapped:
    def __init__(self, processor: TwoPhaseProcessor) -> None:
        self._processor = processor
        self.needs_every_frame = getattr(processor, "needs_every_frame", False)
        self._executor = OrderedExecutor(queues=1, threads=2)
        self._jobs: deque[tuple[int, list[Frame]]] = deque()

    @property
    def delay(self) -> int:
        return self._processor.delay + _AHEAD

    def push(self, frame: Frame) -> Iterator[Frame]:
        continuation = self._processor.prepare(frame)
        results: list[Frame] = []
        ticket = self._executor.add(lambda: results.extend(continuation()))
        self._jobs.append((ticket, results))
        return self._collect(_AHEAD)

    def flush(self) -> Iterator[Frame]:
        yield from self._collect(0)
        yield from self._processor.flush()

    def _collect(self, keep: int) -> Iterator[Frame]:
        while len(self._jobs) > keep:
            ticket, results = self._jobs.popleft()
            self._executor.finish(ticket)
            yield from results
