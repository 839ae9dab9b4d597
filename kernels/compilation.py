"""What this process is compiling, and the claims that keep two processes from compiling one kernel."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_PATIENCE_SECONDS = 120.0  # with a process that has a claim, and may have been stopped
_POLL_SECONDS = 0.02


class Activity:
    """Progress displays read it.

    Attributes:
        listeners: Each is called with a kernel's full name when that is not in the cache.
    """

    def __init__(self) -> None:
        self.listeners: list[Callable[[str], None]] = []
        self.under_way: list[str] = []
        self.done = 0

    @contextlib.contextmanager
    def compiling(self, name: str) -> Iterator[None]:
        for listener in self.listeners:
            listener(name)
        self.under_way.append(name)
        try:
            yield
            self.done += 1
        finally:
            self.under_way.remove(name)


activity = Activity()


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Waits while another process holds this claim. Where there can be no lock, each process compiles for itself."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                _lock(stack.enter_context(path.open("ab")).fileno())
                stack.callback(path.unlink, missing_ok=True)
        yield


def _lock(descriptor: int) -> None:
    import fcntl

    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with contextlib.suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL_SECONDS)
