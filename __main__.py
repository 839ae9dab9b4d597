"""`deadzone` and `python -m deadzone`."""

import gc
import os
import sys

_OBJECTS_PER_COLLECTION = 20_000  # the default, 700, slows the later imports, and collects nothing
_INTERRUPTED = 130


def main() -> None:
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
