"""Writes frames to a file or pipe, in the format that the name's extension asks for."""

import contextlib
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Protocol

from ...bitstream.errors import Error
from ...decoder.frame import Frame
from ..readers.source import Source
from .destination import Destination
from .hls_files import hls_files
from .options import DEFAULTS, PICTURE_FORMATS, Address, Excerpt, WriteOptions
from .raw import Y4mWriter, YuvWriter

log = logging.getLogger(__name__)

_MOST_NAMED = 20


class Writer(Protocol):
    def write(self, frame: Frame) -> None:
        """Adds a frame."""

    def finish(self) -> list[str]:
        """Completes the output. Returns what it had to leave out, in words for the user."""


def write_frames(
    frames: Iterable[Frame],
    source: Source | None,
    output: Path | Address,
    excerpt: Excerpt,
    destination: Destination,
    on_written: Callable[[Frame], object],
    options: WriteOptions = DEFAULTS,
) -> None:
    """Writes the frames with all else of the source that the format has room for, and says what it has not."""
    with contextlib.ExitStack() as stack:
        writer = _make_writer(output, source, excerpt, destination, options, stack)
        wanted = itertools.islice(frames, excerpt.frames)
        frame = None
        for frame in _finishing_at_failure(wanted, writer) if _is_recording(source) else wanted:
            writer.write(frame)
            on_written(frame)
        if frame is None:
            raise source.ends_early() if source else Error("there are no frames to write")
        say_left_out(writer.finish())


def create(
    path: Path, format: str, destination: Destination, *, is_recording: bool = False
) -> contextlib.AbstractContextManager[IO[bytes]]:
    """What a writer of video writes to."""
    if format == "m3u8":
        return hls_files(path, destination, is_recording=is_recording)
    return destination.create(path, is_recording=is_recording)


def _is_recording(source: Source | None) -> bool:
    return source is not None and source.is_live


def _finishing_at_failure(frames: Iterator[Frame], writer: Writer) -> Iterator[Frame]:
    """If the input fails, the encoder still gives out the frames that it holds, and the file is ended well."""
    has_frames = False
    try:
        for frame in frames:
            yield frame
            has_frames = True
    except (Exception, KeyboardInterrupt):
        if has_frames:
            with contextlib.suppress(Error, OSError):  # the first failure is the one to tell
                say_left_out(writer.finish())
        raise


def say_left_out(things: list[str]) -> None:
    if things := list(dict.fromkeys(things)):
        more = [f"and {len(things) - _MOST_NAMED} more"] if len(things) > _MOST_NAMED else []
        log.warning("left out of the output: %s", "; ".join(things[:_MOST_NAMED] + more))


def _make_writer(
    output: Path | Address,
    source: Source | None,
    excerpt: Excerpt,
    destination: Destination,
    options: WriteOptions,
    stack: contextlib.ExitStack,
) -> Writer:
    format = options.format_of(output)
    if isinstance(output, Address):
        from .streaming.push import Pusher

        return stack.enter_context(contextlib.closing(Pusher(output, source, excerpt, options)))
    if format in PICTURE_FORMATS:
        from .pictures import PictureWriter

        return PictureWriter(output, format, source, destination, options)
    file = stack.enter_context(create(output, format, destination, is_recording=_is_recording(source)))
    if format == "yuv":
        return YuvWriter(file, source, strips_metadata=options.strip_metadata)
    if format == "y4m":
        return Y4mWriter(file, source, strips_metadata=options.strip_metadata)
    from .muxer import Muxer

    return stack.enter_context(contextlib.closing(Muxer(file, format, source, excerpt, options)))
