"""Finds the tracks of an MPEG program stream, such as a DVD's, which announces none.

FFmpeg meets a track at its first packet, and PyAV cannot show one that is met after opening. So an empty packet of each
track is put before the file.
"""

import io
import re
from collections.abc import Collection
from typing import IO, cast

from .byte_stream import ByteStream

_PRIVATE = 0xBD  # such a packet names its track in its first byte
_PACK = re.compile(
    rb"\0\0\x01\xba[\x44-\x7f].{8}[\xf8-\xff]\xff{0,7}\0\0\x01([\xbd\xc0-\xdf])..[\x80-\xbf].(.)", re.DOTALL
)
_PACK_HEADER = bytes.fromhex("000001ba 4400040004010189c3f8")
_SUBTITLES, _SOUND = range(0x20, 0x40), (*range(0x80, 0x90), *range(0xA0, 0xA8))
_AUDIO_HEADER_BYTES = 3
_FFMPEGS_ID = 0x100  # which it adds to that of a track that is not private
_READ_BYTES, _OVERLAP = 1 << 22, 512


def with_all_tracks_announced(stream: ByteStream, known: Collection[int]) -> ByteStream | None:
    """None if the file has no sound or subtitles but those with the ids that FFmpeg has given."""
    tracks = _tracks_in(stream)
    if tracks <= set(known):
        return None
    preface = b"".join(map(_announcement, sorted(tracks)))
    return ByteStream(cast(IO[bytes], _Prefaced(preface, stream)), stream.label, owned=False)


def _tracks_in(stream: ByteStream) -> set[int]:
    tracks = set()
    for start in range(0, stream.size, _READ_BYTES):
        data = stream.read_at(start, _READ_BYTES + _OVERLAP)
        for pack in _PACK.finditer(data):
            payload = pack.end() + pack[2][0]
            if pack[1][0] != _PRIVATE:
                tracks.add(_FFMPEGS_ID + pack[1][0])
            elif (track := int.from_bytes(data[payload : payload + 1])) in _SUBTITLES or track in _SOUND:
                tracks.add(track)
    return tracks


def _announcement(track: int) -> bytes:
    is_private = track < _FFMPEGS_ID
    payload = bytes([track]) + bytes(_AUDIO_HEADER_BYTES if track in _SOUND else 0) if is_private else b""
    body = b"\x80\0\0" + payload
    code = _PRIVATE if is_private else track - _FFMPEGS_ID
    return _PACK_HEADER + b"\0\0\1" + bytes([code]) + len(body).to_bytes(2) + body


class _Prefaced(io.BytesIO):
    """Its own bytes, and then a stream's."""

    def __init__(self, preface: bytes, stream: ByteStream) -> None:
        super().__init__(preface)
        self._length = len(preface)
        self._stream = stream

    def read1(self, size: int | None = -1, /) -> bytes:
        assert size is not None
        if self.tell() < self._length:
            return super().read1(size)
        data = self._stream.read_at(self.tell() - self._length, size)
        self.seek(len(data), io.SEEK_CUR)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return super().seek(offset + (self._stream.size if whence == io.SEEK_END else 0), whence)
