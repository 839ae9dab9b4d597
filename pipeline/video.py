"""The `Video` that `open()` returns."""

import contextlib
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, SupportsIndex, overload

from ..bitstream.errors import Error, FileError
from ..decoder.chain import Chain, is_built_in
from ..decoder.frame import Frame
from ..decoder.observer import Observer
from ..decoder.processor import PostProcessor
from ..kernels import Array
from ..kernels.lazy import lazy
from . import forks
from .iteration import Position, Start
from .pickling import Recipe
from .playback import Playback
from .processing import Origin
from .random_access import RandomAccess
from .readers.source import Source
from .realtime.feed import Feed
from .seeking import FIRST, Target

if TYPE_CHECKING:
    import asyncio


class NoLengthError(Error, TypeError):
    """It is a `TypeError`, which `list()` takes to mean that it must just iterate."""


class Video:
    """An open input. Iterating gives its frames in display order, in constant memory.

    A file also has a length, and gives any frame by its index: `video[n]`, `video[a:b:step]` or `video[[a, b, c]]`.
    That does not move the iteration. Both count the frames that iterating gives, also where `Deinterlace` doubles them.

    The video of a file or of bytes can be pickled, and used in a forked process. Each copy has a position of its own.
    """

    def __init__(self, playback: Playback, recipe: Recipe | None) -> None:
        self._playback = self._inherited = playback
        self._recipe = recipe
        self._coming: asyncio.Future[Frame | None] | None = None
        self._size: tuple[int, int] | None = None
        self._is_closed = False
        self.has_sought = False
        """It is internal."""
        forks.followed.add(self)

    @lazy
    def _playback(self) -> Playback:
        """A forked process finds it missing."""
        return self._inherited.after_fork()

    def leave_to_parent(self) -> object:
        """For `forks`. A pipe's position cannot be had twice, so the child takes that over. It is internal."""
        self._inherited = self.__dict__.get("_playback", self._inherited)
        if self._inherited.access is not None and not self._is_closed:
            self.__dict__.pop("_playback", None)
        return self._inherited

    def __reduce__(self) -> tuple[Any, ...]:
        assert self._recipe is not None
        position = self._playback.iteration.position if not self._is_closed else FIRST
        return self._recipe.reopen, (self._recipe.state(self.source, position, is_closed=self._is_closed),)

    @property
    def source(self) -> Source:
        """The reader behind it, for deadzone's own writers. It is internal, and changes between releases."""
        return self._playback.source

    @property
    def feed(self) -> Feed:
        """It is internal."""
        return self._playback.feed

    @property
    def codec(self) -> str:
        """The codec's name, as FFmpeg has it."""
        return self.source.codec

    @property
    def frame_rate(self) -> Fraction | None:
        """The frames a second that the container states, if any."""
        return self.source.frame_rate

    @property
    def frame_count(self) -> int | None:
        """The number of frames that the container states, if any. Those that an edit list hides do not count."""
        return self.source.frame_count

    @property
    def width(self) -> int:
        """The width of the first frame, after any post-processors and before rotation. A pipe waits for it."""
        return self._first_size()[0]

    @property
    def height(self) -> int:
        """The height of the first frame, after any post-processors and before rotation."""
        return self._first_size()[1]

    @property
    def duration(self) -> float | None:
        """The length in seconds. A file that does not state it is read once; for a pipe it is then None."""
        if self.source.duration is not None or self._playback.access is None:
            return self.source.duration
        return self.random_access.index.duration()

    @property
    def key_frames(self) -> list[int]:
        """The indices of a file's key frames, in ascending order. The first frame always counts as one."""
        return self.random_access.results_of(self.random_access.key_frames)

    @property
    def metadata(self) -> dict[str, str]:
        """The container's tags, such as "title" and "creation_time"."""
        return dict(self.source.metadata)

    @property
    def dropped(self) -> int:
        """How many frames `realtime` has left out so far."""
        return self.feed.load_shedder.dropped if self.feed.load_shedder else 0

    @property
    def is_seekable(self) -> bool:
        """Whether `seek` can go back. A pipe or a URL cannot."""
        return self.source.is_seekable

    @property
    def files(self) -> list[Path]:
        """The local files that it reads, which no output may replace."""
        return self.source.files

    @property
    def random_access(self) -> RandomAccess:
        """What is known of a file's frames. It is internal."""
        name = self.source.name
        if self._playback.access is None:
            raise NoLengthError(f"{name} is a pipe, a URL or live, so it has no length and can only be iterated")
        if self._is_closed:
            raise NoLengthError(f"{name} is closed")
        return self._playback.access

    @property
    def is_at_start(self) -> bool:
        """Whether nothing has been read or sought yet. It is internal."""
        return not self.has_sought and self._playback.iteration.is_at_start

    @property
    def overlaps(self) -> bool:
        """Whether post-processors may solve frames while later ones are decoded. It is internal."""
        return self._playback.chain.overlaps

    def peek(self, is_enough: Callable[[list[Frame]], bool]) -> list[Frame]:
        """The first decoded frames, which iterating still gives. It is internal."""
        return self._playback.cursor.peek(is_enough)

    def process_with(self, processors: Sequence[PostProcessor]) -> None:
        """Before any frame is taken, gives it the post-processors that a look at it has chosen. It is internal."""
        self._playback.process_with(Chain(processors, overlaps=self.overlaps))

    def observe(self, observer: Observer | None, on_picture: Callable[[Frame], object] | None = None) -> None:
        """Sets who looks over the decoder's shoulder, and who gets the frames in decoding order. It is internal."""
        self._playback.options.diagnostics.observer = observer
        self._playback.options.diagnostics.picture_callbacks = [on_picture] if on_picture else []

    def stop(self) -> None:
        """Ends a live video as if its source had ended. Any thread may call it."""
        self.source.reading.retry_policy.stopped.set()
        self.feed.stop()

    def __del__(self) -> None:
        if playback := self.__dict__.get("_playback"):
            playback.chain.abort_later()

    def __iter__(self) -> Self:
        """Gives the frames in display order."""
        return self

    def __next__(self) -> Frame:
        """Gives the next frame."""
        with self._playback.lock:
            frame = self._playback.iteration.next()
        self._size = self._size or (frame.width, frame.height)
        return frame

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        """Where a file lists no frames, its headers are read once."""
        try:
            return self.random_access.count()
        except Error as error:
            raise NoLengthError(str(error)) from None

    @overload
    def __getitem__(self, index: SupportsIndex) -> Frame: ...
    @overload
    def __getitem__(self, index: slice | Iterable[int]) -> list[Frame]: ...
    def __getitem__(self, index: SupportsIndex | slice | Iterable[int]) -> Frame | list[Frame]:
        """Post-processors get a few frames before each one that is wanted."""
        if isinstance(index, slice):
            return self._pick(range(len(self))[index])
        if isinstance(index, Iterable) and getattr(index, "ndim", None) != 0:
            return self._pick([self._from_start(each) for each in index])
        return self._pick([self._from_start(index)])[0]

    def arrays(
        self,
        indices: slice | Iterable[int],
        kinds: str | Iterable[str] = ("rgb", "motion", "residual"),
        size: tuple[int, int] | None = None,
        crop: tuple[int, int, int, int] | None = None,
        flip: bool = False,
    ) -> dict[str, Array]:
        """A batch of upright frames for a model, as one array of (count, height, width, channels) for each kind.

        Any kind but "rgb" adds "estimated": for each frame, whether optical flow stood in for the stream's vectors.
        Post-processors make only "rgb". Where they enlarge it, the other kinds follow its size.

        Args:
            indices: The frames, in any order. Each group of pictures is decoded once.
            kinds: "rgb" is uint8. "motion" is float32: the (x, y) by which each pixel has moved since its key frame,
                in pixels of the result. "flow" is the same for one frame's time. "residual" is int16: the RGB less that
                of the key frame's pixel that it came from.
            size: The width and height to scale to, after the crop.
            crop: The left, top, width and height of a part of the upright picture.
            flip: Whether to mirror the result left to right.
        """
        from .arrays import Framing, batch, checked_kinds

        names, framing = checked_kinds(kinds), Framing.of(size, crop, flip)
        if not isinstance(indices, slice | Iterable) or getattr(indices, "ndim", 1) != 1:
            raise TypeError("indices must be a slice, or a flat sequence such as [3]")
        asked = range(len(self))[indices] if isinstance(indices, slice) else [*map(self._from_start, indices)]
        wanted, has_motion = asked or [0], set(names) != {"rgb"}
        if has_motion and not self._playback.chain.needs.keeps_rate:
            raise ValueError('a post-processor changes the frame rate, so only "rgb" can be given')
        picked = (
            dict(zip(wanted, self._pick(wanted), strict=True))
            if self._playback.chain.processors or not has_motion
            else {}
        )
        arrays = batch(self.random_access, wanted, names, framing, picked)
        return {name: each[: len(asked)] for name, each in arrays.items()}

    def __repr__(self) -> str:
        facts = [repr(self.source.name), self.codec]
        if self.is_seekable and not self._is_closed:
            with contextlib.suppress(Error):
                first = self.random_access.first_decoded
                facts.append(f"{first.width}×{first.height}")
        facts += [f"{float(self.frame_rate):.5g} frames/s"] if self.frame_rate else []
        facts += [f"{self.source.duration:.2f} s"] if self.source.duration else []
        facts += ["closed"] if self._is_closed else ["live"] if self.source.is_live else []
        return f"<deadzone.Video {', '.join(facts)}>"

    def __enter__(self) -> Self:
        """Leaving the block closes the input."""
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __aiter__(self) -> Self:
        """Gives the frames in display order."""
        return self

    async def __anext__(self) -> Frame:
        """Works on another thread. If the wait is cancelled, the next one gives the frame."""
        import asyncio

        self.feed.reads_ahead = True
        self._coming = self._coming or asyncio.ensure_future(asyncio.to_thread(next, self, None))
        await asyncio.wait([self._coming])
        coming = self._coming
        self._coming = None
        if (frame := coming.result()) is None:
            raise StopAsyncIteration
        return frame

    async def __aenter__(self) -> Self:
        """Leaving the block closes the input."""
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
        self._is_closed = True
        self._playback.close()

    def seek(self, time: float | None = None, *, frame: int | None = None) -> None:
        """Makes the next frame the first whose `time` is at least `time`, or the one at index `frame`, from 0.

        It is exact: decoding restarts at an earlier key frame. Post-processors start afresh. A pipe or URL can only
        go forwards.
        """
        if (time is None) == (frame is None) or (frame or 0) < 0 or math.isnan(time or 0):
            raise ValueError("give either a time in seconds, or a frame counted from 0")
        target = Target(time, frame)
        if self._playback.chain.needs.keeps_rate:
            self.start_at(Start(target))
        elif self._playback.access is not None:
            index = self.random_access.index_at(time) if time is not None else frame or 0
            self.start_at(self.random_access.start_for(self.random_access.origin_of(index)))
        else:  # only counting the results tells their indices
            with self._playback.lock:
                if self._playback.iteration.has_passed(target):
                    raise self._cannot_go_back()
                self._playback.iteration.read_on_to(target)
                self.has_sought = True

    def start_at(self, start: Start) -> None:
        """Seeks to a decoded frame, whatever the post-processors make of it. It is internal."""
        with self._playback.lock:
            if self._playback.access is None and self.feed.latest and start.decoded.is_reached(*self.feed.latest):
                if self.is_at_start and start.decoded.is_reached(
                    0, self._playback.iteration.peek() or self.feed.latest[1]
                ):
                    return
                raise self._cannot_go_back()
            self.has_sought = True
            self._playback.iteration.restart(start)

    def go_to(self, position: Position) -> None:
        """Takes up where another of the same file stands. It is internal."""
        self._playback.go_to(position)
        self.has_sought = position != FIRST

    def _cannot_go_back(self) -> FileError:
        return FileError(f"cannot go back in {self.source.name}, which is not a file")

    def _first_size(self) -> tuple[int, int]:
        if self._size is None:
            with self._playback.lock:
                first = (
                    self._playback.iteration.peek()
                    if self._playback.access is None or self._playback.chain.processors
                    else None
                )
            if first is None and self._playback.access is not None:
                first = self._playback.access.first_decoded
            if first is None:
                raise self.source.ends_early()
            self._size = first.width, first.height
        return self._size

    def _from_start(self, given: Any) -> int:
        if "bool" in str(getattr(given, "dtype", type(given).__name__)):
            raise TypeError("frames are picked by their indices, not by a mask")
        index = operator.index(given)
        if index < 0 and (index := index + len(self)) < 0:
            raise IndexError(f"the video has only {len(self)} frames, so there is no frame {given}")
        return index

    def _pick(self, indices: Sequence[int]) -> list[Frame]:
        access = self.random_access
        if self._playback.chain.needs.every_frame:
            raise NoLengthError("a post-processor reads other inputs in step, so the video can only be iterated")
        with (
            contextlib.nullcontext()
            if all(map(is_built_in, self._playback.chain.processors))
            else self._lending_processors()
        ):
            frames = access.pick(indices)
        return [frames[index] for index in indices]

    @contextlib.contextmanager
    def _lending_processors(self) -> Iterator[None]:
        """A user's processor serves one stream at a time, so the iteration stops, and then leads it in again."""
        with self._playback.lock:
            self._playback.iteration.halt()
            try:
                yield
            finally:
                start = self._playback.iteration.start
                if (last := self._playback.iteration.origin) is not None:
                    start = self.random_access.start_for(Origin(last.input_index, last.part + 1))
                self._playback.iteration.resume(start)
