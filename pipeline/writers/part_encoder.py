"""Encodes a stretch of a video apart from its container, for a `Muxer` to join with others."""

import io
from typing import Any

import av

from ...decoder.frame import Frame
from ..readers.source import Source
from ..timestamps import output_rate
from .encoders import choose_encoding
from .losses import Losses
from .muxer import encoder_errors, ffmpeg_format
from .options import WriteOptions
from .video_track import VideoTrack


class PartEncoder:
    """`first` is the first frame of the whole output. It sets the encoder up, so all parts have like headers."""

    def __init__(self, first: Frame, format: str, source: Source, options: WriteOptions) -> None:
        self.losses = Losses(strips_metadata=options.strip_metadata)
        contents = source.contents()
        self._unwritten = av.open(io.BytesIO(), "w", ffmpeg_format(format))
        rate, encoding = output_rate(source.frame_rate, first), choose_encoding(options, format)
        with encoder_errors():
            boxes = contents.display_boxes if contents else {}
            self.track = VideoTrack(self._unwritten, first, rate, encoding, boxes, self.losses)

    def encode(self, frame: Frame | None) -> list["av.Packet[Any]"]:
        """The packets that are ready. None ends the part."""
        with encoder_errors():
            return self.track.encode(frame, 0.0)
