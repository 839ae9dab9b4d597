"""`deadzone` and `python -m deadzone`."""

import atexit
import contextlib
import gc
import os
import sys
import threading

_OBJECTS_PER_COLLECTION = 20_000  # the default, 700, slows the later imports, and collects nothing
_INTERRUPTED = 130


def _leave_threads_behind(status: list[int]) -> None:
    """A thread that is still inside FFmpeg, such as one that waits for a camera, would crash Python's own ending."""
    if any(each.daemon and each.name.startswith("deadzone") for each in threading.enumerate()):
        for stream in sys.stdout, sys.stderr:
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        os._exit(status[0])


def main() -> None:
    status = [1]
    atexit.register(_leave_threads_behind, status)  # it runs after all that are registered later
    try:
        _run()
    except SystemExit as ending:
        status[0] = ending.code if isinstance(ending.code, int) else int(ending.code is not None)
        raise


def _run() -> None:
    # NumPy's products here are small, and after each one the threads of its library would spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        gc.disable()  # what is imported stays
        from .cli.standard_streams import prepare_standard_streams

        prepare_standard_streams()
        from .cli.main import make_app

        app = make_app(sys.argv[1:])
        gc.freeze()
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
        gc.enable()
        app(prog_name="deadzone")
    except KeyboardInterrupt:  # before a command has begun
        sys.exit(_INTERRUPTED)
    finally:
        gc.freeze()  # else the exit walks all that numba has imported


if __name__ == "__main__":
    main()
