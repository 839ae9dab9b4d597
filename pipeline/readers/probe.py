"""Recognises an input by its content, and opens it as a `Source`."""

import contextlib
import io
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import IO, TypeAlias, cast

from ...bitstream.errors import DamagedError, FileError
from ...decoder.codec import DecodeContext
from .byte_stream import ByteStream
from .elementary import BareSource, CameraSource, find_codec, recognise
from .network import RetryPolicy, is_url, public_name
from .numbered import NumberedFiles, NumberedSource
from .source import Source

Input: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_MP4 = re.compile(rb"....ftyp", re.DOTALL)
_PLAYLIST = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXTM3U|<\?xml|<MPD)")
_DEVICE = re.compile(r"(avfoundation|dshow):(?!//)(.+)")


def open_source(given: Input, context: DecodeContext, retry_policy: RetryPolicy) -> Source:
    if isinstance(given, bytes | bytearray | memoryview):
        return _from_stream(ByteStream(io.BytesIO(given), "the input", owned=True), context)
    if isinstance(given, str) and is_url(given):
        return _from_url(given, context, retry_policy)
    if device := _device(given):
        from .container import Address, ContainerSource

        return ContainerSource(Address(*device, True, retry_policy), str(given), context)
    if isinstance(given, str | os.PathLike):
        return _from_path(Path(given), context)
    if not hasattr(given, "read"):
        raise TypeError(f"expected a path, URL, bytes or binary file object, not {type(given).__name__}")
    return _from_stream(ByteStream(given, "the input", owned=False), context)


def _device(given: Input) -> tuple[str, str] | None:
    """The address and FFmpeg's format, if a camera is meant."""
    if not isinstance(given, str | os.PathLike):
        return None
    if os.path.realpath(given).startswith("/dev/video"):
        return os.fspath(given), "v4l2"
    match = _DEVICE.fullmatch(given) if isinstance(given, str) and not os.path.lexists(given) else None
    return (match[2], match[1]) if match else None


def _from_url(url: str, context: DecodeContext, retry_policy: RetryPolicy) -> Source:
    from .container import Address, ContainerSource

    name = public_name(url)
    scheme = url.partition(":")[0].lower()
    if scheme in ("http", "https") and (source := _from_endless_http(url, name, context, retry_policy)):
        return source
    is_live = scheme not in ("http", "https", "file", "ftp", "sftp")
    return ContainerSource(Address(url, None, is_live, retry_policy), name, context)


def _from_endless_http(url: str, name: str, context: DecodeContext, retry_policy: RetryPolicy) -> Source | None:
    """None for a file or playlist, in which FFmpeg has to find its own way."""
    from .http import HttpBody

    body = HttpBody(url, retry_policy)
    stream = ByteStream(cast(IO[bytes], body), name, owned=True)
    if body.is_multipart:
        return CameraSource(stream)
    if body.is_finite or _PLAYLIST.match(stream.peek_beyond(0, io.DEFAULT_BUFFER_SIZE) or b""):
        stream.release()
        return None
    return _from_stream(stream, context)


def _from_path(path: Path, context: DecodeContext) -> Source:
    try:
        numbered = None if path.exists() else NumberedFiles.parse(path)
        if numbered and (files := numbered.existing()):
            return NumberedSource(str(path), _codec_of(files[0], context), files, context.limits)
        file = path.open("rb")
    except OSError as error:
        raise FileError.of(f"open {path}", error) from None
    source = _from_stream(ByteStream(file, str(path), owned=True), context)
    source.files = [path]
    return source


def _codec_of(path: Path, context: DecodeContext) -> str:
    with contextlib.suppress(DamagedError), contextlib.closing(_from_path(path, context)) as source:
        return source.codec
    return "mjpeg"  # a damaged first file is only a lost frame


def _copied_to_disk(pipe: ByteStream) -> ByteStream:
    """An MP4 file with its index at the end cannot be read in one pass, so it is copied to a temporary file."""
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
    except OSError as error:
        raise FileError.of(f"keep a temporary copy of {pipe.label}", error) from None
    file.seek(0)
    pipe.release()
    return ByteStream(file, pipe.label, owned=True)


def _from_stream(stream: ByteStream, context: DecodeContext) -> Source:
    try:
        codec, head = recognise(stream)
        if not head:
            raise DamagedError(f"{stream.label} is empty")
        if _MP4.match(head) and b"moov" not in head and not stream.seekable():
            stream = _copied_to_disk(stream)
        return BareSource(stream, codec) if codec else _from_container(stream, head, context)
    except BaseException:
        stream.release()
        raise


def _from_container(stream: ByteStream, head: bytes, context: DecodeContext) -> Source:
    from .container import ContainerSource  # only now is PyAV loaded

    try:
        return ContainerSource(stream, stream.label, context)
    except DamagedError:
        codec = find_codec(head)  # a capture may start in the middle of a picture
        if codec is None or _MP4.match(head) or not stream.seekable():
            raise
    stream.seek(0)
    return BareSource(stream, codec)
