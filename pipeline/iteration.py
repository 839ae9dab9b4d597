"""The position in a video from which iterating goes on."""

import contextlib
import itertools
from collections.abc import Generator
from typing import NamedTuple

from ..decoder.chain import Chain
from ..decoder.frame import Frame
from .frame_index import FrameIndex
from .processing import Origin, processed
from .realtime.feed import Feed
from .seeking import FIRST, Cursor, IndexedFrame, Target


class Start(NamedTuple):
    """Decoding starts at `decoded`. The results before `origin` only lead in."""

    decoded: Target = FIRST
    origin: Origin | None = None
    doubles_rate: bool | None = None


Position = Origin | Target
"""The result that comes next, or else the decoded frame."""


class Iteration:
    """Only a file has an `index`. Any other source can just be read on.

    Attributes:
        start: Where it started last.
        origin: That of the last result since then.
    """

    def __init__(self, cursor: Cursor, feed: Feed, chain: Chain, index: FrameIndex | None) -> None:
        self.start = Start()
        self.origin: Origin | None = None
        self._cursor = cursor
        self._feed = feed
        self._chain = chain
        self._index = index
        self._results = _results(feed, chain, self.start)
        self._peeked: Frame | None = None
        self._given: IndexedFrame | None = None  # the last frame that was taken, after the count of those before it
        self._wanted = FIRST

    @property
    def is_at_start(self) -> bool:
        return self._given is None

    @property
    def position(self) -> Position:
        if self.origin is None:
            return self.start.decoded if self.start.origin is None else self.start.origin
        return Origin(self.origin.input_index, self.origin.part + (self._peeked is None))

    def next(self) -> Frame:
        while True:
            frame, self._peeked = self._peeked or self._next_result(), None
            self._given = self._given[0] + 1 if self._given else 0, frame
            if self._wanted is FIRST or self._wanted.is_reached(*self._given):
                self._wanted = FIRST
                return frame

    def peek(self) -> Frame | None:
        """The next result, which stays the next."""
        with contextlib.suppress(StopIteration):
            self._peeked = self._peeked or self._next_result()
        return self._peeked

    def has_passed(self, target: Target) -> bool:
        return self._given is not None and target.is_reached(*self._given)

    def read_on_to(self, target: Target) -> None:
        """Passes over the results before one that lies ahead. The processors carry on."""
        self._wanted = target

    def restart(self, start: Start) -> None:
        self.halt()
        self.resume(start)
        self._peeked = None

    def resume(self, start: Start) -> None:
        """Goes on after a `halt`."""
        if self._index is not None:
            self._cursor.seek(start.decoded, self._index)
        self.start, self.origin = start, None
        self._results = _results(self._feed, self._chain, start)

    def halt(self) -> None:
        """Takes everything out of the processors. It gives no more frames until it resumes."""
        self._results.close()
        self._chain.abort()

    def close(self) -> None:
        with contextlib.suppress(ValueError):  # it is at work on another thread, and ends there
            self.halt()
        self._peeked = self._given = None

    def _next_result(self) -> Frame:
        self.origin, frame = next(self._results)
        return frame


def _results(feed: Feed, chain: Chain, start: Start) -> Generator[tuple[Origin, Frame], None, None]:
    decoded = feed.frames_from(start.decoded)
    if not chain.processors:
        yield from ((Origin(index), frame) for index, frame in decoded)
        return
    try:
        results = processed(decoded, chain, doubles_rate=start.doubles_rate)
        yield from itertools.dropwhile(lambda each: start.origin is not None and each[0] < start.origin, results)
    except GeneratorExit:  # the garbage collector may have sent it
        raise
    except BaseException:
        chain.abort()
        raise
