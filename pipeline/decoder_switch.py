"""Runs a source through deadzone's decoder, and changes to FFmpeg's if that refuses it."""

import itertools
from collections.abc import Iterator
from typing import Any

from ..bitstream.entry import Entry
from ..bitstream.errors import DamagedError, EncryptedError, Error, UnsupportedError
from ..decoder.codec import Codec, DecodeOptions, Resumption
from ..decoder.frame import Frame
from ..decoder.registry import CODECS
from .readers.source import Chunk, Source

_LOSSLESS_CODECS = {"rawvideo", "ffv1", "png", "bmp", "ppm", "pgm"}  # which have no side information to lose
_MOST_LEADING = 128  # pictures
_REPLAY_BYTES = 16 * 2**20  # of a pipe, kept in case FFmpeg has to start it over


class Decoding:
    """One pass over a source that stands at its start, or at the `position` of the key picture to resume at.

    Attributes:
        chunk: The one that was read last.
    """

    def __init__(
        self,
        source: Source,
        options: DecodeOptions,
        *,
        fallback: bool,
        resumption: Resumption | None = None,
        position: Any = None,
    ) -> None:
        self._codec: Codec | None = None
        self._wanted_from = 0
        self.chunk = Chunk(b"")
        self._resumption = resumption
        self._position = position
        self._source = source
        self._options = options
        self._fallback = fallback
        self._chunks = source.chunks()
        self._delivered = 0
        self._replay: list[Chunk] = []
        self._replay_is_whole = True

    def look_ahead(self) -> list[Chunk]:
        """The first chunk, and those after it that are shown before it. Decoding will still get them."""
        seen = list(itertools.islice(self._chunks, 1))
        first = seen[0].packet_info if seen else None
        count = len(seen)
        for chunk in self._chunks if first and first.pts is not None else ():
            seen.append(chunk)
            pts = chunk.packet_info.pts if chunk.packet_info else None
            if first is None or first.pts is None or pts is None or pts >= first.pts or count > _MOST_LEADING:
                break
            count += 1
        self._chunks = itertools.chain(seen, self._chunks)
        return seen[:count]

    def entry_at(self, chunk: Chunk) -> Entry | None:
        """For its first chunk. The container is believed about a codec of the fallback's."""
        assert self._resumption is not None
        entry = self._resumption.entry or Entry.KEY_FRAME
        if not self._resumption.entry and self._source.codec in CODECS:
            if (found := self._own_codec().entry_at(chunk.data, chunk.packet_info)) is None:
                return None
            entry = found
        self._resumption = self._resumption._replace(entry=entry)
        return entry

    def skip_to(self, number: int) -> None:
        """As `Codec.skip_to`. The fallback decodes every picture."""
        self._wanted_from = number
        if self._codec is not None:
            self._codec.skip_to(number)

    def _own_codec(self) -> Codec:
        source = self._source
        self._codec = self._codec or CODECS[source.codec](self._options, source.extradata, source.locate_header)
        return self._codec

    def frames(self) -> Iterator[Frame]:
        return self._source.assemble(self._pictures())

    def _pictures(self) -> Iterator[Frame]:
        try:
            for frame in self._decode_natively():
                self._delivered += 1
                yield frame
        except EncryptedError:
            raise
        except UnsupportedError as error:
            if not self._fallback:
                raise
            if self._source.codec in _LOSSLESS_CODECS:
                self._options.diagnostics.notice(
                    "FFmpeg decodes %s (%s)", self._source.name, self._source.codec, is_warning=False
                )
            else:
                self._options.diagnostics.notice(
                    "%s, so %s decodes %s, with no side information",
                    error,
                    self._source.fallback_name,
                    self._source.name,
                )
            yield from self._decode_with_ffmpeg(str(error))

    def _decode_natively(self) -> Iterator[Frame]:
        if self._source.codec not in CODECS:
            raise UnsupportedError(f"the codec is {self._source.codec}, and only JPEG and H.264 are decoded natively")
        codec = self._own_codec()
        codec.skip_to(self._wanted_from)
        if self._resumption:
            codec.resume(self._resumption)
        size, is_kept = 0, self._fallback and not self._source.is_seekable
        try:
            for chunk in self._chunks:
                self.chunk = chunk
                if is_kept:
                    self._remember(chunk, size)
                yield from codec.decode(chunk.data, chunk.packet_info, chunk.locate)
                size += len(chunk.data)
                if not self._source.is_seekable:  # it may be live, so nothing waits for the next chunk
                    yield from codec.finish_pending()
            yield from codec.flush()
        except Error as error:
            if not isinstance(error, UnsupportedError) or not self._fallback:
                yield from codec.finish_pending()
            raise

    def _remember(self, chunk: Chunk, size: int) -> None:
        """Keeps a pipe's chunks: all of them at first, and later only the current one."""
        if size > _REPLAY_BYTES:
            self._replay = []
            self._replay_is_whole = False
        self._replay.append(chunk)

    def _decode_with_ffmpeg(self, reason: str) -> Iterator[Frame]:
        from .fallback import FallbackCodec

        chunks: Iterator[Chunk] = itertools.chain(self._replay, self._chunks)
        if self._source.is_seekable:
            self._source.go_to(self._position)
            chunks = self._source.chunks()
        codec = FallbackCodec(self._source, self._options)

        def decode() -> Iterator[Frame]:
            for chunk in chunks:
                self.chunk = chunk
                yield from codec.decode(chunk)
            yield from codec.flush()

        repeated = self._delivered if self._replay_is_whole else 0
        count = 0
        try:
            for count, frame in enumerate(decode(), 1):
                if count > repeated:
                    yield frame
        except EncryptedError:
            raise
        except UnsupportedError as error:
            raise UnsupportedError(f"{reason}, and {error}") from None
        if not count and self._source.codec in CODECS:
            raise UnsupportedError(f"{reason}, and FFmpeg cannot decode it either")
        if not count:
            raise DamagedError(f"no frame of {self._source.name} can be decoded, even by FFmpeg")
