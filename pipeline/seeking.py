"""Decodes a source from any frame on, by way of the nearest key frame that gives it exactly."""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

from ..bitstream.entry import Entry
from ..bitstream.errors import DamagedError, Error
from ..decoder.codec import DecodeOptions, is_placeholder
from ..decoder.frame import Frame, PictureType
from .decoder_switch import Decoding
from .frame_index import FrameIndex, KeyPoint
from .readers.source import Chunk, Source
from .timestamps import Clock

_TOLERANCE = 1e-6  # seconds
_MOST_LEADING = 128  # frames that may be decoded after a key frame and shown before it

IndexedFrame = tuple[int, Frame]
"""A frame after its index in display order."""


class Target(NamedTuple):
    """The first frame at or after a time, or the frame at an index in display order."""

    time: float | None = None
    frame_index: int | None = None

    @classmethod
    def after(cls, frame: Frame) -> "Target":
        return cls(time=(frame.time or 0.0) + 2 * _TOLERANCE)

    def is_reached(self, index: int, frame: Frame) -> bool:
        if self.time is None:
            return index >= (self.frame_index or 0)
        return frame.time is not None and frame.time >= self.time - _TOLERANCE

    def is_passed(self, index: int, frame: Frame) -> bool:
        """Whether an earlier frame may be the one."""
        return index > (self.frame_index or 0) if self.time is None else (frame.time or 0.0) > self.time + _TOLERANCE


FIRST = Target()


