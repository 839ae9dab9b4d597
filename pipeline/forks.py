"""Keeps a forked process from freeing what its parent's threads served: FFmpeg would wait for those for ever."""

import gc
import os
import weakref
from typing import Protocol


class Inherited(Protocol):
    def leave_to_parent(self) -> object:
        """Is called in the child, and returns what must never be freed there."""


followed: "weakref.WeakSet[Inherited]" = weakref.WeakSet()


def _in_child() -> None:
    """Nothing frees a cycle that is frozen, not even Python's exit. The parent's garbage is frozen with it."""
    was_collecting = gc.isenabled()
    gc.disable()
    kept = [each.leave_to_parent() for each in list(followed)]
    kept.append(kept)
    gc.freeze()
    if was_collecting:
        gc.enable()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
