"""Which of a container's tracks are read, and a packet that knows its track."""

from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from ...bitstream.errors import DamagedError, Error, NoVideoError

_FORMATS_OF_TEXT = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw any text file as a terminal


class TrackId(NamedTuple):
    """It stays the same when a programme moves or a connection is made again."""

    kind: str
    number: int


VIDEO = TrackId("video", 0)


class PacketPosition(NamedTuple):
    """What finds a video packet again."""

    number: int
    """How many come before it."""
    offset: int | None
    """In the file, unless it lies in a later part of a transport stream."""
    size: int
    timestamp: int | None
    """As the container has it."""
    shift: float = 0.0


@dataclass(slots=True)
class TrackPacket:
    track: TrackId
    packet: Any
    decoder: Any
    """PyAV's codec context, set up with what the container says. It is None for a codec that FFmpeg lacks."""
    time_base: Fraction
    tick: float
    """The packet's time base, which PyAV is slow to give, and the same in seconds."""
    shift: float | None = None
    """The seconds that the repair of the clock adds to its times."""
    position: PacketPosition | None = None
    offset: int | None = None
    """Where in the file the container's packet starts that holds it, or else the last one before it."""
    has_side_data: bool = True
    """False where it is known to have none."""

    @property
    def time(self) -> float | None:
        return None if (pts := self.packet.pts) is None else pts * self.tick


def video_tracks(container: InputContainer) -> list[VideoStream]:
    """Those that `track` counts. Cover art is not among them."""
    if container.format.name in _FORMATS_OF_TEXT:
        return []
    return [
        stream
        for stream in container.streams.video
        if stream.codec_context is not None and not stream.disposition & Disposition.attached_pic
    ]


def choose_video(container: InputContainer, name: str, number: int | None) -> VideoStream:
    """That track; or else the default one, or the largest."""
    tracks = video_tracks(container)
    if container.format.name in _FORMATS_OF_TEXT:
        raise DamagedError(f"{name} is not a video or picture")
    if not tracks:
        raise NoVideoError(f"{name} has no video track")
    if number is None:
        return max(tracks, key=lambda s: (bool(s.disposition & Disposition.default), s.width * s.height))
    if number >= len(tracks):
        choice = "only video track 0" if len(tracks) == 1 else f"the video tracks 0 to {len(tracks) - 1}"
        raise Error(f"{name} has {choice}, and no track {number}")
    return tracks[number]


def other_tracks(container: InputContainer, video: VideoStream, pids: Collection[int] | None) -> dict[TrackId, Any]:
    """The streams of audio and subtitles, without those of other variants and, with `pids`, of other programmes."""
    variants = None, video.metadata.get("variant_bitrate")
    tracks: dict[TrackId, Any] = {}
    for kind, streams in ("audio", container.streams.audio), ("subtitle", container.streams.subtitles):
        own = [stream for stream in streams if pids is None or stream.id in pids]
        own = [
            each for each in own if container.format.name != "hls" or each.metadata.get("variant_bitrate") in variants
        ]
        tracks |= {TrackId(kind, number): stream for number, stream in enumerate(own)}
    return tracks
