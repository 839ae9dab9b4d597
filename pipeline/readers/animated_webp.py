"""Animated WebP, which FFmpeg cannot read and Pillow can."""

import io
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np
from PIL import WebPImagePlugin

from ...bitstream.errors import DamagedError
from ...decoder.codec import DecodeOptions, PacketInfo
from ...decoder.frame import Frame
from .boxes import reader_of
from .byte_stream import ByteStream
from .chunks import RIFF_HEADER_BYTES, riff_chunks
from .photo_metadata import photo_metadata
from .source import Chunk, ListedKey, StreamSource

_MILLISECOND = Fraction(1, 1000)
_CANVAS_WIDTH, _CANVAS_HEIGHT = slice(24, 27), slice(27, 30)  # each less one
_DURATION = slice(12, 15)  # in a frame's header
_UNSTATED_DURATION = 100  # milliseconds, for which browsers show a frame that has none
_READ_BYTES = 1 << 20


class AnimatedWebpSource(StreamSource):
    """Each frame is drawn over the one before, so only the first is a key frame."""

    fallback_name = "Pillow"

    def __init__(self, stream: ByteStream, options: DecodeOptions) -> None:
        super().__init__(stream, "webp")
        self._options = options
        data = bytearray()
        while part := stream.read(_READ_BYTES):
            data += part
            options.limits.check_unit(len(data))
        self._data = bytes(data)
        options.limits.check_picture(
            *(1 + int.from_bytes(data[at], "little") for at in (_CANVAS_WIDTH, _CANVAS_HEIGHT))
        )
        read = reader_of(self._data)
        frames = (chunk for chunk in riff_chunks(read, RIFF_HEADER_BYTES, len(data)) if chunk.kind == b"ANMF")
        stated = (int.from_bytes(read(chunk.content, _DURATION.stop)[_DURATION], "little") for chunk in frames)
        self._durations = [each or _UNSTATED_DURATION for each in stated]
        self._metadata = photo_metadata(self._data, "webp", options.diagnostics.extras)
        self.is_live = False
        self.has_clock = True
        self._frame_count = len(self._durations)
        self.duration = float(sum(self._durations) * _MILLISECOND)
        self.frame_rate = Fraction(1000 * len(self._durations), sum(self._durations) or 1) or None

    def chunks(self) -> Iterator[Chunk]:
        pts = 0
        try:
            animation = WebPImagePlugin.WebPImageFile(io.BytesIO(self._data))
            for number, duration in enumerate(self._durations):
                animation.seek(number)
                picture = av.VideoFrame.from_ndarray(
                    np.asarray(animation), "rgba" if animation.mode == "RGBA" else "rgb24"
                )
                picture.pts, picture.duration = pts, duration
                yield Chunk(b"", PacketInfo(pts, duration, _MILLISECOND), picture=picture)
                pts += duration
        except (OSError, EOFError, SyntaxError):
            if not pts:
                raise DamagedError(f"the animation {self.name} is cut off or corrupt") from None
            self._options.diagnostics.report_damage("a frame of the animation is corrupt, and it ends there")

    def describe(self, frame: Frame) -> Frame:
        return frame.replace(key_frame=not frame.number, **self._metadata)

    def listed_key_frames(self) -> tuple[list[ListedKey], int]:
        return [], len(self._durations)
