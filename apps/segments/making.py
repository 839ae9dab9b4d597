"""Makes the segments that a folder lacks, and joins them."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from ...bitstream.errors import FileError
from ...decoder.frame import Frame
from ...decoder.processor import Needs
from ...pipeline.iteration import Start
from ...pipeline.processing import Origin
from ...pipeline.seeking import Target
from ...pipeline.video import Video
from ...pipeline.writers import create, say_left_out, write_frames
from ...pipeline.writers.destination import Destination
from ...pipeline.writers.options import CODECS, Excerpt, WriteOptions
from ...postproc.fields.film import EarlierTime, Film
from ...postproc.steps import Steps
from .file import read_frames, read_packets, write_frame, write_packet
from .folder import Segment, SegmentFolder

_LEAD_INS = 2
"""A segment gets this many times the lead-in that its steps need, as its first frame is seen right after another's.

benchmarks/seams.py measures the seam at other lengths.
"""
_LONGEST_SECONDS = 30.0  # of work, so that less than a minute is lost with the frames under way and a new lead-in
_SHORTEST_SECONDS, _USUAL_GROUP = 10.0, 250  # a segment starts with a key frame, which x264 has that often anyway


class Job(NamedTuple):
    """One output. `video` has the steps as its post-processors, and stands where the output starts."""

    video: Video
    steps: Steps
    folder: SegmentFolder
    output: Path
    options: WriteOptions
    excerpt: Excerpt = Excerpt()

    @property
    def format(self) -> str:
        return self.options.format_of(self.output)


def make_segments(job: Job, on_made: Callable[[Frame], object], start: int = 0, stop: int | None = None) -> None:
    """Makes what is missing of the input's frames from `start` up to `stop`. The steps read on, to look ahead."""
    done = job.folder.finished(start, stop)
    if done and done[-1].stop == stop:
        return
    first, frames = _taken_up(job, start, done)
    frames = itertools.takewhile(lambda frame: stop is None or _index(frame) < stop, frames)
    if job.excerpt.frames is not None:
        frames = itertools.islice(frames, job.excerpt.frames - sum(each.frames for each in done))
    at = (done[-1].stop or 0) if done else start
    frame = next(frames, None)
    while True:
        segment, frame = _make_segment(job, first, at, frame, frames, on_made)
        job.folder.add(segment if frame else segment._replace(stop=stop))
        if frame is None:
            return
        at = _index(frame)


def _taken_up(job: Job, start: int, done: list[Segment]) -> tuple[Frame, Iterator[Frame]]:
    """The output's first frame, and the frames that come after those that are done."""
    video, first = job.video, job.folder.first_frame()
    if first is None or not (start or done):
        if (first := next(video, None)) is None:
            raise video.source.ends_early()
        job.folder.set_first_frame(first)
        if not (start or done):
            return first, itertools.chain([first], video)
    lead_in = _LEAD_INS * Needs.of_all(job.steps.all).lead_in
    if not done:
        video.start_at(video.random_access.start_for(Origin(start), lead_in))
        return first, video
    last = done[-1]
    assert last.stop is not None
    for step in job.steps.all:
        if isinstance(step, Film):
            step.earlier_time = EarlierTime(last.stop, Fraction(last.next_time))
    decoded = Target(frame_index=max(last.stop - lead_in, _index(first)))
    video.start_at(Start(decoded, Origin(last.stop), last.next_is_doubled))
    return first, video


def _make_segment(
    job: Job, first: Frame, start: int, frame: Frame | None, later: Iterator[Frame], on_made: Callable[[Frame], object]
) -> tuple[Segment, Frame | None]:
    """It starts with `frame`. Gives the one that the next segment starts with, too."""
    from ...pipeline.writers.part_encoder import PartEncoder

    source = job.video.source
    encoder = PartEncoder(first, job.format, source, job.options) if job.format in CODECS else None
    started, count, damaged = time.monotonic(), 0, 0
    with job.folder.new_file(start) as file:
        while frame is not None:
            if encoder is None:
                write_frame(frame, file)
            for packet in encoder.encode(frame) if encoder else ():
                write_packet(packet, file)
            on_made(frame)
            count, damaged = count + 1, damaged + frame.damaged
            last, frame = frame, next(later, None)
            if frame and _index(frame) > max(_index(last), start) and _is_due(time.monotonic() - started, count):
                break
        for packet in encoder.encode(None) if encoder else ():
            write_packet(packet, file)
        size = file.tell()
    segment = Segment(
        start=start,
        stop=_index(frame) if frame else None,
        file=Path(file.name).name,
        size=size,
        frames=count,
        damaged=damaged,
        end=encoder.track.end if encoder else 0.0,
        losses=encoder.losses.words if encoder else [],
        extras=sorted(source.extras),
        next_time=str((frame.pts or 0) * (frame.time_base or 0)) if frame else "",
        next_is_doubled=bool(frame and frame.is_at_field_rate),
    )
    return segment, frame


def _is_due(seconds: float, frames: int) -> bool:
    return seconds >= (_SHORTEST_SECONDS if frames >= _USUAL_GROUP else _LONGEST_SECONDS)


def _index(frame: Frame) -> int:
    return frame.input_index or 0


def join(job: Job, destination: Destination) -> list[Segment]:
    """Writes the output, with all else that the input holds. A container's pictures are only copied."""
    from ...pipeline.writers.muxer import Muxer

    folder, source = job.folder, job.video.source
    segments, first = folder.finished(), folder.first_frame()
    if first is None or not segments or segments[-1].stop is not None:
        raise FileError(f"some of the segments in {folder.path} have gone; run the command again")
    source.extras.update(*(each.extras for each in segments))
    if job.format not in CODECS:
        frames = itertools.chain.from_iterable(read_frames(folder.path / each.file) for each in segments)
        write_frames(frames, source, job.output, job.excerpt, destination, lambda frame: None, job.options)
        return segments
    with (
        create(job.output, job.format, destination) as file,
        contextlib.closing(Muxer(file, job.format, source, job.excerpt, job.options)) as muxer,
    ):
        for each in (each for each in segments if each.frames):
            muxer.write_part(first, read_packets(folder.path / each.file), each.end, each.losses)
        say_left_out(muxer.finish())
    return segments
