"""Runs post-processors in a row."""

import contextlib
import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Self

from ..bitstream.errors import Error
from ..kernels.job_queue import JobQueue
from .frame import Frame
from .processor import Needs, PostProcessor, Step, Stream, StreamContext, layout_of

_abandoned: deque["Chain"] = deque()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandoned.clear)  # their jobs would be waited for in vain


def is_built_in(processor: PostProcessor) -> bool:
    """A user's subclass with a `push` or `flush` of its own is not, as those must be called."""
    kind = type(processor)
    return issubclass(kind, Step) and (kind.push, kind.flush) == (Step.push, Step.flush)


class Chain:
    """It has its own stream of each built-in processor. A user's processor is its own stream, and serves one chain.

    With `overlaps`, built-in processors hold frames back, to solve them while later ones are decoded.
    """

    def __init__(
        self, processors: Iterable[PostProcessor] = (), *, overlaps: bool = False, is_aside: bool = False
    ) -> None:
        self.processors = list(processors)
        self.overlaps = overlaps
        self._is_aside = is_aside
        self._streams: list[Stream] = []
        self._queues: list[JobQueue] = []
        self._layout: object = None

    @property
    def needs(self) -> Needs:
        return Needs.of_all(self.processors)

    def push(self, frames: Iterable[Frame], *, doubles_rate: bool | None = None) -> Iterator[Frame]:
        """`doubles_rate` is that of `StreamContext`, and holds until the layout changes."""
        for frame in frames:
            layout = layout_of(frame)
            if self._layout is None:
                _abort_abandoned()
            elif self._layout != layout:
                doubles_rate = None
                yield from self.flush()
            self._layout = layout
            if not self.processors:
                yield frame
                continue
            with self._aborting_at_failure():
                self._streams += [self._stream_of(each, doubles_rate) for each in self.processors[len(self._streams) :]]
                yield from self._pass_on([frame], 0)

    def flush(self) -> Iterator[Frame]:
        """A user's processor is told of the end even if it has had no frame."""
        self._streams = self._streams or [each for each in self.processors if not is_built_in(each)]
        with self._aborting_at_failure():
            for number, stream in enumerate(self._streams):
                yield from self._pass_on(stream.flush(), number + 1)
        self._streams, self._queues, self._layout = [], [], None

    def abort(self) -> None:
        """Drops what the processors hold. Nothing is solved, and only users' own processors are flushed."""
        own = [each for each in self.processors if any(each is stream for stream in self._streams)]
        queues = self._queues
        self._streams, self._queues, self._layout = [], [], None
        if sys.is_finalizing():
            return
        for queue in queues:
            queue.abort()
        for processor in own:
            if isinstance(processor, Step):
                processor.abort()
            with contextlib.suppress(Error):  # it would be about a stream that nobody wants any more
                list(processor.flush())

    def without_threads(self) -> Self:
        """Aborts it in a forked process, where the jobs that were running never end."""
        self._queues = []
        self.abort()
        return self

    def abort_later(self) -> None:
        """Has `abort` called when the next stream starts.

        This is for finalisers. The garbage collector may run one while its thread holds any lock, so it must not wait.
        """
        if self._streams:
            _abandoned.append(self)

    def _stream_of(self, processor: PostProcessor, doubles_rate: bool | None) -> Stream:
        if not isinstance(processor, Step) or not is_built_in(processor):
            return processor
        self._queues.append(JobQueue(overlaps=self.overlaps))
        return processor.new_stream(StreamContext(self._queues[-1], self._is_aside, doubles_rate))

    @contextlib.contextmanager
    def _aborting_at_failure(self) -> Iterator[None]:
        try:
            yield
        except GeneratorExit:  # the garbage collector may have sent it
            raise
        except BaseException:
            self.abort()
            raise

    def _pass_on(self, frames: Iterable[Frame], number: int) -> Iterator[Frame]:
        if number == len(self._streams):
            yield from frames
        else:
            for frame in frames:
                yield from self._pass_on(self._streams[number].push(frame), number + 1)


def _abort_abandoned() -> None:
    while _abandoned:
        try:
            chain = _abandoned.popleft()
        except IndexError:  # another thread took the last one
            return
        chain.abort()
