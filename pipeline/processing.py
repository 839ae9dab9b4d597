"""Takes decoded frames through a chain, and tells which of them each result was made from."""

import itertools
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from ..decoder.chain import Chain
from ..decoder.frame import Frame
from .seeking import IndexedFrame

_MOST_HELD = 1024  # frames, for a processor whose results can be told only by their times


class Origin(NamedTuple):
    """Where a result stands in a video. Results are in the order of these."""

    input_index: int
    part: int = 0
    """How many results were made from the same input before it."""


def processed(
    decoded: Iterable[IndexedFrame], chain: Chain, *, doubles_rate: bool | None = None
) -> Generator[tuple[Origin, Frame], None, None]:
    """A frame that a user's processor has made anew is from the input of its time, or else from the next in turn."""
    waiting: deque[tuple[int, float | None]] = deque(maxlen=_MOST_HELD)

    def inputs() -> Iterator[Frame]:
        for index, frame in decoded:
            waiting.append((index, frame.time))
            yield frame.replace(input_index=index)

    origin = Origin(-1)
    for frame in itertools.chain(chain.push(inputs(), doubles_rate=doubles_rate), chain.flush()):
        index = _guessed_input(frame, waiting, origin.input_index) if frame.input_index is None else frame.input_index
        while waiting and waiting[0][0] <= index:
            waiting.popleft()
        origin = Origin(index, origin.part + 1 if index == origin.input_index else 0)
        yield origin, frame


def _guessed_input(frame: Frame, waiting: Iterable[tuple[int, float | None]], last: int) -> int:
    same_time = (index for index, time in waiting if time == frame.time)
    return next(itertools.chain(same_time, (index for index, _ in waiting)), last)
