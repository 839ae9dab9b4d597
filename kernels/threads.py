"""The thread pool that kernels run on. numba's `prange` is unsafe with users' threads and forks."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .cgroups import cpu_quota

Result = TypeVar("Result")


def cores() -> int:
    """How many processors this process may use, and can keep busy within a container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = cpu_quota()
    return allowed if quota is None else min(allowed, math.ceil(quota))


def thread_count(threads: int | None) -> int:
    """Checks a caller's `threads` option, where None means one for each processor."""
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    return threads or cores()


@functools.cache
def pool() -> ThreadPoolExecutor:
    """The process's shared pool. Its tasks must never wait for one that has not started."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="deadzone")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # threads do not survive a fork


def start_helpers(work: Callable[[], Result], count: int) -> list[Future[Result]]:
    """Runs `work` on up to `count` threads: on none once Python is exiting, so the caller must be able to do it all."""
    helpers: list[Future[Result]] = []
    with contextlib.suppress(RuntimeError):
        helpers.extend(pool().submit(work) for _ in range(count))
    return helpers


def run_all(tasks: Sequence[Callable[[], object]], threads: int) -> None:
    """Runs independent tasks on up to `threads` threads, the caller's among them, and waits for all."""
    waiting = iter(tasks)

    def work() -> None:
        for task in waiting:
            task()

    helpers = start_helpers(work, min(threads, len(tasks)) - 1)
    try:
        work()
    finally:
        helpers = [helper for helper in helpers if not helper.cancel()]  # so a task in the pool may call this too
        wait(helpers)
    for helper in helpers:
        helper.result()
