"""Writes an open video, or any frames, to a file."""

import contextlib
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..decoder.frame import Frame
from ..kernels import Array
from .readers.options import as_rate
from .realtime.read_ahead import ReadAhead
from .timestamps import own_rate, plausible_rate
from .video import Video
from .writers import write_frames
from .writers.destination import Destination
from .writers.options import DEFAULTS, Address, Excerpt, Format, VideoCodec, WriteOptions, path_or_address

_WRITE_BEHIND = 2  # frames
_ARRAY_FORMATS: dict[tuple[int, ...], str | None] = {(): "gray", (1,): "gray", (2,): None, (3,): "rgb24", (4,): "rgba"}
"""By the shape of a pixel. An array with any other is a stack of pictures."""
_COARSEST_TICK = Fraction(1, 10_000)  # seconds, so that later frames may have another rate than the first


def save(
    source: Video | Frame | Array | Iterable[Frame | Array],
    path: str | os.PathLike[str],
    *,
    share: bool = False,
    codec: VideoCodec | None = None,
    crf: float | None = None,
    quality: int | None = None,
    format: Format | None = None,
    strip_metadata: bool = False,
    frames: int | None = None,
    fps: float | str | Fraction | None = None,
    force: bool = False,
) -> None:
    """Writes a video or picture as the commands do, in the format that the name's extension asks for.

    Args:
        source: An open video, which is written from where it stands with its sound and metadata; or a frame, a uint8
            array of (height, width) for grey, with 3 channels for RGB or with 4 for RGBA, or any iterable of those.
        path: The file, a pattern for numbered pictures such as "frames/%05d.png", or an address to push a live stream
            to, such as "rtsp://host/name".
        share: Make a small file that browsers and phones play.
        codec, crf: The video's codec and rate factor, in place of the format's own.
        quality: From 1 to 100, for JPEG and WebP.
        format: The format, in place of the extension's.
        strip_metadata: Leave out tags, chapters, subtitles, and EXIF, XMP and ICC data.
        frames: The most frames to write.
        fps: The rate at which to show loose frames, in place of their own times. Those without have 25.
        force: Replace an existing file. The video's own input is never replaced.

    Raises:
        FileError: The file exists or cannot be written.
        ValueError: The options do not go together.
    """
    options = WriteOptions(
        format=format, share=share, codec=codec, crf=crf, quality=quality, strip_metadata=strip_metadata
    )
    output = path_or_address(path)
    options.format_of(output)
    if frames is not None and frames < 1:
        raise ValueError(f"frames must be at least 1, not {frames}")
    if isinstance(source, Video):
        if fps is not None:
            raise ValueError("a video keeps its own times; open() takes fps for one that has none")
        write_video(source, output, force=force, frames=frames, options=options)
        return
    is_one_array = isinstance(source, np.ndarray) and source.shape[2:] in _ARRAY_FORMATS
    pictures: Any = [source] if isinstance(source, Frame) or is_one_array else source
    timed = _on_one_clock(map(_as_frame, pictures), None if fps is None else as_rate(fps))
    excerpt = Excerpt(starts_late=True, frames=frames)
    write_frames(timed, None, output, excerpt, Destination([], force=force), lambda frame: None, options)


def _as_frame(picture: Frame | Array) -> Frame:
    if isinstance(picture, Frame):
        return picture
    format = _ARRAY_FORMATS.get(np.shape(picture)[2:])
    if format is None or np.ndim(picture) < 2:
        raise ValueError(f"a picture has rows, columns and 1, 3 or 4 channels, and not the shape {np.shape(picture)}")
    return Frame.from_ndarray(np.reshape(picture, np.shape(picture)[:2]) if format == "gray" else picture, format)


def _on_one_clock(frames: Iterable[Frame], rate: Fraction | None) -> Iterator[Frame]:
    """Frames keep their distances in time where those run forwards, and else follow one another."""
    time_base: Fraction | None = None
    shift = end = Fraction(0)
    latest: Fraction | None = None
    for frame in frames:
        step = 1 / (rate or plausible_rate(own_rate(frame)))
        own = None if rate or frame.pts is None or frame.time_base is None else frame.pts * frame.time_base
        if time_base is None:
            time_base = step if own is None or frame.time_base is None else frame.time_base
            time_base /= 1 if rate else math.ceil(time_base / _COARSEST_TICK)
        if own is None or (latest is not None and own + shift <= latest):
            shift = end - (own or 0)
        latest = (own or 0) + shift
        end = latest + step
        yield frame.replace(
            pts=round(latest / time_base), duration=max(round(step / time_base), 1), time_base=time_base
        )


def write_video(
    video: Video,
    output: Path | Address,
    *,
    force: bool = False,
    frames: int | None = None,
    also_read: Sequence[Path] = (),
    on_written: Callable[[Frame], object] = lambda frame: None,
    options: WriteOptions = DEFAULTS,
) -> None:
    """Writes the next `frames` frames, or all, with all else of the video that the format has room for."""
    excerpt = Excerpt(starts_late=not video.is_at_start, frames=frames)
    destination = Destination([*video.files, *also_read], force=force)
    with contextlib.closing(_produced(video)) as produced:
        write_frames(produced, video.source, output, excerpt, destination, on_written, options)


def _produced(video: Video) -> Generator[Frame, None, None]:
    """For a live source, reading, processing and writing each have a thread, so that no frame waits for the next."""
    if not video.source.is_live:
        for frame in video:
            yield frame
        return
    video.feed.reads_ahead = True
    processed = ReadAhead(video, _WRITE_BEHIND)
    try:
        for frame, _ in processed:
            yield frame
    finally:
        video.stop()
        processed.close()
