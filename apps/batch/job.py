"""The tasks that make one output, and the segments of it that a stopped batch keeps."""

import hashlib
import shutil
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from ... import __version__
from .enhance import enhance_segment, enhance_whole, join
from .options import BatchOptions
from .walk import Version
from .workers.protocol import Callback, Outcome, TaskQueue

_KEPT = "segments-"


def kept_folder(state: Path, name: Path, version: Version, options: BatchOptions) -> Path:
    """Where an input's finished segments are. Its name changes with all that could change them."""
    key = repr((name.as_posix(), *version, options.fingerprint, options.fallback, options.strict, __version__))
    return state / f"{_KEPT}{hashlib.sha256(key.encode()).hexdigest()[:24]}"


def remove_kept(state: Path, but: Iterable[Path]) -> None:
    for folder in set(state.glob(f"{_KEPT}*")).difference(but):
        shutil.rmtree(folder, ignore_errors=True)


def schedule(
    queue: TaskQueue, path: Path, options: BatchOptions, cuts: Sequence[int], draft: Path, kept: Path, on_end: Callback
) -> int:
    """Has `draft` made, and `on_end` called once. Returns the number of tasks.

    Only this process moves a segment into `kept`, so a task that has outlived its batch cannot.
    """
    folder = draft.with_suffix(".segments")
    spans = {f"{start}-{stop}.spool": (start, stop) for start, stop in zip((0, *cuts), (*cuts, None), strict=True)}
    missing = {name for name in spans if not (kept / name).exists()}
    has_failed = False

    def end(outcome: Outcome) -> None:
        for each in folder, kept:  # which also stops the other segments, if one has failed
            shutil.rmtree(each, ignore_errors=True)
        on_end(outcome)

    def join_if_whole() -> None:
        if not missing:  # urgent, as it frees the disk of the segments
            queue.add(partial(join, path, options, [kept / name for name in spans], draft), end, is_urgent=True)

    def end_segment(name: str, outcome: Outcome) -> None:
        nonlocal has_failed
        if has_failed:
            return
        if outcome.failure is not None:
            has_failed = True
            end(outcome)
            return
        (folder / name).replace(kept / name)
        missing.remove(name)
        join_if_whole()

    if not cuts:
        queue.add(partial(enhance_whole, path, options, draft), end)
        return 1
    folder.mkdir()
    kept.mkdir(exist_ok=True)
    for name in filter(missing.__contains__, spans):
        queue.add(partial(enhance_segment, path, options, *spans[name], folder / name), partial(end_segment, name))
    join_if_whole()
    return len(missing) + 1
