"""Brings decoded frames to the post-processors: as they are asked for, or as they arrive and there is time."""

from collections.abc import Callable, Iterator

from ...decoder.frame import Frame
from ..seeking import IndexedFrame, Target
from .load_shedding import BACKLOG, LoadShedder, paced
from .read_ahead import ReadAhead

_READ_AHEAD = 4  # frames that a live source is decoded ahead of the post-processors
_CLOSING_SECONDS = 0.5  # a source that is silent for longer is closed by its own thread


class Feed:
    """With a `load_shedder` it keeps to real time.

    Attributes:
        reads_ahead: Whether to decode a live source on a thread of its own, from the next call of `frames_from` on.
        latest: The frame that was decoded last.
    """

    def __init__(self, decoded: Iterator[IndexedFrame], load_shedder: LoadShedder | None, *, is_live: bool) -> None:
        self.load_shedder = load_shedder
        self.reads_ahead = load_shedder is not None
        self.latest: IndexedFrame | None = None
        self._decoded = decoded
        self._is_live = is_live
        self._read_ahead: ReadAhead[IndexedFrame] | None = None
        self._arrived_at = 0.0
        self._is_stopped = False

    def frames_from(self, target: Target) -> Iterator[IndexedFrame]:
        frames = self._reaching(target)
        if self.load_shedder is not None:
            timed = ((frame, self._arrived_at) for frame in frames) if self._is_live else paced(frames)
            frames = self.load_shedder.admit(timed, is_live=self._is_live)
        for _ in frames:
            assert self.latest is not None
            yield self.latest

    def stop(self) -> None:
        """Ends a source that is read ahead. Any thread may call it."""
        self._is_stopped = True
        if self._read_ahead is not None:
            self._read_ahead.stop()

    def close(self, close_source: Callable[[], object]) -> None:
        self.latest = None
        if self._read_ahead is None:
            close_source()
        else:
            self._read_ahead.close(close_source, wait=_CLOSING_SECONDS)

    def _reaching(self, target: Target) -> Iterator[Frame]:
        has_arrived = False
        for index, frame in self._arrivals():
            self.latest = index, frame
            has_arrived = has_arrived or target.is_reached(index, frame)
            if has_arrived:
                yield frame

    def _arrivals(self) -> Iterator[IndexedFrame]:
        if self._is_live and self.reads_ahead and self._read_ahead is None:
            on_overflow = self.load_shedder.note_drop if self.load_shedder else None
            self._read_ahead = ReadAhead(self._decoded, BACKLOG if on_overflow else _READ_AHEAD, on_overflow)
            if self._is_stopped:
                self._read_ahead.stop()
        return self._decoded if self._read_ahead is None else map(self._note_arrival, self._read_ahead)

    def _note_arrival(self, entry: tuple[IndexedFrame, float]) -> IndexedFrame:
        decoded, self._arrived_at = entry
        return decoded
