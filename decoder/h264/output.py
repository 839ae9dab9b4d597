"""Puts frames in display order."""

import dataclasses
import heapq
from collections.abc import Iterator

from ..frame import Frame


class OutputQueue:
    """Holds frames until none that is still to come can precede them.

    Timestamps are sorted apart from the frames, as AVI files and careless muxers give them in decoding order.
    """

    def __init__(self) -> None:
        self._frames: list[tuple[int, int, Frame]] = []
        self._timestamps: list[int] = []

    def add(self, order: int, frame: Frame) -> None:
        heapq.heappush(self._frames, (order, frame.number, frame))
        if frame.pts is not None:
            heapq.heappush(self._timestamps, frame.pts)

    def release(self, keep: int = 0) -> Iterator[Frame]:
        """Yields the earliest frames until `keep` are left."""
        while len(self._frames) > keep:
            *_, frame = heapq.heappop(self._frames)
            pts = None if frame.pts is None else heapq.heappop(self._timestamps)
            yield frame if pts == frame.pts else dataclasses.replace(frame, pts=pts)
