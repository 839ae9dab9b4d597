"""Where a source's key frames are, and how many frames it has.

MP4 lists that itself. Any other source is read once, and only as far as is asked: its headers if deadzone decodes it,
else its packets. Only where a packet is not surely a frame does the fallback have to decode.
"""

import bisect
import contextlib
import dataclasses
import functools
import itertools
import math
import threading
from collections.abc import Generator, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ..bitstream.errors import Error, UnsupportedError
from ..bitstream.h264.nal import NalSplitter, NalType
from ..bitstream.h264.pps import may_have_field_pictures
from ..decoder.codec import DecodeOptions, Resumption, placeholder
from ..decoder.frame import Frame
from .decoder_switch import Decoding
from .readers.source import Chunk, ListedKey, Source
from .timestamps import Clock

_FRAME_IN_EACH_PACKET = {"hevc", "vp9", "av1", "mpeg1video", "mpeg2video"}
_ALSO_IN_MP4 = {"h264", "mjpeg", "prores", "dnxhd"}
_MOST_BEFORE_FIRST = 1000  # packets of a capture that starts between key frames


class KeyPoint(NamedTuple):
    """A key frame at which decoding can start."""

    frame_index: int
    """How many frames are decoded before it and shown or, with `is_exact`, how many are shown before it."""
    time: float
    """No later than when it is shown."""
    position: Any
    resumption: Resumption
    stamp: tuple[int, Fraction] | None = None
    """The pts and time base of the frame at `frame_index`, for a source that does not state them."""
    is_exact: bool = False


class _UncountableError(Exception):
    """The packets do not tell how many frames there are."""


_Scan = Generator[tuple[Frame, KeyPoint | None], None, None]


