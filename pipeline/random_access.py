"""Picks frames out of a file by their places."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Generator, Iterable, Iterator

from ..decoder.codec import DecodeContext
from ..decoder.frame import Frame
from ..decoder.processor import Chain
from .frame_index import FrameIndex
from .readers.source import Source
from .seeking import Cursor, Target

LEAD_IN = 12
"""The frames that post-processors get before one that is wanted. Earlier ones add nothing that can be measured."""


class RandomAccess:
    """It has a position of its own in the source, and keeps it, so that the next frames come cheaply."""

    def __init__(self, source: Source, context: DecodeContext, index: FrameIndex, *, fallback: bool) -> None:
        context = dataclasses.replace(context)
        self._source = source.twin(context)
        self._index = index
        self._cursor = Cursor(self._source, context, fallback=fallback)
        self._latest: tuple[int, Frame] | None = None

    def close(self) -> None:
        self._source.close()

    def decoded(self, places: Iterable[int]) -> dict[int, Frame]:
        """It takes them in ascending order, so that it decodes each group of pictures once."""
        frames = {}
        for place in sorted(set(places)):
            if self._latest is None or self._latest[0] != place:
                self._cursor.seek(Target(place=place), self._index)
                self._latest = next(self._cursor, None)
            if self._latest is None:
                raise _ends_before(place)
            frames[place] = self._latest[1]
        return frames

    def processed(self, places: Iterable[int], chain: Chain) -> dict[int, Frame]:
        """Each is the first frame that the post-processors give at or after the decoded one's time."""
        frames: dict[int, Frame] = {}
        waiting = sorted(set(places), reverse=True)
        while waiting:
            with contextlib.closing(self._run(waiting, chain)) as run:
                frames.update(run)
        return frames

    def _run(self, waiting: list[int], chain: Chain) -> Generator[tuple[int, Frame], None, None]:
        """Takes the last of the places, and those that follow it closely."""
        times: dict[int, float] = {}
        reached = 0
        wanted = set(waiting)

        def inputs() -> Iterator[Frame]:
            nonlocal reached
            for reached, frame in self._cursor:
                if reached in wanted:
                    times[reached] = frame.time or 0.0
                yield frame

        self._cursor.seek(Target(place=max(waiting[-1] - LEAD_IN, 0)), self._index)
        try:
            for frame in itertools.chain(chain.push(inputs()), chain.flush()):
                while waiting and times.get(waiting[-1], math.inf) <= (frame.time or 0.0):
                    yield waiting.pop(), frame
                    if not waiting or waiting[-1] - LEAD_IN > reached:
                        return
            raise _ends_before(waiting[-1])
        finally:
            chain.discard()


def _ends_before(place: int) -> IndexError:
    return IndexError(f"the video ends before frame {place}")
