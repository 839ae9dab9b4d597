"""Recognises an input by its content, and opens it as a `Source`."""

import contextlib
import io
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

from ...bitstream.errors import DamagedError, Error, FileError, MismatchError
from ...decoder.codec import DecodeOptions
from .boxes import Box, boxes
from .byte_stream import ByteStream
from .devices import device_named
from .elementary import BareSource, CameraSource, find_codec, recognise
from .local_files import file_url_path, local_files
from .network import is_url, public_name
from .numbered import NumberedFiles, NumberedSource
from .options import ReadOptions
from .playlist import Playlist
from .source import Source

Input: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_MP4 = re.compile(rb"....(ftyp|moov|mdat|wide|free|skip)", re.DOTALL)
_WEBP_FLAGS, _IS_ANIMATED = 20, 2  # their offset, and one of them
_MOST_BEFORE_MEDIA = 1 << 20  # bytes


def open_source(given: Input, options: DecodeOptions, reading: ReadOptions) -> Source:
    source = _open(given, options, reading)
    source.reading = reading
    if reading.track and not source.has_tracks:
        source.close()
        raise Error(f"{source.name} has only video track 0, and no track {reading.track}")
    if reading.capture_size and not source.is_device:
        options.diagnostics.notice("%s is no capture device, so the given size is not used", source.name)
    if reading.fps and not source.has_clock:
        source.frame_rate = reading.fps
    elif reading.fps and not source.is_device:
        options.diagnostics.notice("%s has its own timestamps, so the given frame rate is not used", source.name)
    source.files = [*(source.files or local_files(given)), *local_files(reading.like)]
    return source


def _open(given: Input, options: DecodeOptions, reading: ReadOptions) -> Source:
    if isinstance(given, bytes | bytearray | memoryview):
        return _from_stream(ByteStream(io.BytesIO(given), "the input", owned=True), options, reading)
    if isinstance(given, str) and is_url(given):
        return _from_url(given, options, reading)
    if device := device_named(given):
        return _from_address(*device, str(given), options, reading, is_live=True)
    if isinstance(given, str | os.PathLike):
        return _from_path(Path(given), options, reading)
    if not hasattr(given, "read"):
        raise TypeError(f"expected a path, URL, bytes or binary file object, not {type(given).__name__}")
    return _from_stream(ByteStream(given, "the input", owned=False), options, reading)


def _from_address(
    location: str, format: str | None, name: str, options: DecodeOptions, reading: ReadOptions, **facts: Any
) -> Source:
    from .container import ContainerSource
    from .opening import Address

    return ContainerSource(Address(location, format, **facts), b"", name, options, reading)


def _from_url(url: str, options: DecodeOptions, reading: ReadOptions) -> Source:
    name = public_name(url)
    scheme = url.partition(":")[0].lower()
    if scheme in ("http", "https"):
        return _from_http(url, name, options, reading)
    if path := file_url_path(url):
        url = f"file:{path.absolute()}"  # FFmpeg takes all the rest for the path, which may start with a drive
    is_live = scheme not in ("file", "ftp", "sftp") and not local_files(url)
    return _from_address(url, None, name, options, reading, is_live=is_live)


def _from_http(url: str, name: str, options: DecodeOptions, reading: ReadOptions) -> Source:
    from . import hls
    from .http import HttpBody, HttpFile
    from .http_request import get

    response = get(url, reading)
    is_multipart = response.headers.get_content_maintype() == "multipart"
    if is_multipart or response.length is None:
        stream = ByteStream(cast(IO[bytes], HttpBody(url, reading, response)), name, owned=True)
        if is_multipart:
            return CameraSource(stream)
        if not Playlist.is_one(stream.peek_beyond(0, io.DEFAULT_BUFFER_SIZE) or b""):
            return _from_stream(stream, options, reading)
    else:
        file = HttpFile(url, reading, response)
        if file.peek()[8:12] == b"WEBP":
            return _from_stream(ByteStream(cast(IO[bytes], file), name, owned=True), options, reading)
        if not Playlist.is_one(file.peek()):
            return _from_address(url, None, name, options, reading, is_live=False, file=file)
    response.close()
    choice = hls.choose(url, reading, options.diagnostics)
    is_live = not choice.playlist.is_complete
    return _from_address(choice.location, None, name, options, reading, is_live=is_live, playlist=choice)


