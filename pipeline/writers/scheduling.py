"""Undoes what an encoder does to the priority of threads."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_THREADS = Path("/proc/self/task")


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    """Run as root on Linux, SVT-AV1 makes the thread that opens it real-time, and its own too.

    Such threads starve every other process, and one that spins for another can stand still for minutes.
    """
    if not hasattr(os, "sched_getscheduler") or not _THREADS.is_dir():
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    earlier = set(_THREADS.iterdir())
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            for thread in [0, *(int(each.name) for each in set(_THREADS.iterdir()) - earlier)]:
                with contextlib.suppress(ProcessLookupError):  # it has ended
                    os.sched_setscheduler(thread, policy, priority)
