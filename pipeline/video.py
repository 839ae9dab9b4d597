"""`open()`, and the `Video` that it returns."""

from collections.abc import Callable, Generator, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Self

from ..bitstream.errors import DamagedError, UnsupportedError
from ..bitstream.limits import Limits
from ..decoder.chain import Chain, PostProcessor
from ..decoder.codec import CODECS, Settings, make_codec
from ..decoder.frame import Frame
from ..kernels.threads import thread_count
from .clock import Clock
from .inputs import Input, open_source
from .source import Source
from .writers import write_frames


class Video:
    """An open input. Iterating gives its frames in display order, in constant memory."""

    def __init__(self, source: Source, settings: Settings, chain: Chain) -> None:
        self._source = source
        self._settings = settings
        self._chain = chain
        self._frames = self._process()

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

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        return next(self._frames)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the input. Frames stay valid."""
        self._frames.close()
        self._source.close()

    def _process(self) -> Generator[Frame, None, None]:
        clock = Clock(self._source.frame_rate)
        try:
            yield from self._chain.push(clock.stamp(self._source.describe(frame)) for frame in self._decode())
            yield from self._chain.flush()
        finally:
            self._chain.discard()
        if clock.is_unused:
            cause = self._settings.first_damage or "it has no coded picture"
            raise DamagedError(f"no frame of {self._source.name} can be decoded: {cause}")

    def _decode(self) -> Iterator[Frame]:
        if self.codec not in CODECS:
            raise UnsupportedError(f"the codec {self.codec} is not supported")
        codec = make_codec(self.codec, self._settings, self._source.extradata)
        for piece in self._source.pieces():
            yield from codec.decode(*piece)
        yield from codec.flush()


def open(
    source: Input,
    *,
    post: Iterable[PostProcessor] = (),
    threads: int | None = None,
    fallback: bool = True,
    strict: bool = False,
    pixels: bool = True,
    limits: Limits | None = None,
) -> Video:
    """Opens a video or picture, which is recognised by its content.

    Args:
        source: A path, a pattern for numbered files such as "frames/%04d.jpg", a URL, bytes, or a binary file
            object, which is left open.
        post: Post-processors to run, in order.
        threads: How many threads may decode. None means one for each processor.
        fallback: False refuses to let FFmpeg decode what deadzone cannot.
        strict: Raise `DamagedError` at damage, and do not conceal it.
        pixels: False gives levels, steps and vectors alone.
        limits: Bounds on what the input may ask for.

    Raises:
        FileError: The input cannot be read.
        DamagedError: It is empty or no video. Iteration raises it where not one frame can be decoded.
        UnsupportedError: Raised by iteration, with the name of the missing feature.
        LimitError: Raised by iteration.
    """
    settings = Settings(threads=thread_count(threads), strict=strict, pixels=pixels, limits=limits or Limits())
    chain = Chain(pixels=pixels)
    for processor in post:
        chain.append(processor)
    return Video(open_source(source, settings), settings, chain)


def save(
    video: Video, output: Path, *, force: bool = False, on_written: Callable[[Frame], object] = lambda frame: None
) -> None:
    """Writes a video's frames to a file, with its audio where the format has room for it."""
    write_frames(video, video._source, output, force=force, on_written=on_written)
