"""Supplies a writer with the packets of audio and subtitles, as its pictures get to their time."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .demuxer import Demuxer
from .tracks import VIDEO, TrackId, TrackPacket

_LOOSEST_INTERLEAVING = 10  # seconds
_KEPT_UNTIL_WANTED = 4000  # packets, which is over a minute of common audio


class OtherTracks:
    """A packet without a time goes with the one before it in its track."""

    def __init__(self, tracks: list[TrackId]) -> None:
        self._waiting: deque[tuple[float, TrackPacket]] = deque()
        self._reached = dict.fromkeys([VIDEO, *tracks], -math.inf)
        self._audio = [track for track in tracks if track.kind == "audio"]
        self._lock = threading.Lock()  # a live source is read on a thread of its own

    def add(self, item: TrackPacket) -> None:
        """Takes any packet of the container."""
        if item.track in self._reached:
            if (time := item.time) is not None:
                self._reached[item.track] = time
            if item.track != VIDEO:
                with self._lock:
                    self._waiting.append((self._reached[item.track], item))

    def until(self, time: float) -> Iterator[TrackPacket]:
        """The packets before a time that have not been given yet."""
        while True:
            has_more = self._fetch(time)
            with self._lock:
                ready = [item for its_time, item in self._waiting if its_time < time]
                if ready:
                    self._waiting = deque((each for each in self._waiting if each[0] >= time), self._waiting.maxlen)
            yield from ready
            if not has_more:
                return

    def _has_all(self, time: float) -> bool:
        if self._audio and min(self._reached[track] for track in self._audio) >= time:
            return True
        return self._reached[VIDEO] > time + _LOOSEST_INTERLEAVING

    def _fetch(self, time: float) -> bool:
        """Reads on for a while. Returns whether there may be more before the time."""
        return False

    def close(self) -> None:
        """Says that no more is wanted."""


class Contents(NamedTuple):
    """Describes what an input holds beside its frames, for a writer. The streams are PyAV's."""

    container: Any
    """For its chapters and attachments."""
    video: Any
    others: dict[TrackId, Any]
    tags: dict[str, str]
    display_boxes: dict[bytes, bytes]
    starts_anywhere: bool
    """Whether the time at which its clock starts means nothing."""
    is_seekable: bool
    open_tracks: Callable[[float], OtherTracks]
    """Gives the audio and subtitles, from a time or earlier. The caller closes them."""
    read_tracks_until: Callable[[float], None]
    """Says that no more pictures are wanted, but the other tracks up to a time."""
    never_kept: Callable[[], list[str]]
    """Gives what it has been found to hold that no output can, in words for the user."""


class ReadApart(OtherTracks):
    """For a file, which is read a second time. So it does not matter where its pictures come from."""

    _PACKETS_AT_ONCE = 256

    def __init__(self, demuxer: Demuxer) -> None:
        super().__init__(list(demuxer.others))
        self._demuxer = demuxer

    def _fetch(self, time: float) -> bool:
        for _ in range(self._PACKETS_AT_ONCE):
            if self._has_all(time) or (item := next(self._demuxer.packets, None)) is None:
                return False
            self.add(item)
        return True

    def close(self) -> None:
        self._demuxer.close()


class MetOnTheWay(OtherTracks):
    """For a pipe or URL, whose reader adds the packets that it passes. Until they are wanted, it keeps the latest."""

    def __init__(self, tracks: list[TrackId]) -> None:
        super().__init__(tracks)
        self.close()

    def keep_all(self) -> None:
        with self._lock:
            self._waiting = deque(self._waiting)

    def read_on(self, packets: Iterator[TrackPacket], time: float) -> None:
        """Audio may lie further into the input than its pictures do."""
        while not self._has_all(time) and (item := next(packets, None)):
            self.add(item)

    def close(self) -> None:
        with self._lock:
            self._waiting = deque(self._waiting, _KEPT_UNTIL_WANTED)
