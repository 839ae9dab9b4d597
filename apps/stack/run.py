"""`stack()`."""

import contextlib
import hashlib
import logging
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, cast

from ...bitstream.errors import Error, FileError
from ...bitstream.limits import Limits
from ...decoder.frame import Frame
from ...pipeline import opening as pipeline
from ...pipeline.readers.probe import Input
from ...pipeline.video import Video
from .request import Request
from .stacked import Stacked

log = logging.getLogger(__name__)

_SCAN_FRAMES = 8
_PIXELS_AT_ONCE = 64_000_000  # of the frames that are decoded to be gone through backwards


def stack(
    source: Input,
    frame: int = 0,
    crop: Sequence[int] | None = None,
    scale: int = 4,
    *,
    corners: Sequence[Sequence[float]] | None = None,
    first: int | None = None,
    last: int | None = None,
    blur: float | None = None,
    noise: float | None = None,
    track: int | None = None,
    threads: int | None = None,
    fallback: bool = True,
    strict: bool = False,
    limits: Limits | None = None,
) -> Stacked:
    """Makes one sharp picture of a small, flat thing, such as a plate or a page, from many frames.

    It follows the region both ways from one frame, leaves out the frames that do not show it well, and solves for the
    picture that best explains the coded levels of all the others. The prior is total variation, and nothing is learned.
    The typical artefact is a dark rim around a stroke, where the blur is taken to be greater than it was.

    Args:
        source: A file, as `open` takes it. A pipe or a live source cannot be read backwards.
        frame: The index of the frame in which the region is given, from 0.
        crop: The region's left, top, width and height on the upright picture.
        scale: From 1 to 8.
        corners: In place of `crop`, four (x, y) clockwise from the top left. The result is then rectified.
        first, last: The indices of the outermost frames to use. They are 30 from `frame` by default, and at most 300.
        blur: The standard deviation of the lens's blur, in pixels. More gives a sharper picture that may ring.
        noise: That of the sensor's noise, in levels of 8 bits. More gives a smoother picture.
        track, threads, fallback, strict, limits: As for `open`.

    Raises:
        ValueError: The arguments do not go together.
        LimitError: The region is too large.
        Error: The frame or the region is not in the video.
    """
    request = Request.of(frame, crop, corners, scale, first, last, blur, noise)
    return fulfil(request, source, track=track, threads=threads, fallback=fallback, strict=strict, limits=limits)


def fulfil(request: Request, source: Input, **open_options: Any) -> Stacked:
    from ...postproc.stacking.gathering import Gatherer
    from ...postproc.stacking.layout import Layout

    file = cast(IO[bytes], source)
    start = file.tell() if hasattr(file, "seekable") and file.seekable() else 0
    with pipeline.open(source, **open_options) as video:
        if not video.is_seekable:
            raise FileError(f"stack reads backwards too, so it needs a file; save {video.source.name} as one first")
        order = _true_field_order(video, request.frame)
        earlier = _flagged(_backwards(video, request.frame, request.first), order)
        _, chosen = next(earlier)
        layout = Layout.of(chosen, request.crop, request.corners, request.scale)
        gatherer = Gatherer(chosen, request.frame, layout.box)
        gatherer.follow(earlier, is_forwards=False)
        earlier.close()
        gatherer.follow(_flagged(_forwards(video, request.frame + 1, request.last), order), is_forwards=True)
    options = request._asdict() | {"track": open_options.get("track")}
    stacked = Stacked(chosen, layout, gatherer, _digests(source, start, video.files), options)
    for notice in stacked.notices:
        log.warning(notice)
    return stacked


def _true_field_order(video: Video, index: int) -> int:
    """What the frames around one show, where their flags lack it or are wrong. Otherwise 0."""
    from ...postproc.auto.scan import Scan, ScanFinder

    finder = ScanFinder(video.frame_rate)
    for run in video.random_access.samples([max(index - _SCAN_FRAMES // 2, 0)], _SCAN_FRAMES):
        finder.add(run)
    return finder.true_order if finder.scan == Scan.INTERLACED else 0


def _flagged(frames: Iterator[tuple[int, Frame]], field_order: int) -> Generator[tuple[int, Frame], None, None]:
    return ((index, frame.replace(field_order=field_order or frame.field_order)) for index, frame in frames)


def _forwards(video: Video, first: int, last: int) -> Iterator[tuple[int, Frame]]:
    with contextlib.suppress(IndexError):
        for index in range(first, last + 1):
            yield index, video[index]


def _backwards(video: Video, last: int, first: int) -> Generator[tuple[int, Frame], None, None]:
    """It decodes several at once, as each piece costs the way from a key frame."""
    count = max(_PIXELS_AT_ONCE // (video.width * video.height), 1)
    for end in range(last + 1, first, -count):
        indices = range(max(end - count, first), end)
        try:
            frames = video[indices]
        except IndexError:
            raise Error(f"there is no frame {last}: the last one of {video.source.name} is {len(video) - 1}") from None
        for index in reversed(indices):
            yield index, frames.pop()


def _digests(source: Input, start: int, files: Sequence[Path]) -> list[dict[str, Any]]:
    """The name and SHA-256 of each file that was read. A file object is read from `start`."""
    if isinstance(source, bytes | bytearray | memoryview):
        return [{"name": None, "sha256": hashlib.sha256(source).hexdigest()}]
    if hasattr(source, "read"):
        file = cast(IO[bytes], source)
        file.seek(start)
        return [{"name": None, "sha256": _sha256(file)}]
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append({"name": path.name, "sha256": _sha256(file)})
    return digests


def _sha256(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while piece := file.read(1 << 20):
        digest.update(piece)
    return digest.hexdigest()