def _from_path(path: Path, options: DecodeOptions, reading: ReadOptions) -> Source:
    try:
        numbered = None if path.exists() else NumberedFiles.parse(path)
        if numbered and (files := numbered.existing()):
            return NumberedSource(str(path), _codec_of(files[0], options), files, options.limits)
        file = path.open("rb")
    except OSError as error:
        raise FileError.of(f"open {path}", error) from None
    source = _from_stream(ByteStream(file, str(path), owned=True), options, reading)
    source.files = [path]
    return source


def _codec_of(path: Path, options: DecodeOptions) -> str:
    with contextlib.suppress(DamagedError), contextlib.closing(_from_path(path, options, ReadOptions())) as source:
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


def _from_stream(stream: ByteStream, options: DecodeOptions, reading: ReadOptions) -> Source:
    try:
        codec, head = recognise(stream)
        if not head:
            raise DamagedError(f"{stream.label} is empty")
        if codec:
            return BareSource(stream, codec)
        if _is_animated_webp(stream, head):
            from .animated_webp import AnimatedWebpSource

            return AnimatedWebpSource(stream, options)
        if _MP4.match(head):
            stream = stream if b"moov" in head.partition(b"mdat")[0] or stream.seekable() else _copied_to_disk(stream)
            if stream.seekable() and (source := _without_movie(stream, options, reading)):
                return source
        return _from_container(stream, head, options, reading)
    except BaseException:
        stream.release()
        raise


def _is_animated_webp(stream: ByteStream, head: bytes) -> bool:
    if (head[:4], head[8:16]) != (b"RIFF", b"WEBPVP8X"):
        return False
    while len(head) <= _WEBP_FLAGS and (longer := stream.peek_beyond(len(head), io.DEFAULT_BUFFER_SIZE)):
        head = longer
    return bool(int.from_bytes(head[_WEBP_FLAGS:][:1]) & _IS_ANIMATED)


def _without_movie(stream: ByteStream, options: DecodeOptions, reading: ReadOptions) -> Source | None:
    """A HEIF picture, or a video that has lost its index. None for a whole MP4 or QuickTime file."""
    size = stream.size
    found: dict[bytes, Box] = {}
    for box in boxes(stream.read_at, 0, size):
        if box.kind == b"moov" and (box.end <= size or b"mdat" not in found):
            return None
        found.setdefault(box.kind, box)
    if b"meta" in found and b"pict" in stream.read_at(found[b"meta"].content, 64):
        from .heif import HeifSource

        return HeifSource(stream, found[b"meta"], options)
    # A recorder writes the size of the media data last, so the box may be unreadable.
    start = found[b"mdat"].content if b"mdat" in found else stream.read_at(0, _MOST_BEFORE_MEDIA).find(b"mdat") + 4
    if start < 8:
        return None
    from .container import ContainerSource
    from .recovery import recover

    if reading.like is None:
        return recover(stream.skip(start), options, None)
    with contextlib.closing(_from_path(Path(reading.like), options.quiet(), ReadOptions())) as like:
        if not isinstance(like, ContainerSource):
            raise MismatchError(f"{like.name} is no whole MP4 or QuickTime file, so it has nothing to lend")
        return recover(stream.skip(start), options, like)


def _from_container(stream: ByteStream, head: bytes, options: DecodeOptions, reading: ReadOptions) -> Source:
    from .container import ContainerSource  # only now is PyAV loaded

    try:
        return ContainerSource(stream, head, stream.label, options, reading)
    except DamagedError:
        codec = find_codec(head)  # a capture may start in the middle of a picture
        if codec is None or _MP4.match(head) or not stream.seekable():
            raise
    stream.seek(0)
    return BareSource(stream, codec)