class Cursor:
    """An iterator over a source's frames, each with its index, that can be moved.

    Attributes:
        on_the_way: It is given the frames that are decoded on the way to a target, each after its index.
    """

    def __init__(self, source: Source, options: DecodeOptions, *, fallback: bool) -> None:
        self.on_the_way: Callable[[int, Frame], object] | None = None
        self._source = source
        self._options = options
        self._fallback = fallback
        self._decoding: Decoding | None = None
        self._wanted_from = 0  # the number of the first picture that must be decoded even if none refers to it
        self._frames: Iterator[IndexedFrame] = self._from_start()
        self._target = FIRST
        self._index: FrameIndex | None = None
        self._is_due = False  # whether it has yet to move
        self._last: IndexedFrame | None = None
        self._is_at_start = True
        self._hidden = 0  # how many more pictures than frames come before the last key frame

    def __iter__(self) -> Self:
        return self

    def close(self) -> None:
        """Closes the source, and lets go of the decoder's memory."""
        self._frames, self._decoding, self._last, self._is_due = iter(()), None, None, False
        self._source.close()

    def seek(self, target: Target, index: FrameIndex) -> None:
        """The work is done when the next frame is asked for."""
        self._target, self._index, self._is_due = target, index, True

    def peek(self, is_enough: Callable[[list[Frame]], bool]) -> list[Frame]:
        """The next frames, which stay the next. So does an error that ends them."""
        seen: list[IndexedFrame] = []
        rest = self._frames
        try:
            for each in rest:
                seen.append(each)
                if is_enough([frame for _, frame in seen]):
                    break
        except Error as error:
            rest = _raising(error)
        self._frames = itertools.chain(_draining(deque(seen)), rest)
        return [frame for _, frame in seen]

    def index_of_key_frame(self, key: KeyPoint) -> int | None:
        """None if it is none. It decodes only where the packets do not tell how many pictures lead it."""
        if key.is_exact:
            return key.frame_index
        _, entry, chunks = self._enter(key)
        if entry is not Entry.KEY_FRAME:
            return None
        if (info := chunks[0].packet_info) and info.pts is not None and not info.is_counted:
            return key.frame_index + _count_shown(chunks[1:])
        return next((index for index, _ in self._from_key(key)), None)

    def __next__(self) -> IndexedFrame:
        if self._is_due:
            self._move(may_skip=True)
            self._is_due = False
        while True:
            self._last, self._is_at_start = None, False  # which they stay if decoding ends or fails
            self._last = index, frame = next(self._frames)
            if self._target is not FIRST and not self._target.is_reached(index, frame):
                if self.on_the_way is not None and not is_placeholder(frame):
                    self.on_the_way(index, frame)
                continue
            if not is_placeholder(frame):
                self._target = FIRST
                return index, frame
            self._target = Target(frame_index=index)  # a picture that was passed over is shown late
            self._move(may_skip=False)

    def _move(self, *, may_skip: bool) -> None:
        assert self._index is not None
        target = self._target
        is_ahead = self._is_at_start or (self._last is not None and not target.is_reached(*self._last))
        reached = self._last[0] + 1 if self._last else 0
        self._last, self._is_at_start = None, False

        def pass_over_to_target() -> None:
            """Pictures to which none refers are not decoded on the way."""
            self._wanted_from = target.frame_index + self._hidden if target.frame_index and may_skip else 0
            if self._decoding is not None:
                self._decoding.skip_to(self._wanted_from)

        time = None if target.time is None else target.time + _TOLERANCE
        for key in self._index.keys_before(target.frame_index, time):
            if is_ahead and key.frame_index <= reached:
                break
            is_ahead = False
            self._hidden = key.resumption.number - key.frame_index
            pass_over_to_target()
            frames = self._from_key(key)
            if (first := next(frames, None)) and not target.is_passed(*first):
                self._frames = itertools.chain([first], frames)
                return
        if not is_ahead:
            self._source.go_to(None)
            self._frames, self._hidden = self._from_start(), 0
        pass_over_to_target()

    def _clock(self) -> Clock:
        return Clock(self._source.frame_rate, has_clock=self._source.has_clock)

    def _start_decoding(self, key: KeyPoint | None) -> Decoding:
        resumption, position = (key.resumption, key.position) if key else (None, None)
        self._decoding = Decoding(
            self._source, self._options, fallback=self._fallback, resumption=resumption, position=position
        )
        self._decoding.skip_to(self._wanted_from)
        return self._decoding

    def _from_start(self) -> Iterator[IndexedFrame]:
        clock = self._clock()
        for index, frame in enumerate(self._start_decoding(None).frames()):
            yield index, clock.with_timestamp(self._source.describe(frame))
        if clock.is_unused:
            cause = self._options.diagnostics.first_damage or "it has no coded picture"
            raise DamagedError(f"no frame of {self._source.name} can be decoded: {cause}")

    def _enter(self, key: KeyPoint) -> tuple[Decoding, Entry | None, list[Chunk]]:
        """With the key's chunk, and those after it that are shown before it."""
        self._source.go_to(key.position)
        decoding = self._start_decoding(key)
        chunks = decoding.look_ahead()
        return decoding, decoding.entry_at(chunks[0]) if chunks else None, chunks

    def _from_key(self, key: KeyPoint) -> Iterator[IndexedFrame]:
        """Nothing, if the key frame turns out to be none, or is damaged: what it lacks comes from earlier frames."""
        decoding, entry, chunks = self._enter(key)
        if entry is None or (entry is Entry.GRADUAL and self._options.shows_references):
            return
        clock = self._clock()
        if key.stamp:
            clock.start_at(*key.stamp)
        describe = self._source.describe
        frames = (clock.with_timestamp(each if is_placeholder(each) else describe(each)) for each in decoding.frames())
        if entry is Entry.GRADUAL:
            yield from self._once_recovered(enumerate(frames, key.frame_index))
            return
        first = next(
            ((n, each) for n, each in enumerate(itertools.islice(frames, _MOST_LEADING)) if each.key_frame), None
        )
        if first is None or first[1].damaged:
            return
        given, frame = first
        start = key.frame_index + (0 if key.is_exact else max(given, _count_shown(chunks[1:])))
        late_by = (frame.pts or 0) - key.stamp[0] if key.is_exact and key.stamp else 0
        for index, each in enumerate(itertools.chain([frame], frames), start):
            yield index, each.replace(number=index, pts=(each.pts or 0) - late_by) if _is_ffmpegs(each) else each

    def _once_recovered(self, frames: Iterator[IndexedFrame]) -> Iterator[IndexedFrame]:
        """Until then the decoder gives placeholders, but for the B frames that lead the first exact one."""
        for index, frame in frames:
            if _is_ffmpegs(frame) or self._target.is_passed(index, frame):
                return
            if not is_placeholder(frame) and frame.pict_type != PictureType.B:
                yield index, frame
                yield from frames


def _is_ffmpegs(frame: Frame) -> bool:
    return frame.side is None and not is_placeholder(frame)


def _count_shown(chunks: list[Chunk]) -> int:
    return sum(not chunk.packet_info.is_hidden for chunk in chunks if chunk.packet_info)


def _draining(frames: deque[IndexedFrame]) -> Iterator[IndexedFrame]:
    while frames:
        yield frames.popleft()


def _raising(error: Error) -> Iterator[IndexedFrame]:
    yield from ()
    raise error
