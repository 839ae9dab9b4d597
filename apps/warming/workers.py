"""Runs exercises in other processes, since numba compiles on one thread only."""

import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed

from ...bitstream.errors import Error
from ...kernels import cache
from ...kernels.compilation import activity
from ...kernels.threads import cores

_H264_PARSERS = "bitstream.h264.cavlc_slice.", "bitstream.h264.cabac_slice."


class _Workers(contextlib.AbstractContextManager["_Workers"]):
    """None outlives the block. What they have compiled by then stays."""

    def __init__(self) -> None:
        self._processes: dict[str, subprocess.Popen[str]] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def start(self, exercise: str, stderr: int = subprocess.DEVNULL) -> "subprocess.Popen[str] | None":
        """None if that exercise was started before, or the block has ended."""
        with self._lock:
            if self._is_closed or exercise in self._processes:
                return None
            words = [sys.executable, "-P", "-m", __package__, exercise]
            quiet = subprocess.DEVNULL
            process = subprocess.Popen(words, stdin=quiet, stdout=quiet, stderr=stderr, text=True, errors="replace")
            self._processes[exercise] = process
            return process

    def run(self, exercise: str) -> None:
        if process := self.start(exercise, subprocess.PIPE):
            _, said = process.communicate()
            if process.returncode:
                cause = said.strip().rpartition("\n")[2] or f"status {process.returncode}"
                raise Error(f"compiling for {exercise} failed: {cause}")

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_closed = True
        for process in self._processes.values():
            process.kill()
            process.wait()


def run_all(exercises: list[str], jobs: int, on_done: Callable[[], object]) -> None:
    if not cache.is_writable():
        raise Error(f"cannot write to {cache.folder()}; set DEADZONE_CACHE_DIR to a folder that can be written")
    with ThreadPoolExecutor(jobs) as pool, _Workers() as workers:
        for future in as_completed([pool.submit(workers.run, each) for each in exercises]):
            future.result()
            on_done()


def compiling_decoder_ahead() -> contextlib.AbstractContextManager[None]:
    """If H.264's parser has to be compiled, another core compiles the rest of its decoder."""
    return _compiling_ahead("H.264 reconstruction", after=_H264_PARSERS)


def compiling_solver_ahead(preset: str) -> contextlib.AbstractContextManager[None]:
    """If a parser has to be compiled, another core compiles the solver."""
    return _compiling_ahead(f"{preset} solver", after=(".bitstream.",))


@contextlib.contextmanager
def _compiling_ahead(exercise: str, after: tuple[str, ...]) -> Iterator[None]:
    def on_miss(kernel: str) -> None:
        if any(each in kernel for each in after) and cores() > 1 and cache.is_writable():
            with contextlib.suppress(OSError):  # this process can compile it all
                workers.start(exercise)

    with _Workers() as workers:
        activity.listeners.append(on_miss)
        try:
            yield
        finally:
            activity.listeners.remove(on_miss)
