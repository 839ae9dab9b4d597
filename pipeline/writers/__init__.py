"""Writes frames to a file or pipe, in the format that the name's extension asks for."""

import contextlib
import itertools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ..readers.source import Source
from .destination import STANDARD_OUTPUT, Destination
from .excerpt import Excerpt
from .raw import Y4mWriter, YuvWriter

EXTENSIONS = (".mkv", ".mp4", ".y4m", ".yuv", ".png")


class Writer(Protocol):
    def write(self, frame: Frame) -> None:
        """Adds a frame."""

    def finish(self) -> None:
        """Completes the output."""


def extension_of(output: Path) -> str:
    """Which of `EXTENSIONS` an output has. Standard output is Y4M."""
    extension = ".y4m" if output == STANDARD_OUTPUT else output.suffix.lower()
    if extension not in EXTENSIONS:
        raise ValueError(f"the name must end in one of {', '.join(EXTENSIONS)}, or be - for standard output")
    return extension


def write_frames(
    frames: Iterable[Frame],
    source: Source,
    output: Path,
    excerpt: Excerpt,
    destination: Destination,
    on_written: Callable[[Frame], object],
) -> None:
    """Writes the frames, with the source's audio where the format has room for it."""
    try:
        with contextlib.ExitStack() as stack:
            writer = _make_writer(output, source, excerpt, destination, stack)
            frame = None
            for frame in itertools.islice(frames, excerpt.frames):
                writer.write(frame)
                on_written(frame)
            if frame is None:
                raise source.ends_early()
            writer.finish()
    except (FileError, BrokenPipeError):
        raise
    except OSError as error:
        raise FileError.of(f"write {output}", error) from None


def _make_writer(
    output: Path, source: Source, excerpt: Excerpt, destination: Destination, stack: contextlib.ExitStack
) -> Writer:
    extension = extension_of(output)
    if extension == ".png":
        from .png import PngWriter

        return PngWriter(output, destination)
    file = stack.enter_context(destination.create(output))
    if extension == ".yuv":
        return YuvWriter(file, is_h264=source.codec == "h264")
    if extension == ".y4m":
        return Y4mWriter(file, source.frame_rate)
    from .muxer import Muxer

    return stack.enter_context(contextlib.closing(Muxer(file, extension, source, excerpt)))
