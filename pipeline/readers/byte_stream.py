"""A file, pipe or buffer whose first bytes can be looked at before they are read."""

import copy
import io
import os
import threading
from typing import IO, Self

from ...bitstream.errors import FileError

_MOST_BUFFERED = 1 << 24  # a read of this size empties a file object's own buffer
_LARGEST_FILE = 1 << 43  # common file systems refuse to seek further


class ByteStream:
    """Has no `name` attribute, so that FFmpeg can judge it only by its content."""

    def __init__(self, file: IO[bytes], label: str, *, owned: bool) -> None:
        if isinstance(file, io.TextIOBase):
            raise TypeError("a file object must be opened in binary mode")
        self.label = label
        self.offset = 0
        """Where a view starts in the whole."""
        self._file = file
        self._owned = owned
        self._read = getattr(file, "read1", file.read)  # read1 does not wait for a pipe to fill
        self._start = file.tell() if hasattr(file, "seekable") and file.seekable() else None
        self._position = 0  # of the next byte to come from the file
        self._lock = threading.Lock()
        # Forked workers share a descriptor's position, so a plain file is read without it.
        is_plain = type(file.raw if type(file) is io.BufferedReader else file) is io.FileIO
        self._is_positional = is_plain and hasattr(os, "pread") and self._start is not None
        self._unread = b""

    def view(self, start: int = 0) -> Self:
        """The same file from an offset on, with a position of its own. Only a seekable stream has views."""
        assert self._start is not None
        view = copy.copy(self)
        view._start = self._start + start
        view.offset = self.offset + start
        view._position = 0
        view._unread = b""
        view._owned = False
        return view

    def skip(self, start: int) -> Self:
        """A view from an offset on that takes this stream's place, and so closes the file in the end."""
        view = self.view(start)
        view._owned = self._owned
        return view

    def read_at(self, offset: int, size: int) -> bytes:
        """Bytes from anywhere in a seekable stream: fewer only at its end."""
        view = self.view(offset)
        parts = []
        size = min(size, view.size)
        while size > 0 and (part := view.read(size)):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    @property
    def size(self) -> int:
        """The length of a seekable stream."""
        assert self._start is not None
        with self._lock:
            end = self._file.seek(0, os.SEEK_END)
            return (end or self._file.tell()) - self._start

    def put_back(self, data: bytes) -> None:
        """Has the bytes that were read last read again."""
        self._unread = data + self._unread

    def peek_beyond(self, known: int, size: int) -> bytes | None:
        """More than the first `known` bytes, after one read of `size` if need be. None at the end of the input."""
        if len(self._unread) > known:
            return self._unread
        is_buffered_pipe = isinstance(self._file, io.BufferedReader) and not self.seekable()
        more = self._read_file(max(size, _MOST_BUFFERED) if is_buffered_pipe else size)
        if is_buffered_pipe:  # Python aborts if it exits while a thread waits inside the buffer of standard input
            self._read = self._file.raw.read  # type: ignore[attr-defined]
        self._unread += more
        return self._unread if more else None

    def read(self, size: int = io.DEFAULT_BUFFER_SIZE) -> bytes:
        if not self._unread:
            return self._read_file(size)
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def _read_file(self, size: int) -> bytes:
        try:
            if self._start is None:
                data = self._read(size)
            elif self._is_positional:
                data = os.pread(self._file.fileno(), size, self._start + self._position)
            else:
                with self._lock:  # views share the file
                    self._file.seek(self._start + self._position)
                    data = self._read(size)
        except OSError as error:
            raise FileError.of(f"read {self.label}", error) from None
        self._position += len(data)
        return bytes(data)

    def seekable(self) -> bool:
        return self._start is not None

    def tell(self) -> int:
        return self._position - len(self._unread)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Moves within the stream, which starts where the file stood when it was handed over."""
        if whence != os.SEEK_SET:
            offset += self.tell() if whence == os.SEEK_CUR else self.size
        if not 0 <= offset < _LARGEST_FILE:
            return -1  # a corrupt index may point anywhere, and FFmpeg expects to be told like this
        self._position = offset
        self._unread = b""
        return offset

    def release(self) -> None:
        """Closes the file, unless it is the caller's."""
        if self._owned:
            self._file.close()
