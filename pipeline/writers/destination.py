"""Creates output files so that nothing is lost: no input is replaced, and no half file gets the final name."""

import contextlib
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from ...bitstream.errors import FileError

STANDARD_OUTPUT = Path("-")


class Destination:
    def __init__(self, inputs: Sequence[Path], *, force: bool) -> None:
        self._inputs = {identity_of(path.stat()) for path in inputs}
        with contextlib.suppress(OSError, ValueError, AttributeError):
            self._inputs.add(identity_of(os.fstat(sys.stdin.fileno())))  # it may be redirected from a file
        self._force = force

    def check(self, path: Path) -> None:
        """Raises `FileError` where the path must not be written."""
        if path.is_dir():
            raise FileError(f"{path} is a folder; name a file")
        if not path.parent.is_dir():
            raise FileError(f"the folder {path.parent} does not exist; create it first")
        if path.is_file() and identity_of(path.stat()) in self._inputs:
            raise FileError(f"{path} is an input; choose another name for the output")
        if path.is_file() and not self._force:
            raise FileError(f"{path} exists; use --force to replace it")

    def _check_standard_output(self) -> None:
        try:
            status = os.fstat(sys.stdout.fileno())
        except (OSError, ValueError, AttributeError):
            return
        if stat.S_ISREG(status.st_mode) and identity_of(status) in self._inputs:
            raise FileError("standard output is redirected to an input; choose another file")

    @contextlib.contextmanager
    def create(self, path: Path) -> Iterator[IO[bytes]]:
        """A file that gets its name only if the block ends well. A pipe or device is written as it is."""
        if path == STANDARD_OUTPUT:
            self._check_standard_output()
            yield sys.stdout.buffer
            return
        self.check(path)
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        final = path.resolve()
        draft = final.with_name(f".deadzone-{os.urandom(6).hex()}.part")
        try:
            with draft.open("x+b") as file:
                yield file
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)


def identity_of(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
