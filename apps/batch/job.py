"""The tasks that make one output."""

import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from .enhance import enhance_piece, enhance_whole, join
from .options import BatchOptions
from .workers.protocol import Outcome
from .workers.queue import Callback, TaskQueue


def schedule(
    queue: TaskQueue, path: Path, options: BatchOptions, cuts: Sequence[int], draft: Path, on_end: Callback
) -> int:
    """Has `draft` made, and `on_end` called once. Returns the number of tasks."""
    if not cuts:
        queue.add(partial(enhance_whole, path, options, draft), on_end)
        return 1
    folder = draft.with_suffix(".pieces")
    folder.mkdir()
    pieces = [folder / f"{start}.spool" for start in (0, *cuts)]
    left = len(pieces)
    has_failed = False

    def end(outcome: Outcome) -> None:
        shutil.rmtree(folder, ignore_errors=True)  # which also stops the other pieces, if one has failed
        on_end(outcome)

    def end_piece(outcome: Outcome) -> None:
        nonlocal left, has_failed
        if outcome.failure is None:
            left -= 1
        elif not has_failed:
            has_failed = True
            end(outcome)
        if not left:  # urgent, as it frees the disk of the pieces
            queue.add(partial(join, path, options, pieces, draft), end, is_urgent=True)

    for start, stop, piece in zip((0, *cuts), (*cuts, None), pieces, strict=True):
        queue.add(partial(enhance_piece, path, options, start, stop, piece), end_piece)
    return len(pieces) + 1