class FrameIndex:
    """Of a seekable source, whose own position it leaves alone. Any thread may call it."""

    def __init__(self, source: Source, options: DecodeOptions, *, fallback: bool) -> None:
        self._source = source
        self._options = options.quiet()
        self._fallback = fallback
        self._keys: list[KeyPoint] = []
        self._count = 0
        self._span = math.inf, -math.inf
        self._failure: Error | None = None
        self._lock = threading.Lock()
        self._scan: Generator[None, None, None] = self._build()

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    def close(self) -> None:
        with self._lock:
            self._scan.close()

    def frame_count(self) -> int:
        """Raises the error at which decoding would end, if there is one."""
        while self._advance():
            pass
        if self._failure:
            raise self._failure
        return self._count

    def duration(self) -> float:
        """From the first frame to the end of the last, for a source that lists no key frames."""
        self.frame_count()
        return max(self._span[1] - self._span[0], 0.0)

    def key_indices(self) -> list[int]:
        """About where the key frames are, but for the first."""
        self.frame_count()
        return [key.frame_index for key in self._keys]

    def has_frame(self, index: int) -> bool:
        while self._count <= index and self._advance():
            pass
        return index < self._count

    def has_only_keys(self) -> bool:
        """Whether there are several frames, and decoding can start at each. It reads no further than is needed."""
        while len(self._keys) >= self._count - 1 and self._advance():
            pass
        return 0 < len(self._keys) == self._count - 1

    def keys_before(self, index: int | None, time: float | None) -> Iterator[KeyPoint]:
        """Those that may lie at or before an index or a time, the latest first."""
        column, limit = (0, index or 0) if time is None else (1, time)
        while (self._count - 1 if time is None else self._span[1] - 1) < limit and self._advance():
            pass
        keys = self._keys
        return (keys[at] for at in reversed(range(bisect.bisect_right(keys, limit, key=lambda key: key[column]))))

    def _advance(self) -> bool:
        """Reads one more frame, if there is one."""
        with self._lock:
            try:
                return next(self._scan, False) is None
            except BaseException:  # such as Ctrl-C, after which the count so far must not pass for the whole
                self._scan = self._build()
                raise

    def _build(self) -> Generator[None, None, None]:
        """It yields after each frame."""
        if self._take_listed():
            return
        for scan in [self._headers, self._packets, self._decoded] if self._fallback else [self._headers]:
            self._keys, self._count, self._span, self._failure = [], 0, (math.inf, -math.inf), None
            try:
                with contextlib.closing(self._source.twin(self._options)) as source:
                    for frame, key in scan(source):
                        self._add(frame, key)
                        yield
            except _UncountableError:
                continue
            except Error as error:
                self._failure = error
                if isinstance(error, UnsupportedError):
                    continue
            return

    def _add(self, frame: Frame, key: KeyPoint | None) -> None:
        if key is not None and self._count and not (self._keys and key.time < self._keys[-1].time):
            self._keys.append(key._replace(frame_index=self._count))
        self._count += 1
        start = frame.time or 0.0
        end = start + float((frame.duration or 0) * (frame.time_base or 0))
        self._span = min(self._span[0], start), max(self._span[1], end)

    def _take_listed(self) -> bool:
        listed = self._source.listed_key_frames()
        if listed is None:
            return False
        if listed[0] and listed[1] > 1:
            if self._source.codec not in _FRAME_IN_EACH_PACKET | _ALSO_IN_MP4:
                return False
            if self._source.codec == "h264" and may_have_field_pictures(self._source.extradata, self._options.limits):
                return False  # a sample may then be half a frame
            if self._source.codec == "hevc" and self._fallback and self._has_packets_of_fields():
                return False
            if not self._starts_with_idr(listed[0][0]) and self._has_leading_pictures():
                return False
        keys, self._count = listed
        self._keys = [
            KeyPoint(key.frame_index, key.time, key.position, Resumption(key.number)) for key in keys if key.frame_index
        ]
        return True

    def _starts_with_idr(self, first: ListedKey) -> bool:
        """Then no picture leads, which saves opening the file once more to look."""
        if self._source.codec != "h264" or first.number:
            return False
        splitter = NalSplitter(self._options.limits)
        splitter.configure(self._source.extradata or b"")
        with contextlib.suppress(Error):
            return any(unit[0] & 31 == NalType.IDR_SLICE for _, unit in splitter.packet(self._source.start_of(first)))
        return False

    def _has_leading_pictures(self) -> bool:
        """Some decoders give those that lead the very first picture, and others do not."""
        with contextlib.closing(self._source.twin(self._options)) as source:
            try:
                leading = Decoding(source, self._options, fallback=False).look_ahead()[1:]
            except Error:
                return True
        return any(chunk.packet_info and not chunk.packet_info.is_hidden for chunk in leading)

    def _key(self, frame: Frame, chunk: Chunk, resumption: Resumption, *, is_exact: bool = False) -> KeyPoint | None:
        """`frame` has its time."""
        assert frame.pts is not None and frame.time_base is not None and frame.time is not None
        info = chunk.packet_info
        if self._source.has_clock and (info is None or info.pts is None):
            return None
        position = resumption.offset if info is None else chunk.position
        stamp = (frame.pts, frame.time_base) if is_exact or not self._source.has_clock else None
        return KeyPoint(0, frame.time, position, resumption, stamp, is_exact)

    def _clock(self) -> Clock:
        return Clock(self._source.frame_rate, has_clock=self._source.has_clock)

    def _headers(self, source: Source) -> _Scan:
        resumptions: list[Resumption] = []
        options = dataclasses.replace(self._options, on_key_picture=resumptions.append)
        decoding = Decoding(source, options, fallback=False)
        clock = self._clock()
        for untimed in decoding.frames():
            frame = clock.with_timestamp(untimed)
            starts_packet = untimed.pts is not None or not source.has_clock
            is_key = bool(resumptions) and resumptions[-1].number == frame.number and starts_packet
            yield frame, self._key(frame, decoding.chunk, resumptions[-1]) if is_key else None
            resumptions.clear()

    def _packets(self, source: Source) -> _Scan:
        import av

        is_intra = source.codec in av.codecs_available and av.Codec(source.codec, "r").intra_only
        if not is_intra and source.codec not in _FRAME_IN_EACH_PACKET:
            raise _UncountableError
        if not is_intra and self._has_packets_of_fields():
            raise _UncountableError
        first_pts = None if is_intra or self._first is None else self._first.pts
        clock = self._clock()
        for number, chunk in enumerate(source.chunks()):
            info = chunk.packet_info
            if info is None or (not is_intra and (info.pts is None or info.is_counted)):
                raise _UncountableError
            is_lost = first_pts is not None and number < _MOST_BEFORE_FIRST and (info.pts or 0) < first_pts
            if not info.is_hidden and not is_lost:
                frame = clock.with_timestamp(placeholder(number, info, key_frame=False))
                is_key = is_intra or chunk.packet.is_keyframe
                yield frame, self._key(frame, chunk, Resumption(number)) if is_key else None

    @functools.cached_property
    def _first(self) -> Frame | None:
        with contextlib.closing(self._source.twin(self._options)) as source:
            return next(Decoding(source, self._options, fallback=True).frames(), None)

    def _has_packets_of_fields(self) -> bool:
        from .fallback_fields import is_field

        with contextlib.suppress(Error):  # which decoding will tell of
            return self._first is not None and is_field(self._source.codec, self._first)
        return False

    def _decoded(self, source: Source) -> _Scan:
        """Key frames come out in the order in which their packets go in."""
        from .fallback import FallbackCodec

        codec = FallbackCodec(source, self._options)
        clock = self._clock()
        waiting: list[Chunk] = []
        for chunk in itertools.chain(source.chunks(), [None]):
            if chunk and chunk.packet and chunk.packet.is_keyframe and not chunk.packet.is_discard:
                waiting.append(chunk)
            for untimed in codec.decode(chunk) if chunk else codec.flush():
                frame = clock.with_timestamp(untimed)
                is_key = frame.key_frame and len(waiting) == 1  # with more, it is not sure which this is
                yield frame, self._key(frame, waiting[0], Resumption(0), is_exact=True) if is_key else None
                if frame.key_frame:
                    del waiting[:1]
