"""All of a `Video` that has a position in its source, or threads. A forked process makes its own."""

import copy
import threading

from ..decoder.chain import Chain
from ..decoder.codec import DecodeOptions
from .frame_index import FrameIndex
from .iteration import Iteration, Position, Start
from .processing import Origin
from .random_access import RandomAccess
from .readers.source import Source
from .realtime.feed import Feed
from .realtime.load_shedding import LoadShedder
from .seeking import FIRST, Cursor, Target


class Playback:
    """Only a file has `access`. Whoever uses `iteration` holds `lock`."""

    def __init__(
        self,
        source: Source,
        options: DecodeOptions,
        chain: Chain,
        load_shedder: LoadShedder | None,
        *,
        fallback: bool,
        index: FrameIndex | None = None,
    ) -> None:
        self.source, self.options, self.chain = source, options, chain
        self._fallback = fallback
        self.cursor = Cursor(source, options, fallback=fallback)
        self.feed = Feed(self.cursor, load_shedder, is_live=source.is_live)
        self._index = index or (FrameIndex(source, options, fallback=fallback) if source.is_seekable else None)
        self.access = RandomAccess(source, self._index, options, chain, fallback=fallback) if self._index else None
        self.iteration = Iteration(self.cursor, self.feed, chain, self._index)
        self.lock = threading.RLock()

    def process_with(self, chain: Chain) -> None:
        self.chain = chain
        if self.feed.load_shedder is not None:
            self.feed.load_shedder = LoadShedder(chain.processors)
        if self.access is not None:
            self.access.process_with(chain)
        self.iteration = Iteration(self.cursor, self.feed, chain, self._index)

    def go_to(self, position: Position) -> None:
        if position != FIRST:
            self.iteration.restart(self._start_for(position))

    def _start_for(self, position: Position) -> Start:
        assert self.access is not None
        if not isinstance(position, Origin):
            return Start(position)
        if self.chain.processors:
            return self.access.start_for(position)
        return Start(Target(frame_index=position.input_index + position.part))  # each input is then its only result

    def after_fork(self) -> "Playback":
        """Another at the same position. This one's threads are gone, so nothing of it may be used or closed."""
        assert self._index is not None
        playback = Playback(
            self.source.twin(self.options),
            self.options,
            copy.copy(self.chain).without_threads(),
            self.feed.load_shedder and LoadShedder(self.chain.processors),
            fallback=self._fallback,
            index=None if self._index.is_busy else self._index,
        )
        playback.go_to(self.iteration.position)
        return playback

    def close(self) -> None:
        self.iteration.close()
        if self.access is not None:
            self.access.close()
        self.feed.close(self.cursor.close)
