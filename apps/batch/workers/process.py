"""A local worker process: pickled tasks come on standard input, and logs and outcomes leave on standard output."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO

from ....pipeline.pipes import private_input
from .protocol import Task, attempt


def _receive(pipe: IO[bytes], tasks: "queue.SimpleQueue[tuple[Task, int]]") -> None:
    """The pipe closes however the batch ends, so no worker outlives it."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's own printing must not reach the pipe

    def reply(message: object) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    tasks: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=[private_input(), tasks], daemon=True).start()
    while True:
        reply(attempt(*tasks.get(), reply))


if __name__ == "__main__":
    serve()
