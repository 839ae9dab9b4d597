"""Responses as files. FFmpeg's reader is slow to start, knows few logins, and trips over cameras' multipart habits."""

import contextlib
import http.client
import os
import re

from ...bitstream.errors import FileError
from .http_request import FAILURES, get
from .network import public_name
from .options import ReadOptions

_CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-(\d{1,18})/(\d{1,18}|\*)", re.IGNORECASE)
_TAIL_BYTES = 128
_SKIP_BYTES = 1 << 18  # a seek this far ahead reads on, in place of asking again


class HttpBody:
    """An endless body, which carries on over a new connection when one is lost."""

    def __init__(self, url: str, reading: ReadOptions, response: http.client.HTTPResponse) -> None:
        self._url = url
        self._reading = reading
        self._response: http.client.HTTPResponse | None = response
        self._tail = b""
        self._is_multipart = response.headers.get_content_maintype() == "multipart"
        self._last_boundary = (response.headers.get_boundary() or "").lstrip("-").encode(errors="replace") + b"--"

    def _connect(self) -> None:
        self.close()
        self._response = get(self._url, self._reading)

    def read(self, size: int) -> bytes:
        """What has arrived, up to `size` bytes."""
        retry_policy = self._reading.retry_policy
        while self._response is not None:
            try:
                data = self._response.read1(size)
            except FAILURES:
                has_ended = False
            else:
                if data:
                    self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]
                    retry_policy.note_data()
                    return data
                has_ended = not self._is_multipart or self._tail.rstrip().endswith(self._last_boundary)
            if has_ended or not retry_policy.retry(public_name(self._url), self._connect):
                self.close()
        return b""

    def close(self) -> None:
        response, self._response = self._response, None
        if response is not None:
            response.close()


class HttpFile:
    """A body of known length, in which FFmpeg may seek. A server that knows no ranges is read from its start again."""

    def __init__(self, url: str, reading: ReadOptions, response: http.client.HTTPResponse) -> None:
        self._url = url
        self._reading = reading
        self._size = response.length or 0
        self._position = 0
        self._take(response)

    def _take(self, response: http.client.HTTPResponse) -> None:
        """A partial response may hold less than was asked for (RFC 9110, 15.3.7)."""
        self._response = response
        self._arrived, self._end = 0, self._size  # the offsets of the response's next byte, and of its end
        if response.status == http.HTTPStatus.PARTIAL_CONTENT:
            span = _CONTENT_RANGE.match(response.headers.get("Content-Range", ""))
            if span is None or not int(span[1]) <= self._position <= int(span[2]):
                response.close()
                raise FileError(
                    f"cannot read {public_name(self._url)}: the server sends other bytes than were asked for"
                )
            self._arrived, self._end = int(span[1]), int(span[2]) + 1
            self._size = self._size if span[3] == "*" else int(span[3])

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        offset += {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if offset < 0:
            return -1  # FFmpeg expects to be told like this
        self._position = offset
        return offset

    def read(self, size: int) -> bytes:
        if self._position >= self._size:
            return b""
        if not 0 <= self._position - self._arrived <= _SKIP_BYTES or self._position >= self._end:
            self._ask_again()
        while self._arrived < self._position:
            self._receive(min(self._position - self._arrived, _SKIP_BYTES))
        data = self._receive(size)
        self._position = self._arrived
        return data

    def peek(self) -> bytes:
        """The first bytes, before any is read."""
        with contextlib.suppress(*FAILURES):
            return self._response.peek()
        return b""

    def _ask_again(self) -> None:
        self._response.close()
        self._take(get(self._url, self._reading, start=self._position))

    def _receive(self, size: int) -> bytes:
        try:
            data = self._response.read1(size)
        except FAILURES:
            data = b""
        if not data:
            place = f"{self._arrived:,} of its {self._size:,} bytes"
            raise FileError(f"lost {public_name(self._url)} after {place}")
        self._arrived += len(data)
        return data

    def close(self) -> None:
        self._response.close()
