"""Workers on this machine. Each is a process with one task at a time, so a crash costs that task alone."""

import contextlib
import pickle
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from ....kernels.threads import cores
from ....pipeline.error_text import describe
from .protocol import CRASHED, Outcome, Task, WorkerLogRecord

_ATTEMPTS = 2  # a worker may be killed for memory that another took; a second crash is the file's doing
_COMMAND = sys.executable, "-P", "-m", f"{__package__}.process"


class LocalWorkers:
    """`jobs` threads, each of which starts a process when it needs one, and waits on it."""

    def __init__(self, jobs: int) -> None:
        self.room = jobs
        self._threads = ThreadPoolExecutor(jobs, initializer=_block_interrupts)
        self._outcomes: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def submit(self, ticket: int, task: Task, outstanding: int) -> None:
        threads = max(cores() // min(self.room, outstanding), 1)
        self._threads.submit(lambda: self._outcomes.put((ticket, self._run(task, threads))))

    def next_outcome(self) -> tuple[int, Outcome]:
        return self._outcomes.get()

    def close(self) -> None:
        """Kills the workers, and waits until they are gone."""
        with self._lock:
            self._is_closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _reap(process)

    def _run(self, task: Task, threads: int) -> Outcome:
        try:
            for _ in range(_ATTEMPTS):
                if (process := self._own_process()) and (outcome := _ask(process, task, threads)):
                    return outcome
        except Exception as error:
            return Outcome(failure=describe(error))
        return Outcome(failure=CRASHED)

    def _own_process(self) -> "subprocess.Popen[bytes] | None":
        thread = threading.get_ident()
        with self._lock:
            if self._is_closed:
                return None
            if thread not in self._processes or self._processes[thread].returncode is not None:
                self._processes[thread] = subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            return self._processes[thread]


def _block_interrupts() -> None:
    """A process inherits this from the thread that starts it, so Ctrl-C cannot break into its imports."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _ask(process: "subprocess.Popen[bytes]", task: Task, threads: int) -> Outcome | None:
    """None if the process dies."""
    assert process.stdin is not None and process.stdout is not None
    try:
        process.stdin.write(pickle.dumps((task, threads)))
        process.stdin.flush()
        while isinstance(message := pickle.load(process.stdout), WorkerLogRecord):
            message.emit()
    except (OSError, EOFError, pickle.UnpicklingError):
        _reap(process)
        return None
    return message


def _reap(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), process:
        process.kill()
    process.wait()
