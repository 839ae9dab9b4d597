"""A file, pipe or buffer whose first bytes can be looked at before they are read."""

import io
import os
from typing import IO

from ...bitstream.errors import FileError

_MOST_BUFFERED = 1 << 24  # a read of this size empties a file object's own buffer


class ByteStream:
    """Has no `name` attribute, so that FFmpeg can judge it only by its content."""

    def __init__(self, file: IO[bytes], label: str, *, owned: bool) -> None:
        if isinstance(file, io.TextIOBase):
            raise TypeError("a file object must be opened in binary mode")
        self.label = label
        self._file = file
        self._owned = owned
        self._read = getattr(file, "read1", file.read)  # read1 does not wait for a pipe to fill
        self._start = file.tell() if hasattr(file, "seekable") and file.seekable() else None
        self._unread = b""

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
            data = self._read(size)
        except OSError as error:
            raise FileError.of(f"read {self.label}", error) from None
        return bytes(data)

    def seekable(self) -> bool:
        return self._start is not None

    def tell(self) -> int:
        return self._file.tell() - len(self._unread) - (self._start or 0)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Moves within the stream, which starts where the file stood when it was handed over."""
        if whence == os.SEEK_CUR:
            offset += self.tell()
        if whence != os.SEEK_END:
            offset += self._start or 0
            whence = os.SEEK_SET
        try:
            self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            return -1  # a corrupt index may point anywhere, and FFmpeg expects to be told like this
        self._unread = b""
        return self.tell()

    def release(self) -> None:
        """Closes the file, unless it is the caller's."""
        if self._owned:
            self._file.close()
