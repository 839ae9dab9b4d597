"""deadzone as a child process that cannot outlive its time. `conftest.py` sees to it that it hears Ctrl-C."""

import contextlib
import subprocess
import sys
import threading

TIME_LIMIT = 600  # seconds, with room for compiling: only a failing test waits this long


@contextlib.contextmanager
def child(*words, **options):
    process = subprocess.Popen([sys.executable, "-m", "deadzone", *map(str, words)], stderr=subprocess.PIPE, **options)
    watchdog = threading.Timer(TIME_LIMIT, process.kill)
    watchdog.start()
    try:
        with process:
            yield process
    finally:
        watchdog.cancel()
