"""One connection to a server that takes a live stream."""

import contextlib
import json
import pickle
import subprocess
import sys
import threading

from ....bitstream.errors import Error, FileError, UnsupportedError
from ...readers.network import LoginError
from ...readers.options import ReadOptions
from ..options import Address
from . import sending_process
from .samples import Header, Sample

_START_SECONDS = 5  # for the process, beyond the timeout
_LONGEST_INTERLEAVING = "100000"  # microseconds for which a picture waits for its sound
_TRANSPORT = {"max_delay": "200000", "flush_packets": "1", "pkt_size": str(7 * 188)}
_OPTIONS = {
    "rtsp": {"rtsp_transport": "tcp"},
    "flv": {"flvflags": "no_duration_filesize", "flush_packets": "1", "tcp_nodelay": "1"},
    "mpegts": _TRANSPORT,
}
_REFUSED_LOGINS = "HTTPUnauthorizedError", "HTTPForbiddenError"


class Connection:
    """Making one starts the process, and `open` connects. Any thread may `kill` it."""

    def __init__(self, address: Address, reading: ReadOptions) -> None:
        self._address = address
        self._reading = reading
        self._timeout = reading.retry_policy.timeout
        self._process = subprocess.Popen(
            [sys.executable, "-Pm", sending_process.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C leaves it time to hang up
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        )

    def open(self, header: Header) -> None:
        assert self._process.stdout is not None
        microseconds = str(min(round(self._timeout * 1e6), 2**31 - 1))
        options = _OPTIONS[self._address.format] | {"max_interleave_delta": _LONGEST_INTERLEAVING}
        options |= {"timeout" if self._address.format == "rtsp" else "rw_timeout": microseconds}
        options |= self._reading.trust.ffmpeg_options() if self._address.is_encrypted else {}
        watchdog = threading.Timer(self._timeout + _START_SECONDS, self.kill)
        watchdog.daemon = True
        watchdog.start()
        with contextlib.suppress(OSError):
            self._write((self._address.url, self._address.format, options), header)
        answer = self._process.stdout.readline()
        watchdog.cancel()
        if answer != sending_process.CONNECTED:
            self.close()
            raise self._refusal(answer)

    def send(self, samples: list[Sample]) -> bool:
        """False if the connection is lost."""
        try:
            self._write(*samples)
        except OSError:
            return False
        return True

    def close(self) -> bool:
        """Hangs up. Returns whether all was sent."""
        try:
            self._process.communicate(timeout=self._timeout)
        except (subprocess.TimeoutExpired, OSError):
            self.kill()
            self._process.wait()
        return self._process.returncode == 0

    def kill(self) -> None:
        self._process.kill()

    def _write(self, *messages: object) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(b"".join(map(pickle.dumps, messages)))
        self._process.stdin.flush()

    def _refusal(self, answer: bytes) -> Error:
        kind, cause = json.loads(answer) if answer.endswith(b"\n") else ("", "no answer came in time")
        failure = f"cannot send to {self._address}"
        if kind == "ProtocolNotFoundError":
            return UnsupportedError(f"{failure}: the FFmpeg in this PyAV has no {self._address.scheme} protocol")
        if kind in _REFUSED_LOGINS:
            return LoginError(f"{failure}: {cause.lower()}; check the user and password")
        return FileError(f"{failure}: {self._reading.trust.refusal(self._address.url, self._timeout) or cause.lower()}")
