"""The post-processor protocol, and running several in a row."""

import contextlib
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, runtime_checkable

from ..bitstream.errors import Error
from .frame import Frame


@runtime_checkable
class PostProcessor(Protocol):
    """A streaming filter over frames in display order.

    All frames between two calls of `flush` have the same size and sampling: at a change the decoder calls
    `flush`, after which the processor starts afresh.
    """

    @property
    def delay(self) -> int:
        """How many frames it holds back."""

    def push(self, frame: Frame) -> Iterable[Frame]:
        """Takes one frame, and yields those that are now ready."""

    def flush(self) -> Iterable[Frame]:
        """Yields the frames that it still holds, and forgets the past."""


Continuation = Callable[[], Iterable[Frame]]
"""What remains to be done for a frame. It gives the frames that are then ready."""

NO_FRAMES: Continuation = list
"""The continuation for when nothing remains to be done."""


class TwoPhaseProcessor(ABC):
    """A post-processor that can begin a frame while the rest of the one before still runs on another thread."""

    @property
    @abstractmethod
    def delay(self) -> int:
        """How many frames it holds back."""

    def push(self, frame: Frame) -> Iterator[Frame]:
        """Takes the next frame in display order, and yields those that are ready."""
        return iter(list(self.prepare(frame)()))

    @abstractmethod
    def flush(self) -> Iterator[Frame]:
        """Yields the frames that it still holds, and forgets the past."""

    @abstractmethod
    def prepare(self, frame: Frame) -> Continuation:
        """Does what needs no earlier frame's result. The continuations must be called in order, and before `flush`."""


def sequence(*continuations: Continuation) -> Continuation:
    """One continuation that runs several in turn."""
    return lambda: [frame for continuation in continuations for frame in continuation()]


def layout_of(frame: Frame) -> object:
    """What must stay the same for frames to belong to one run."""
    return frame.width, frame.height, frame.sampling, frame.color_model, frame.bit_depth


def checked(processor: PostProcessor, *, pixels: bool) -> PostProcessor:
    if isinstance(processor, type) or not isinstance(processor, PostProcessor):
        raise TypeError(f"{processor!r} is no post-processor: an object with push(), flush() and delay")
    if not pixels:
        raise ValueError("post-processors need pixels, so they cannot be used with pixels=False")
    return processor


_abandoned: deque["Chain"] = deque()


class Chain:
    """Post-processors in a row."""

    def __init__(self, *, pixels: bool) -> None:
        self._pixels = pixels
        self.processors: list[PostProcessor] = []
        self._layout: object = None

    def append(self, processor: PostProcessor) -> None:
        self.processors.append(checked(processor, pixels=self._pixels))

    def push(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            layout = layout_of(frame)
            if self._layout is None:
                _discard_abandoned()
            elif self._layout != layout:
                yield from self.flush()
            self._layout = layout
            if self.processors:
                yield from self._pass_on([frame], 0)
            else:
                yield frame

    def flush(self) -> Iterator[Frame]:
        self._layout = None
        for stage, processor in enumerate(self.processors):
            yield from self._pass_on(processor.flush(), stage + 1)

    def discard(self) -> None:
        """Drops what the processors hold, so that they can serve another stream."""
        if self._layout is not None and not sys.is_finalizing():
            self._layout = None
            for processor in self.processors:
                with contextlib.suppress(Error):  # it would be about a stream that nobody wants any more
                    list(processor.flush())

    def discard_later(self) -> None:
        """Has `discard` called when the next stream starts.

        This is for finalisers. The garbage collector may run one while its thread holds any lock, so a processor that
        was flushed there could wait for ever.
        """
        if self._layout is not None and self.processors:
            _abandoned.append(self)

    def _pass_on(self, frames: Iterable[Frame], stage: int) -> Iterator[Frame]:
        if stage == len(self.processors):
            yield from frames
        else:
            for frame in frames:
                yield from self._pass_on(self.processors[stage].push(frame), stage + 1)


def _discard_abandoned() -> None:
    while _abandoned:
        try:
            chain = _abandoned.popleft()
        except IndexError:  # another thread took the last one
            return
        chain.discard()
