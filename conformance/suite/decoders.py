"""The decoder under test: deadzone's own, or any command."""

import contextlib
import hashlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...bitstream.errors import Error, UnsupportedError
from ...bitstream.limits import Limits
from ...pipeline.opening import open_vector
from ...pipeline.writers.raw import bare_planes

_UNSUPPORTED_STATUS = 3
_POLL_SECONDS = 0.05
_TAIL_BYTES = 1000

Deadline = Callable[[], None]
"""It raises `Error` once the time is up."""


def own_md5(stream: Path, limits: Limits, deadline: Deadline) -> str:
    checksum = hashlib.md5(usedforsecurity=False)
    with open_vector(stream, limits) as video:
        for frame in video:
            deadline()
            for plane in bare_planes(frame, is_h264=video.codec == "h264"):
                checksum.update(np.ascontiguousarray(plane).data)
    return checksum.hexdigest()


def words_of(line: str) -> list[str]:
    """Quotes group words as in a shell. On Windows a backslash parts folders, and escapes nothing."""
    splitter = shlex.shlex(line, posix=True)
    splitter.whitespace_split, splitter.commenters = True, ""
    if sys.platform == "win32":
        splitter.escape, splitter.quotes = "", '"'
    return list(splitter)


class Command:
    """Split into words once, so a file's name stays one word whatever it holds. No shell sees it."""

    def __init__(self, line: str) -> None:
        """Raises `ValueError` for a line that cannot be a decoder."""
        self._words = words_of(line)
        if not any("{input}" in word for word in self._words[1:]):
            raise ValueError("it needs {input}, as in 'mydecoder {input} {output}'")
        if shutil.which(self._words[0]) is None:
            raise ValueError(f"there is no program {self._words[0]}")
        self._prints_pixels = not any("{output}" in word for word in self._words)

    def run(self, stream: Path, output: Path, deadline: Deadline) -> None:
        """Raises `Error` unless it ends well and has written `output`."""
        paths = {"{input}": str(stream.absolute()), "{output}": str(output)}
        words = [re.sub(r"\{(in|out)put\}", lambda match: paths[match[0]], word) for word in self._words]
        with (
            tempfile.TemporaryFile() as messages,
            output.open("wb") if self._prints_pixels else contextlib.nullcontext(messages) as printed,
        ):
            environment = os.environ | {"DEADZONE_NO_FALLBACK": "1"}  # in case the command is deadzone itself
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=printed, stderr=messages, env=environment, process_group=0
            )
            status = _wait(process, deadline)
            messages.seek(max(messages.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            last = "".join(f": {line}" for line in messages.read().decode(errors="replace").strip().splitlines()[-1:])
        if status:
            ending = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
            raise (UnsupportedError if status == _UNSUPPORTED_STATUS else Error)(ending + last)
        if not output.is_file():
            raise Error("it wrote no output" + last)


def _wait(process: "subprocess.Popen[bytes]", deadline: Deadline) -> int:
    """However it ends, nothing that it started is left running."""
    try:
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(_POLL_SECONDS)
            deadline()
    finally:
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                os.killpg(process.pid, signal.SIGKILL)
            elif process.poll() is None:  # there, its children can be found only through it
                subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False)
        process.kill()
        process.wait()
