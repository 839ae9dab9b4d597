"""The `Video` that `open()` returns."""

import contextlib
import itertools
import math
import operator
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload

from ..bitstream.errors import Error, FileError
from ..decoder.codec import DecodeContext
from ..decoder.frame import Frame
from ..decoder.processor import Chain
from .frame_index import FrameIndex
from .random_access import RandomAccess
from .readers.network import RetryPolicy
from .readers.source import Source
from .realtime.load_shedding import BACKLOG, LoadShedder, paced
from .realtime.read_ahead import ReadAhead
from .seeking import Cursor, Target

if TYPE_CHECKING:
    import asyncio

_READ_AHEAD = 4  # frames that a live source is decoded ahead of the post-processors
_CLOSING_SECONDS = 0.5  # a source that is silent for longer is closed by its own thread


class NoLengthError(Error, TypeError):
    """It is a `TypeError`, which `list()` takes to mean that it must just iterate."""


class Video:
    """An open input. Iterating gives its frames in display order, in constant memory.

    A file also has a length, and gives any frame by its place: `video[n]`, `video[a:b:step]` or `video[[a, b, c]]`.
    That does not move the iteration.
    """

    def __init__(
        self,
        source: Source,
        context: DecodeContext,
        chain: Chain,
        retry_policy: RetryPolicy,
        load_shedder: LoadShedder | None,
        *,
        fallback: bool,
    ) -> None:
        self._source = source
        self._context = context
        self._chain = chain
        self._retry_policy = retry_policy
        self._load_shedder = load_shedder
        self._fallback = fallback
        self._reads_ahead = load_shedder is not None
        self._read_ahead: ReadAhead[tuple[int, Frame]] | None = None
        self._coming: asyncio.Future[Frame | None] | None = None
        self._cursor = Cursor(source, context, fallback=fallback)
        self._decoded: Iterator[tuple[int, Frame]] = self._cursor
        self._index = FrameIndex(source, context, fallback=fallback) if source.is_seekable else None
        self._random_access: RandomAccess | None = None
        self._lock = threading.RLock()
        self._frames = self._process(Target())
        self._place: Target | Frame = Target()  # where to go on: at a target, or after a frame
        self._peeked: list[Frame] = []
        self._size: tuple[int, int] | None = None
        self._first: Frame | None = None
        self._is_closed = False
        self._has_sought = False
        self._arrived_at = 0.0
        self._last: tuple[int, Frame] | None = None

    @property
    def codec(self) -> str:
        """The codec's name, as FFmpeg has it."""
        return self._source.codec

    @property
    def frame_rate(self) -> Fraction | None:
        """The frames a second that the container states, if any."""
        return self._source.frame_rate

    @property
    def frame_count(self) -> int | None:
        """The number of frames that the container states, if any."""
        return self._source.frame_count

    @property
    def width(self) -> int:
        """The width of the first frame, after any post-processors and before rotation."""
        return self._first_size()[0]

    @property
    def height(self) -> int:
        """Its height."""
        return self._first_size()[1]

    @property
    def duration(self) -> float | None:
        """The length in seconds. A file that does not state it is read once; for a pipe it is then None."""
        if self._source.duration is not None or self._index is None:
            return self._source.duration
        with self._lock:
            return self._own_index().duration()

    @property
    def metadata(self) -> dict[str, str]:
        """The container's tags, such as "title" and "creation_time"."""
        return dict(self._source.metadata)

    @property
    def dropped(self) -> int:
        """How many frames `realtime` has left out so far."""
        return self._load_shedder.dropped if self._load_shedder else 0

    @property
    def is_seekable(self) -> bool:
        """Whether `seek` can go back. A pipe or a URL cannot."""
        return self._source.is_seekable

    @property
    def files(self) -> list[Path]:
        """The local files that it reads, which no output may replace."""
        return self._source.files

    @property
    def source(self) -> Source:
        """The reader behind it, for deadzone's own writers. It is internal, and changes between releases."""
        return self._source

    @property
    def is_at_start(self) -> bool:
        """Whether nothing has been read or sought yet."""
        return not self._has_sought and self._place == Target()

    @property
    def has_sought(self) -> bool:
        """Whether `seek` has been called."""
        return self._has_sought

    def read_ahead(self) -> None:
        """Has a live source decoded on a thread of its own. It takes effect before the first frame or after a seek."""
        self._reads_ahead = True

    def stop(self) -> None:
        """Ends a live video as if its source had ended. Any thread may call it."""
        self._retry_policy.stopped.set()
        if self._read_ahead is not None:
            self._read_ahead.stop()

    def __del__(self) -> None:
        self._chain.discard_later()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        frame = self._peeked.pop() if self._peeked else next(self._frames)
        self._size = self._size or (frame.width, frame.height)
        self._place = frame
        return frame

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        """Where a file lists no frames, its headers are read once."""
        with self._lock:
            try:
                return self._own_index().frame_count()
            except Error as error:
                raise NoLengthError(str(error)) from None

    @overload
    def __getitem__(self, place: SupportsIndex) -> Frame: ...
    @overload
    def __getitem__(self, place: slice | Iterable[int]) -> list[Frame]: ...
    def __getitem__(self, place: SupportsIndex | slice | Iterable[int]) -> Frame | list[Frame]:
        """Post-processors get a few frames before each one that is wanted, and then start afresh."""
        with self._lock:
            if isinstance(place, slice):
                return self._pick(range(len(self))[place])
            if isinstance(place, Iterable) and getattr(place, "ndim", None) != 0:
                return self._pick([self._from_start(each) for each in place])
            return self._pick([self._from_start(place)])[0]

    def __repr__(self) -> str:
        facts = [repr(self._source.name), self.codec]
        if self.is_seekable and not self._is_closed:
            with contextlib.suppress(Error):
                first = self.first_decoded()
                facts.append(f"{first.width}×{first.height}")
        facts += [f"{float(self.frame_rate):.5g} frames/s"] if self.frame_rate else []
        facts += [f"{self._source.duration:.2f} s"] if self._source.duration else []
        facts += ["closed"] if self._is_closed else ["live"] if self._source.is_live else []
        return f"<deadzone.Video {', '.join(facts)}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Frame:
        """Works on another thread. If the wait is cancelled, the next one gives the frame."""
        import asyncio

        self._reads_ahead = True
        self._coming = self._coming or asyncio.ensure_future(asyncio.to_thread(next, self, None))
        await asyncio.wait([self._coming])
        coming = self._coming
        self._coming = None
        if (frame := coming.result()) is None:
            raise StopAsyncIteration
        return frame

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        import asyncio

        self.stop()
        if self._coming is not None:
            await asyncio.gather(self._coming, return_exceptions=True)
        await asyncio.to_thread(self.close)

    def close(self) -> None:
        """Closes the input. Frames stay valid."""
        self.stop()
        with contextlib.suppress(ValueError):  # it is at work on another thread, and ends there
            self._end_frames()
        self._is_closed = True
        self._peeked = []
        for reader in self._index, self._random_access:
            if reader is not None:
                reader.close()
        if self._read_ahead is None:
            self._source.close()
        else:
            self._read_ahead.close(self._source.close, wait=_CLOSING_SECONDS)

    def seek(self, time: float | None = None, *, frame: int | None = None) -> None:
        """Makes the next frame the first whose `time` is at least `time`, or the one at place `frame`, from 0.

        It is exact: decoding restarts at an earlier key frame. Post-processors start afresh. A pipe or URL can only
        go forwards.
        """
        if (time is None) == (frame is None) or (frame or 0) < 0 or math.isnan(time or 0):
            raise ValueError("give either a time in seconds, or a frame counted from 0")
        target = Target(time, frame)
        if self._index is None and self._peeked and self.is_at_start and target.is_reached(0, self._peeked[0]):
            return
        if self._index is None and self._last is not None and target.is_reached(*self._last):
            raise FileError(f"cannot go back in {self._source.name}, which is not a file")
        self._has_sought = True
        self._restart(target)

    def first_decoded(self) -> Frame:
        """A file's first frame, with no post-processing and no pixels. It is internal."""
        if self._first is None:
            context = self._context.quiet()
            with contextlib.closing(self._source.twin(context)) as source:
                self._first = next(Cursor(source, context, fallback=self._fallback))[1].without_side()
        return self._first

    def key_places(self) -> list[int]:
        """About where a file's key frames are, but for the first. It is internal."""
        return self._own_index().key_places()

    def place_at(self, time: float) -> int:
        """The place of a file's first frame at or after a time, or else its length. It is internal."""
        context = self._context.quiet()
        with self._lock, contextlib.closing(self._source.twin(context)) as source:
            cursor = Cursor(source, context, fallback=self._fallback)
            cursor.seek(Target(time), self._own_index())
            found = next(cursor, None)
        return found[0] if found else len(self)

    def _restart(self, target: Target) -> None:
        self._end_frames()
        self._peeked = []
        self._place = target
        if self._index is not None:
            self._cursor.seek(target, self._index)
        self._frames = self._process(target)

    def _first_size(self) -> tuple[int, int]:
        if self._size is None:
            if self._index is None or self._chain.processors:
                self._peeked = self._peeked or list(itertools.islice(self._frames, 1))
            first = self._peeked[0] if self._peeked else self.first_decoded() if self._index else None
            if first is None:
                raise self._source.ends_early()
            self._size = first.width, first.height
        return self._size

    def _own_index(self) -> FrameIndex:
        name = self._source.name
        if self._index is None:
            raise NoLengthError(f"{name} is a pipe, a URL or live, so it has no length and can only be iterated")
        if self._is_closed:
            raise NoLengthError(f"{name} is closed")
        return self._index

    def _from_start(self, given: Any) -> int:
        place = operator.index(given)
        if place < 0 and (place := place + len(self)) < 0:
            raise IndexError(f"the video has only {len(self)} frames, so there is no frame {given}")
        return place

    def _pick(self, places: Sequence[int]) -> list[Frame]:
        index = self._own_index()
        self._random_access = self._random_access or RandomAccess(
            self._source, self._context, index, fallback=self._fallback
        )
        if not self._chain.processors:
            frames = self._random_access.decoded(places)
        elif any(getattr(each, "needs_every_frame", False) for each in self._chain.processors):
            raise NoLengthError(
                "a post-processor reads other inputs or changes the frame rate, so it can only be iterated"
            )
        else:
            self._restart(Target.after(self._place) if isinstance(self._place, Frame) else self._place)
            frames = self._random_access.processed(places, self._chain)
        return [frames[place] for place in places]

    def _arrivals(self) -> Iterator[tuple[int, Frame]]:
        """The decoded frames with their places: from a thread that reads ahead, for a live source that may."""
        if self._source.is_live and self._reads_ahead and self._read_ahead is None:
            on_overflow = self._load_shedder.note_drop if self._load_shedder else None
            self._read_ahead = ReadAhead(self._decoded, BACKLOG if on_overflow else _READ_AHEAD, on_overflow)
            self._decoded = map(self._note_arrival, self._read_ahead)
            if self._retry_policy.stopped.is_set():
                self._read_ahead.stop()
        return self._decoded

    def _note_arrival(self, entry: tuple[tuple[int, Frame], float]) -> tuple[int, Frame]:
        self._arrived_at = entry[1]
        return entry[0]

    def _admitted(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        if self._load_shedder is None:
            return frames
        is_live = self._source.is_live
        return self._load_shedder.admit(((frame, self._arrived_at) for frame in frames) if is_live else paced(frames))

    def _frames_from(self, target: Target) -> Iterator[Frame]:
        has_arrived = False
        for index, frame in self._arrivals():
            self._last = index, frame
            has_arrived = has_arrived or target.is_reached(index, frame)
            if has_arrived:
                yield frame

    def _process(self, target: Target) -> Generator[Frame, None, None]:
        try:
            yield from self._chain.push(self._admitted(self._frames_from(target)))
            yield from self._chain.flush()
        except GeneratorExit:  # the garbage collector may have sent it
            raise
        except BaseException:
            self._chain.discard()
            raise

    def _end_frames(self) -> None:
        self._frames.close()
        self._chain.discard()
