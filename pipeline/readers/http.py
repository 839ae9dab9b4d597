"""Responses as files. FFmpeg's reader is slow to start, knows few logins, and trips over cameras' multipart habits."""

import contextlib
import http.client
import os
import urllib.parse

from ...bitstream.errors import FileError
from .http_request import FAILURES, get
from .network import public_name
from .options import ReadOptions
from .playlist import Playlist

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
        self._response = response
        self._size = response.length or 0
        self._position = 0
        self._arrived = 0  # the offset of the response's next byte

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
        if not 0 <= self._position - self._arrived <= _SKIP_BYTES:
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
        self._response = get(self._url, self._reading, start=self._position)
        self._arrived = self._position if self._response.status == http.HTTPStatus.PARTIAL_CONTENT else 0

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


def media_playlist(url: str, reading: ReadOptions) -> Playlist:
    """The playlist at an address or, where that lists variants, the first of those."""
    playlist, location = _fetch_playlist(url, reading)
    if not playlist.has_variants or not playlist.entries:
        return playlist
    variant = urllib.parse.urljoin(location, playlist.entries[0])
    if urllib.parse.urlsplit(variant).scheme not in ("http", "https"):
        raise FileError(f"{public_name(url)} lists a playlist that is not on the web")
    return _fetch_playlist(variant, reading)[0]


def _fetch_playlist(url: str, reading: ReadOptions) -> tuple[Playlist, str]:
    """With the address that its entries are relative to, which keeps the login while it stays on one server."""
    with get(url, reading) as response:
        try:
            playlist = Playlist.read(response)
        except FAILURES:
            raise FileError(f"lost {public_name(url)} before the end of the playlist") from None
    given, final = urllib.parse.urlsplit(url), urllib.parse.urlsplit(response.url)
    is_same_server = (given.scheme, given.netloc.rpartition("@")[2]) == (final.scheme, final.netloc)
    return playlist, (final._replace(netloc=given.netloc) if is_same_server else final).geturl()
