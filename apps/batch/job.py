"""The tasks that make one output, and the segments of it that a stopped batch keeps."""

import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ..segments.folder import SegmentFolder, name_for
from .enhance import Work, enhance_photo, enhance_span, join
from .options import BatchOptions
from .probe import Probe
from .walk import Version
from .workers.protocol import Callback, Outcome, Task, TaskQueue

_KEPT = "segments-"


def kept_folder(state: Path, name: Path, version: Version, options: BatchOptions) -> Path:
    """Where an input's finished segments are."""
    settings = options.fingerprint, options.format, options.fallback, options.strict
    return state / f"{_KEPT}{name_for(name.as_posix(), *version, *settings)}"


def remove_kept(state: Path, but: Iterable[Path]) -> None:
    for folder in set(state.glob(f"{_KEPT}*")).difference(but):
        shutil.rmtree(folder, ignore_errors=True)


def schedule(queue: TaskQueue, name: Path, work: Work, found: Probe, on_end: Callback) -> int:
    """Has the draft made, and `on_end` called once. Returns the number of tasks."""
    if found.is_photo:
        queue.add(Task(name, partial(enhance_photo, work)), on_end)
        return 1
    work.kept.mkdir(exist_ok=True)
    cuts = SegmentFolder(work.kept).settled_cuts(found.cuts)
    running = len(cuts) + 1
    has_failed = False

    def end(outcome: Outcome) -> None:
        shutil.rmtree(work.kept, ignore_errors=True)  # which also stops the other spans, if one has failed
        on_end(outcome)

    def end_span(outcome: Outcome) -> None:
        nonlocal running, has_failed
        running -= 1
        if outcome.failure is not None and not has_failed:
            has_failed = True
            end(outcome)
        elif not running and not has_failed:  # urgent, as it frees the disk of the segments
            queue.add(Task(name, partial(join, work)), end, is_urgent=True)

    for start, stop in zip((0, *cuts), (*cuts, None), strict=True):
        queue.add(Task(name, partial(enhance_span, work, start, stop)), end_span)
    return len(cuts) + 2
