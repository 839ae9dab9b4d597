"""Looks at an input as far as the picture options need, and builds the steps that they stand for."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..bitstream.errors import Error
from ..bitstream.limits import Limits
from ..decoder.fields import is_top_first
from ..decoder.frame import Frame
from ..pipeline import opening as pipeline
from ..pipeline.readers.local_files import local_files
from ..pipeline.video import Video
from ..postproc.choosing import Choice, Use, choose
from ..postproc.steps import EnhanceOptions, Steps, build_steps

_RUN_FRAMES = 16  # three cycles of 3:2 pulldown
_RUNS = 10  # that --auto spreads over a file
_NEAR_STARTS = [0, *(_RUN_FRAMES * 2**power for power in range(9))]  # for a look that must not read the whole file
_PLAYBACK_RUNS = 6
_MOST_PEEKED_PIXELS = 60_000_000  # as they wait in memory
_PEEK_SECONDS, _REALTIME_PEEK_SECONDS = 4.0, 1.0


def choose_for(video: Video, options: EnhanceOptions, use: Use, threads: int | None) -> Choice:
    """The video must have no post-processors, and stays at its start."""
    return choose(options, _samples(video, options, use), video.frame_rate, use, threads)


def _samples(video: Video, options: EnhanceOptions, use: Use) -> Iterable[Sequence[Frame]]:
    """A pipe is held up only for `auto`, since its fields can also be judged as they come."""
    if not video.is_seekable:
        seconds = (_REALTIME_PEEK_SECONDS if use.is_realtime else _PEEK_SECONDS) if options.auto else 0
        frames = (
            video.peek(lambda seen: _is_enough(seen, seconds)) if options.auto or options.size or use.is_watched else []
        )
        return [frames[at : at + _RUN_FRAMES] for at in range(0, len(frames), _RUN_FRAMES)]
    access = video.random_access
    starts = _NEAR_STARTS[: _PLAYBACK_RUNS if use.is_realtime else None]
    with contextlib.suppress(Error):  # which decoding will tell of
        if options.auto and not use.is_realtime:
            count = access.index.frame_count()
            stride = max(count // _RUNS, _RUN_FRAMES)
            starts = list(range((stride - _RUN_FRAMES) // 2, count, stride))[:_RUNS]
        elif not (options.auto or options.size or options.film or options.deinterlace):
            starts = (
                starts if access.first_decoded.field_order and not options.field_order else starts[: use.is_watched]
            )
    return access.samples(starts, _RUN_FRAMES) if starts else []


def _is_enough(frames: list[Frame], seconds: float) -> bool:
    first, last = frames[0], frames[-1]
    has_room = len(frames) * first.width * first.height < _MOST_PEEKED_PIXELS
    return not has_room or abs((last.time or 0) - (first.time or 0)) >= seconds


def chosen_in_words(choice: Choice) -> list[str]:
    """What there is to say of a choice, a line each."""
    lines = []
    if choice.is_flag_wrong:
        first = "top" if is_top_first(choice.hints.field_order) else "bottom"
        lines.append(f"the flags have the wrong field order, as the motion shows the {first} field first")
    if choice.options.auto:
        lines.append(f"--auto chose {choice.words or 'nothing more, as the picture needs only restoring'}")
    elif choice.words:
        lines.append(f"this input also gets {choice.words}")
    return lines


def steps_for(choice: Choice, *, threads: int | None, limits: Limits, **open_options: Any) -> Steps:
    def read(path: Path) -> Frame:
        with pipeline.open(path, threads=threads, limits=limits, **open_options) as video:
            return next(video)

    options = choice.options
    steps = build_steps(options, threads, limits, list(map(read, options.stills)), choice.hints)
    if options.vf is not None:
        from ..pipeline.filters.step import FilterGraph

        steps.finishers.append(FilterGraph(options.vf, limits))
    return steps


def files_of_stills(options: EnhanceOptions) -> list[Path]:
    return [path for still in options.stills for path in local_files(still)]
