"""Runs vectors side by side, and judges each."""

import contextlib
import tempfile
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ...bitstream.errors import Error, LimitError, UnsupportedError
from ...bitstream.limits import Limits
from ...pipeline.error_text import describe
from ..diagnosis.search import diagnose
from .decoders import Command, Deadline, own_md5
from .vector import Result, Vector, Verdict, md5_of


class Runner:
    """Tests a `command`, or without one deadzone's own decoder."""

    def __init__(self, command: Command | None, seconds: float, limits: Limits) -> None:
        self._command = command
        self._seconds = seconds
        self._limits = limits
        self._stopped = threading.Event()

    def run(self, vectors: Sequence[Vector], jobs: int) -> Generator[Result, None, None]:
        """In the vectors' order. Closing it stops the work."""
        pool = ThreadPoolExecutor(jobs)
        try:
            yield from pool.map(self._judge, vectors)
        finally:
            self._stopped.set()
            pool.shutdown(cancel_futures=True)

    def _judge(self, vector: Vector) -> Result:
        started = time.monotonic()
        try:
            if absence := vector.absence:
                return Result(vector.name, Verdict.MISSING, absence)
            fault = self._try_own(vector) if self._command is None else self._try_command(vector, self._command)
            verdict, detail = (Verdict.FAIL, fault) if fault else (Verdict.PASS, "")
        except Exception as error:
            verdict = Verdict.UNSUPPORTED if isinstance(error, UnsupportedError | LimitError) else Verdict.FAIL
            detail = describe(error, to_debug="run deadzone decode --debug on it")
        return Result(vector.name, verdict, detail, time.monotonic() - started)

    def _deadline(self) -> Deadline:
        end = time.monotonic() + self._seconds

        def check() -> None:
            if self._stopped.is_set() or time.monotonic() > end:
                raise Error(f"it did not end within {self._seconds:g} s")

        return check

    def _try_own(self, vector: Vector) -> str | None:
        if (md5 := own_md5(vector.stream, self._limits, self._deadline())) == vector.right_md5():
            return None
        headline = self._headline(vector, vector.pixels) if vector.pixels else None
        return _wrong(md5, vector) + (f"; {headline}" if headline else "")

    def _try_command(self, vector: Vector, command: Command) -> str | None:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "output.yuv")
            command.run(vector.stream, output, self._deadline())
            if (md5 := md5_of(output)) == vector.right_md5():
                return None
            with contextlib.suppress(Error):  # only where deadzone is right can it say what the other did wrong
                if own_md5(vector.stream, self._limits, self._deadline()) == vector.right_md5():
                    return self._headline(vector, output) or _wrong(md5, vector)
        return _wrong(md5, vector)

    def _headline(self, vector: Vector, pixels: Path) -> str | None:
        with contextlib.suppress(Error):
            finding = diagnose(vector.stream, pixels, self._limits, self._deadline())
            return finding.headline if finding else None
        return None


def _wrong(md5: str, vector: Vector) -> str:
    return f"the MD5 is {md5}, and should be {vector.right_md5()}"
