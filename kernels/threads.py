"""The thread pool that kernels run on. numba's `prange` is unsafe with users' threads and forks."""

import contextlib
import functools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path, PurePosixPath
from typing import TypeVar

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


class _Pool:
    """The process's shared threads. Their tasks must never wait for one that has not started.

    Attributes:
        idle_cores: How many cores have nothing to do, if there is one caller. More threads at work than there are cores
            only hold each other up, as one may lose its core while it has the GIL.
        runs: The calls of `run_all` that a core may join when it falls idle.
    """

    def __init__(self) -> None:
        self.executor = ThreadPoolExecutor(2 * cores(), thread_name_prefix="deadzone")  # as some wait for helpers
        self.runs: list[_Run] = []
        self.idle_cores = cores() - 1
        self._lock = threading.Lock()

    def count_idle(self, change: int) -> None:
        with self._lock:
            self.idle_cores += change

    def fill_idle_cores(self) -> None:
        for run in self.runs[::-1]:
            run.recruit()


_pool = functools.cache(_Pool)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork


def idle_cores() -> int:
    return _pool().idle_cores


def start_helpers(work: Callable[[], Result], count: int) -> list[Future[Result]]:
    """Runs `work` on up to `count` threads: on none once Python is exiting, so the caller must be able to do it all."""
    helpers: list[Future[Result]] = []
    pool = _pool()

    def counted() -> Result:
        try:
            return work()
        finally:
            pool.count_idle(1)
            pool.fill_idle_cores()

    with contextlib.suppress(RuntimeError):
        for _ in range(count):
            helpers.append(pool.executor.submit(counted))
            pool.count_idle(-1)
            helpers[-1].add_done_callback(lambda helper: pool.count_idle(helper.cancelled()))
    return helpers


@contextlib.contextmanager
def leaving_core_idle() -> Iterator[None]:
    """Stands around a wait for another thread, which may then get a helper."""
    pool = _pool()
    pool.count_idle(1)
    try:
        pool.fill_idle_cores()
        yield
    finally:
        pool.count_idle(-1)


class _Run:
    """Independent tasks, and the helpers that share them with their caller."""

    def __init__(self, tasks: Sequence[Callable[[], object]], threads: int) -> None:
        self.waiting = deque(tasks)
        self._most_helpers = threads - 1
        self._helpers: list[Future[None]] = []
        self._lock = threading.Lock()

    def recruit(self) -> None:
        """Any thread may call it."""
        with self._lock:
            if (count := min(self._most_helpers - len(self._helpers), len(self.waiting), idle_cores())) > 0:
                self._helpers += start_helpers(self._help, count)

    def _help(self) -> None:
        while task := _next(self.waiting):
            task()

    def close(self) -> list[Future[None]]:
        """Drops the tasks that wait, and gives the helpers that have started, once they are done."""
        with self._lock:
            self.waiting.clear()
        started = [helper for helper in self._helpers if not helper.cancel()]  # so a task in the pool may have a run
        if not all(helper.done() for helper in started):
            with leaving_core_idle():
                wait(started)
        return started


def run_all(tasks: Sequence[Callable[[], object]], threads: int) -> None:
    """Runs independent tasks on up to `threads` threads, the caller's among them, and waits for all."""
    if threads == 1 or len(tasks) == 1:
        for each in tasks:
            each()
        return
    run, runs = _Run(tasks, threads), _pool().runs
    runs.append(run)
    try:
        while task := _next(run.waiting):
            run.recruit()
            task()
    finally:
        runs.remove(run)
        helpers = run.close()
    for helper in helpers:
        helper.result()


def _next(tasks: deque[Result]) -> Result | None:
    try:
        return tasks.popleft()
    except IndexError:
        return None


@functools.cache
def cpu_quota(root: Path = Path("/")) -> float | None:
    """The fewest processors that this process's control groups allow, as `docker run --cpus` sets them, or None."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return None
    folders = (folder for line in memberships for folder in _folders(root / "sys/fs/cgroup", line))
    return min(filter(None, map(_quota_in, folders)), default=None)


def _folders(mounts: Path, membership: str) -> Iterator[Path]:
    """A container may see its own group as the top folder, so that is among them."""
    controllers, _, group = membership.partition(":")[2].partition(":")
    if not controllers or "cpu" in controllers.split(","):
        path = PurePosixPath(group.lstrip("/"))
        for mount in {controllers, controllers and "cpu"}:
            yield from (mounts / mount / each for each in (path, *path.parents))


def _quota_in(folder: Path) -> float | None:
    """Version 2 has one file, which says "max" for no limit. Version 1 has two, and says −1."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            return quota / period if quota > 0 else None
    return None
