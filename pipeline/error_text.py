"""Any exception as one line for a user of the command line."""

from ..bitstream.errors import Error, FileError, LimitError


def describe(error: BaseException, *, to_debug: str = "run with --debug") -> str:
    if isinstance(error, LimitError):
        return f"{error}; --max-pixels, --max-scans and --max-unit-bytes raise the limits"
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, OSError):
        return str(FileError.of(f"use {error.filename or 'the disk'}", error))
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"internal error ({error!r}); {to_debug} for the details"
