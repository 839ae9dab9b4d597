"""Pipes that behave alike on every system."""

import errno
import io
import os
import sys
from typing import IO, Any


class Pipe(io.FileIO):
    """Writing raises `BrokenPipeError` once the reader has left, which Windows reports as an invalid argument."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def private_input() -> IO[bytes]:
    """Standard input under another descriptor, for a thread that waits on it while others import.

    On Windows, a library that looks at descriptor 0 as it loads would wait for that thread's read to end.
    """
    own = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return own
