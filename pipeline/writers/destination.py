"""Creates output files so that nothing is lost: no input is replaced, and no half file gets the final name."""

import contextlib
import logging
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from ...bitstream.errors import FileError
from .drafts import Draft

log = logging.getLogger(__name__)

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
    def create(self, path: Path, *, is_recording: bool = False) -> Iterator[IO[bytes]]:
        """A file that gets its name only if the block ends well. A pipe or device is written as it is.

        A recording cannot be made again, so what there is of it is kept however the block ends.
        """
        try:
            with self._opened(path, is_recording=is_recording) as file:
                yield file
        except (FileError, BrokenPipeError):
            raise
        except OSError as error:
            raise FileError.of(f"write {'standard output' if path == STANDARD_OUTPUT else path}", error) from None

    @contextlib.contextmanager
    def _opened(self, path: Path, *, is_recording: bool) -> Iterator[IO[bytes]]:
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
        with contextlib.closing(Draft(final, is_recording=is_recording)) as draft:
            try:
                with draft.file:
                    yield draft.file
            except BaseException:
                if is_recording and not draft.is_empty:
                    log.warning("the recording breaks off; what there is of it is kept as %s", draft.keep())
                raise
            if self._force:
                draft.replace()
            elif (name := draft.keep()) != final:
                raise FileError(f"another {path} has appeared meanwhile, so this one is kept as {name.name}")


def identity_of(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
