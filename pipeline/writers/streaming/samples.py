"""What a live encode consists of. It needs no other module, as the sending process reads it too."""

from typing import NamedTuple

VIDEO_TRACK, AUDIO_TRACK = 0, 1
TIMESCALES = 90_000, 48_000
"""The ticks in a second of each track."""


class Header(NamedTuple):
    data: bytes
    """The start of a fragmented MP4 file, which describes the tracks."""
    codecs: str
    """As in RFC 6381."""


class Sample(NamedTuple):
    """A picture, with a length before each NAL unit, or a frame of AAC. It starts where its track's last one ended."""

    track: int
    start: int
    duration: int
    is_key: bool
    """Only a picture is."""
    data: bytes

    @property
    def time(self) -> float:
        return self.start / TIMESCALES[self.track]

    @property
    def end(self) -> float:
        return (self.start + self.duration) / TIMESCALES[self.track]


class Joiner:
    """Lets one receiver join a running encode: at a key frame, and on a clock of its own that starts at 0."""

    def __init__(self) -> None:
        self._origin: float | None = None
        self._ends = [0, 0]  # of what it has been given of each track

    def skip(self) -> None:
        """Goes on at the next key frame, as if nothing had been left out."""
        self._origin = None

    def take(self, sample: Sample) -> Sample | None:
        if self._origin is None and sample.is_key:
            self._origin = sample.time - self._ends[VIDEO_TRACK] / TIMESCALES[VIDEO_TRACK]
        if self._origin is None:
            return None
        start = sample.start - round(self._origin * TIMESCALES[sample.track])
        if start < self._ends[sample.track]:
            return None
        self._ends[sample.track] = start + sample.duration
        return sample._replace(start=start)
