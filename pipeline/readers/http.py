"""Reads an endless HTTP response. FFmpeg's reader is slow to start, and trips over cameras' multipart habits."""

import http.client
import io
import urllib.error
import urllib.parse
import urllib.request

from ...bitstream.errors import FileError
from .network import RetryPolicy, public_name

_TAIL_BYTES = 128
_FAILURES = OSError, http.client.HTTPException, ValueError


class HttpBody(io.RawIOBase):
    """The body as a file that carries on over a new connection when one is lost."""

    def __init__(self, url: str, retry_policy: RetryPolicy) -> None:
        self._url = url
        self._name = public_name(url)
        self._retry_policy = retry_policy
        self._response: http.client.HTTPResponse | None = None
        self._tail = b""
        response = self._connect()
        headers = response.headers
        self.is_multipart = headers.get_content_maintype() == "multipart"
        self.is_finite = not self.is_multipart and response.length is not None
        self._last_boundary = (headers.get_boundary() or "").lstrip("-").encode(errors="replace") + b"--"

    def _connect(self) -> http.client.HTTPResponse:
        self._hang_up()
        try:
            parts = urllib.parse.urlsplit(self._url)
            host = parts.netloc.rpartition("@")[2]
            passwords = urllib.request.HTTPPasswordMgrWithDefaultRealm()
            if parts.username is not None:
                user, password = (urllib.parse.unquote(each or "") for each in (parts.username, parts.password))
                passwords.add_password(None, f"{parts.scheme}://{host}", user, password)
            opener = urllib.request.build_opener(
                urllib.request.HTTPDigestAuthHandler(passwords), urllib.request.HTTPBasicAuthHandler(passwords)
            )
            address = urllib.parse.quote(parts._replace(netloc=host).geturl(), safe="%/:=&?~#+!$,;'@()*[]")
            response: http.client.HTTPResponse = opener.open(address, timeout=self._retry_policy.timeout)
        except _FAILURES as error:
            raise FileError(f"cannot open {self._name}: {_cause(error)}") from None
        self._response = response
        return response

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """What has arrived, up to `size` bytes."""
        while self._response is not None:
            try:
                data = self._response.read1(size)
            except _FAILURES:
                has_ended = False
            else:
                if data:
                    self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]
                    self._retry_policy.note_data()
                    return data
                has_ended = not self.is_multipart or self._tail.rstrip().endswith(self._last_boundary)
            if has_ended or not self._retry_policy.retry(self._name, self._connect):
                self._hang_up()
        return b""

    def _hang_up(self) -> None:
        response, self._response = self._response, None
        if response is not None:
            response.close()

    def close(self) -> None:
        self._hang_up()
        super().close()


def _cause(error: Exception) -> str:
    """In words that cannot hold part of the URL."""
    if isinstance(error, urllib.error.HTTPError):
        hint = "; check the user and password" if error.code in (401, 403) else ""
        return f"the server says {error.code} {http.client.responses.get(error.code, '').lower()}{hint}"
    reason = error.reason if isinstance(error, urllib.error.URLError) else error
    if isinstance(reason, TimeoutError):
        return "no answer in time"
    if isinstance(reason, OSError) and reason.strerror:
        return reason.strerror.lower()
    return "the address is malformed" if isinstance(error, ValueError | http.client.InvalidURL) else "no HTTP answer"
