"""What `Video` needs of any input."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ...bitstream.errors import Error
from ...bitstream.places import Locator, Place, in_codec_header
from ...decoder.codec import DecodeOptions, PacketInfo
from ...decoder.frame import Frame
from .byte_stream import ByteStream
from .options import ReadOptions

if TYPE_CHECKING:
    from .other_tracks import Contents


class Chunk(NamedTuple):
    """Part of a coded stream: a whole packet if it has `packet_info`, else any run of bytes."""

    data: bytes
    packet_info: PacketInfo | None = None
    packet: Any = None
    """The PyAV packet, if there is one, for the fallback."""
    position: Any = None
    """What `Source.go_to` takes to come back to a whole packet."""
    picture: Any = None
    """A PyAV frame, where the source has decoded it by itself."""
    locate: Locator | None = None
    """Finds a byte of the packet, or of the whole run of chunks, in the input."""


class ListedKey(NamedTuple):
    number: int
    """How many pictures are coded before it."""
    frame_index: int
    """How many of those are shown."""
    time: float
    """No later than when it is shown."""
    position: Any


class Source(ABC):
    """One coded video stream.

    Attributes:
        name: What to call the input in messages.
        codec: FFmpeg's name of the codec.
        extradata: The container's codec header.
        frame_rate, duration: What the container states, if anything.
        metadata: The container's tags.
        extras: What it has been found to hold that frames do not carry, in words for its user.
        has_clock: Whether its frames come with their times.
        is_seekable: Whether `go_to` and `twin` work.
        is_live: Whether it may arrive as it happens, and never end.
        reading: What it was opened with.
        files: The local files that are read, which no output may replace.
    """

    has_tracks = False
    """Whether it is of a kind that can have more than one."""
    is_bare = False
    """Whether it is coded pictures and nothing else, as can be found in the middle of any file."""
    is_device = False
    """Whether it is a camera of this machine, which can be asked for a rate and size."""
    has_header_apart = True
    """Whether `extradata` is more than FFmpeg's copy of what the stream itself holds."""
    comes_in_segments = False
    """Whether seconds of it arrive at once, even if it is live."""
    fallback_name = "FFmpeg"
    """What decodes it if deadzone does not."""

    def __init__(self, name: str, codec: str, *, is_seekable: bool) -> None:
        self.is_seekable = is_seekable
        self.is_live = not is_seekable
        self.name = name
        self.codec = codec
        self.extradata: bytes | None = None
        self.frame_rate: Fraction | None = None
        self._frame_count: int | None = None
        self._position: Any = None
        self.duration: float | None = None
        self.metadata: dict[str, str] = {}
        self.extras: set[str] = set()
        self.has_clock = False
        self.files: list[Path] = []
        self.reading = ReadOptions()

    @property
    def frame_count(self) -> int | None:
        """What the container states, if anything."""
        return self._frame_count

    @property
    def share_read(self) -> float | None:
        """How far it has been read, from 0 to 1, if its size is known."""
        return None

    @abstractmethod
    def chunks(self) -> Iterator[Chunk]:
        """The stream, in decoding order."""

    def locate_header(self, byte: int) -> Place:
        """Finds a byte of `extradata` in the input."""
        return in_codec_header(byte)

    def go_to(self, position: Any) -> None:
        """Has `chunks` start at a chunk's position, at an offset if chunks have none, or at the start for None."""
        self._position = position

    def twin(self, options: DecodeOptions) -> Self:
        """A seekable source once more, at its start and with a position of its own. Closing it closes no file."""
        twin = copy.copy(self)
        twin._detach(options)
        twin.go_to(None)
        return twin

    def _detach(self, options: DecodeOptions) -> None:
        """Replaces what a copy must not share."""
        return

    def listed_key_frames(self) -> "tuple[list[ListedKey], int] | None":
        """The key frames and the count of all frames, if the container's own index is enough to tell them."""
        return None

    def start_of(self, key: ListedKey) -> bytes:
        """The first bytes of a listed key frame, with its headers."""
        return b""

    @abstractmethod
    def close(self) -> None:
        """Lets go of the input."""

    def ends_early(self) -> Error:
        frames = f"; its frames are 0 to {self.frame_count - 1}" if self.frame_count else "; frames count from 0"
        return Error(f"{self.name} ends before the start or frame that was asked for{frames}")

    def beside_pictures(self) -> list[str]:
        """All that it holds but its frames, in words for the user."""
        return sorted(self.extras)

    def contents(self, *, is_thorough: bool = False) -> "Contents | None":
        """What a writer can carry over beside the frames, if anything. `is_thorough` may read the whole file."""
        return None

    def describe(self, frame: Frame) -> Frame:
        """The frame with what only the container knows of it."""
        return frame

    def ffmpeg_decoder(self) -> Any:
        """PyAV's codec context, set up with what the container says, if there is a container."""
        return None

    def assemble(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """Makes whole frames where the coded pictures are only tiles."""
        return frames


class StreamSource(Source):
    """One that reads a file, pipe or buffer by itself, without FFmpeg."""

    def __init__(self, stream: ByteStream, codec: str) -> None:
        super().__init__(stream.label, codec, is_seekable=stream.seekable())
        self._stream = stream

    def _detach(self, options: DecodeOptions) -> None:
        self._stream = self._stream.view()

    def close(self) -> None:
        self._stream.release()
