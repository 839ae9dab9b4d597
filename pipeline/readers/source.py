"""What `Video` needs of any input."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from ...bitstream.errors import Error
from ...decoder.codec import PacketInfo
from ...decoder.frame import Frame


class Piece(NamedTuple):
    """Part of a coded stream: a whole packet if it has `packet_info`, else any run of bytes."""

    data: bytes
    packet_info: PacketInfo | None = None
    packet: Any = None
    """The PyAV packet, if there is one, for the fallback."""


class Source(ABC):
    """One coded video stream.

    Attributes:
        name: What to call the input in messages.
        codec: FFmpeg's name of the codec.
        extradata: The container's codec header.
        frame_rate, frame_count: What the container states, if anything.
        is_seekable: Whether `rewind` works.
        is_live: Whether it may arrive as it happens, and never end.
        files: The local files that are read, which no output may replace.
    """

    def __init__(self, name: str, codec: str, *, is_seekable: bool) -> None:
        self.is_seekable = is_seekable
        self.is_live = not is_seekable
        self.name = name
        self.codec = codec
        self.extradata: bytes | None = None
        self.frame_rate: Fraction | None = None
        self.frame_count: int | None = None
        self.files: list[Path] = []

    @abstractmethod
    def pieces(self) -> Iterator[Piece]:
        """The stream, in decoding order."""

    @abstractmethod
    def rewind(self) -> None:
        """Goes back to the start."""

    @abstractmethod
    def close(self) -> None:
        """Lets go of the input."""

    def ends_early(self) -> Error:
        frames = f"; its frames are 0 to {self.frame_count - 1}" if self.frame_count else "; frames count from 0"
        return Error(f"{self.name} ends before the start or frame that was asked for{frames}")

    def describe(self, frame: Frame) -> Frame:
        """The frame with what only the container knows of it."""
        return frame

    def check_frames(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Raises `UnsupportedError` at a frame that is not what the container means by one."""
        return frames

    def ffmpeg_decoder(self) -> Any:
        """PyAV's codec context, set up with what the container says, if there is a container."""
        return None

    def pass_over(self, time: float) -> None:
        """Says that nothing before this time is wanted of the other tracks."""
        return
