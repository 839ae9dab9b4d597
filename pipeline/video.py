"""`open()`, and the `Video` that it returns."""

import contextlib
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..bitstream.errors import DamagedError, FileError, UnsupportedError
from ..bitstream.limits import Limits
from ..decoder.codec import DecodeContext
from ..decoder.frame import Frame
from ..decoder.processor import Chain, PostProcessor, checked
from ..kernels.threads import thread_count
from .decoder_switch import Decoding
from .overlap import overlapped
from .readers.network import RECONNECT_SECONDS, TIMEOUT_SECONDS, RetryPolicy
from .readers.options import ReadOptions, as_rate
from .readers.probe import Input, open_source
from .readers.source import Source
from .realtime.load_shedding import BACKLOG, LoadShedder, paced
from .realtime.read_ahead import ReadAhead
from .seeking import Target, find_entry
from .timestamps import Clock

if TYPE_CHECKING:
    import asyncio

_READ_AHEAD = 4  # frames that a live source is decoded ahead of the post-processors
_CLOSING_SECONDS = 0.5  # a source that is silent for longer is closed by its own thread


class Video:
    """An open input. Iterating gives its frames in display order, in constant memory."""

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
        self._decoded: Iterator[tuple[int, Frame]] = enumerate(self._decode())
        self._frames = self._process(Target())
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
        return not self._has_sought and self._last is None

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
        return next(self._frames)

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
        self._coming = self._coming or asyncio.ensure_future(asyncio.to_thread(next, self._frames, None))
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
        if not self._source.is_seekable and self._last is not None and target.is_reached(*self._last):
            raise FileError(f"cannot go back in {self._source.name}, which is not a file")
        self._end_frames()
        self._has_sought = True
        if self._source.is_seekable:
            self._context.skip_before = self._find_entry_point(target)
            self._source.rewind()
            self._decoded = enumerate(self._decode())
        self._frames = self._process(target)

    def _find_entry_point(self, target: Target) -> int:
        """Reads the headers up to the target, and returns the number of the picture to start decoding at."""
        self._source.rewind()
        self._context.skip_before = math.inf
        try:
            return find_entry(self._decode(), target)
        except UnsupportedError:  # the fallback decodes from the start
            return 0

    def _decode(self) -> Iterator[Frame]:
        clock = Clock(self._source.frame_rate, has_clock=self._source.has_clock)
        for frame in Decoding(self._source, self._context, fallback=self._fallback).frames():
            yield clock.with_timestamp(self._source.describe(frame))
        if clock.is_unused:
            cause = self._context.first_damage or "it has no coded picture"
            raise DamagedError(f"no frame of {self._source.name} can be decoded: {cause}")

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


def open(
    source: Input,
    *,
    post: Iterable[PostProcessor] = (),
    threads: int | None = None,
    fallback: bool = True,
    strict: bool = False,
    pixels: bool = True,
    limits: Limits | None = None,
    realtime: bool = False,
    timeout: float = TIMEOUT_SECONDS,
    reconnect: float = RECONNECT_SECONDS,
    fps: float | str | Fraction | None = None,
    track: int | None = None,
    like: str | os.PathLike[str] | None = None,
) -> Video:
    """Opens a video or picture, which is recognised by its content.

    Args:
        source: A path, a pattern for numbered files such as "frames/%04d.jpg", a URL, a camera device, bytes, or a
            binary file object, which is left open.
        post: Post-processors to run, in order.
        threads: How many threads may decode. None means one for each processor.
        fallback: False refuses to let FFmpeg decode what deadzone cannot.
        strict: Raise `DamagedError` at damage, and do not conceal it.
        pixels: False gives levels, steps and vectors alone.
        limits: Bounds on what the input may ask for.
        realtime: Keep up with the source, or with a file's own clock. When that is too fast, the built-in
            post-processors spend less effort, and then frames are dropped.
        timeout: After how many seconds of silence a connection counts as lost.
        reconnect: For how many seconds to try to get a live source back, before the video ends.
        fps: The frame rate of an input without timestamps, as in 25 or "30000/1001".
        track: Which video track to read, counted from 0. None takes the default one, or else the largest.
        like: For an MP4 or QuickTime file that has lost its index, a whole one from the same camera.

    Raises:
        FileError: The input cannot be read.
        DamagedError: It is empty or no video. Iteration raises it where not one frame can be decoded.
        UnsupportedError: Raised by iteration, with the name of a feature that no permitted decoder has.
        LimitError: Raised by iteration.
    """
    context = DecodeContext(threads=thread_count(threads), strict=strict, pixels=pixels, limits=limits or Limits())
    reading = ReadOptions(
        fps=None if fps is None else as_rate(fps), track=track, like=like, retry_policy=RetryPolicy(timeout, reconnect)
    )
    return _open(source, context, post, reading, fallback=fallback, realtime=realtime)


def open_vector(
    source: Input, limits: Limits, *, pixels: bool = True, on_picture: Callable[[Frame], object] | None = None
) -> Video:
    """Every coded frame, from deadzone's own decoder. `on_picture` gets them in decoding order."""
    callbacks = [on_picture] if on_picture else []
    context = DecodeContext(pixels=pixels, limits=limits, picture_callbacks=callbacks, ignores_edits=True)
    return _open(source, context, (), ReadOptions(), fallback=False, realtime=False)


def _open(
    source: Input,
    context: DecodeContext,
    post: Iterable[PostProcessor],
    reading: ReadOptions,
    *,
    fallback: bool,
    realtime: bool,
) -> Video:
    processors = [checked(each, pixels=context.pixels) for each in post]
    chain = Chain(pixels=context.pixels)
    opened = open_source(source, context, reading)
    context.name = opened.name if opened.files or isinstance(source, str) else None
    for processor in processors:
        chain.append(overlapped(processor, context.threads) if not opened.is_live and not realtime else processor)
    opened.extras = context.extras
    load_shedder = LoadShedder(processors) if realtime else None
    return Video(opened, context, chain, reading.retry_policy, load_shedder, fallback=fallback)
