"""Cuts a transport stream into the files of HLS: `NAME.m3u8`, and beside it `NAME-00000.ts` and so on."""

import contextlib
import io
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

from ...bitstream.errors import FileError
from .destination import Destination
from .streaming.playlists import playlist

SEGMENT_SECONDS = 2
_PACKET_BYTES = 188
_ASSOCIATION_PID, _VIDEO_PID = 0, 0x100  # FFmpeg gives the second to the first stream
_TABLE_PIDS = _ASSOCIATION_PID, 0x11, 0x1000
_UNIT_START, _HAS_ADAPTATION, _RANDOM_ACCESS = 0x40, 0x20, 0x40
_CLOCK, _CLOCK_PERIOD = 90_000, 1 << 33
_SLACK = 0.1  # seconds by which a key frame may come early


@contextlib.contextmanager
def hls_files(path: Path, destination: Destination, *, is_recording: bool) -> Iterator[IO[bytes]]:
    """A file to write the stream to. A recording can be played as it grows, and any other output appears when whole."""
    names = re.compile(rf"{re.escape(_segment_stem(path))}-[0-9]{{5,}}\.ts")
    earlier = [each for each in path.parent.glob("*.ts") if names.fullmatch(each.name)]
    for each in path, *earlier:
        destination.check(each)
    try:
        with tempfile.TemporaryDirectory(prefix=".deadzone-", dir=path.parent) as drafts:
            segments = _Segments(path, Path(drafts), earlier, is_recording=is_recording)
            try:
                yield cast(IO[bytes], segments)
            except BaseException:
                if is_recording:
                    with contextlib.suppress(OSError):
                        segments.end()
                raise
            else:
                segments.end()
            finally:
                segments.close()
    except FileError:
        raise
    except OSError as error:
        raise FileError.of(f"write {path}", error) from None


def _segment_stem(path: Path) -> str:
    """It needs no percent-encoding, which servers undo and players of local files do not."""
    plain = re.sub(r"[^A-Za-z0-9_.-]", "_", path.stem)
    return plain if plain == path.stem else f"{plain}_{zlib.crc32(os.fsencode(path.stem)):08x}"


class _Segments(io.RawIOBase):
    """FFmpeg repeats its tables before each key frame, which is where a segment can start."""

    def __init__(self, path: Path, drafts: Path, earlier: list[Path], *, is_recording: bool) -> None:
        self._path, self._drafts, self._earlier = path, drafts, earlier
        self._is_recording = is_recording
        self._rest = self._tables = b""
        self._lengths: list[float] = []  # of the segments that have ended
        self._published = 0
        self._file: IO[bytes] | None = None
        self._start: int | None = None  # of the segment, by the video's clock
        self._times = [0.0]  # of its pictures, from there

    def write(self, data: Any) -> int:
        whole = self._rest + bytes(data)
        end = len(whole) - len(whole) % _PACKET_BYTES
        self._rest = whole[end:]
        for at in range(0, end, _PACKET_BYTES):
            self._add(whole[at : at + _PACKET_BYTES])
        return len(data)

    def end(self) -> None:
        if self._file is not None:
            *_, before, last = [0.0, *sorted(self._times)]
            self._end_segment(last + (last - before or _SLACK))
        if self._lengths:
            self._publish(has_ended=True)

    def close(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.close()

    def _add(self, packet: bytes) -> None:
        pid = int.from_bytes(packet[1:3]) & 0x1FFF
        if pid in _TABLE_PIDS:
            self._tables += packet
            return
        if pid == _VIDEO_PID and packet[1] & _UNIT_START:
            self._note_picture(packet)
        self._file = self._file or (self._drafts / self._name(len(self._lengths))).open("wb")
        self._file.write(self._tables + packet)
        self._tables = b""

    def _note_picture(self, packet: bytes) -> None:
        has_adaptation = packet[3] & _HAS_ADAPTATION
        stamp = int.from_bytes(packet[(5 + packet[4] if has_adaptation else 4) + 9 :][:5])
        pts = (stamp >> 33 & 7) << 30 | (stamp >> 17 & 0x7FFF) << 15 | (stamp >> 1 & 0x7FFF)
        self._start = pts if self._start is None else self._start
        time = ((pts - self._start + _CLOCK_PERIOD // 2) % _CLOCK_PERIOD - _CLOCK_PERIOD // 2) / _CLOCK
        is_key = has_adaptation and packet[4] and packet[5] & _RANDOM_ACCESS
        if is_key and self._tables and time >= SEGMENT_SECONDS - _SLACK:
            self._end_segment(time)
            self._start, self._times = pts, [0.0]
            if self._is_recording:
                self._publish(has_ended=False)
        elif time:
            self._times.append(time)

    def _end_segment(self, seconds: float) -> None:
        assert self._file is not None
        file, self._file = self._file, None
        file.close()
        self._lengths.append(seconds)

    def _name(self, number: int) -> str:
        return f"{_segment_stem(self._path)}-{number:05}.ts"

    def _publish(self, *, has_ended: bool) -> None:
        for earlier in self._earlier:
            earlier.unlink(missing_ok=True)
        for number in range(self._published, len(self._lengths)):
            (self._drafts / self._name(number)).replace(self._path.with_name(self._name(number)))
        self._earlier, self._published = [], len(self._lengths)
        uris = map(self._name, range(self._published))
        tags = [f"#EXT-X-PLAYLIST-TYPE:{'EVENT' if self._is_recording else 'VOD'}"]
        text = playlist(list(zip(uris, self._lengths, strict=True)), SEGMENT_SECONDS, tags, has_ended=has_ended)
        (draft := self._drafts / "playlist").write_bytes(text.encode())
        draft.replace(self._path)
