"""Joins the parts of H.264 pictures as RTP brings them.

FFmpeg's parser does that too, but knows that a picture is whole only when the next one starts.
"""

from collections.abc import Iterator
from typing import Any

import av
from av.container import InputContainer

from ...bitstream.h264.picture_end import PictureEnd
from ...bitstream.limits import Limits
from .tracks import VIDEO, TrackPacket

_AUDIO_IN_WHOLE_FRAMES = "aac", "adpcm_", "opus", "pcm_"


def can_do_without_parser(container: InputContainer) -> bool:
    """Whether each track comes in whole frames, or is H.264 whose timestamps only rise."""
    for stream in container.streams:
        decoder: Any = stream.codec_context
        name = decoder.codec.canonical_name if decoder else ""
        if stream.type == "video" and (name not in ("h264", "mjpeg") or decoder.has_b_frames):
            return False
        if stream.type == "audio" and decoder and not name.startswith(_AUDIO_IN_WHOLE_FRAMES):
            return False
    return True


def whole_pictures(items: Iterator[TrackPacket], extradata: bytes, limits: Limits) -> Iterator[TrackPacket]:
    """A picture ends with its last macroblock, or else where the timestamp changes. Other tracks pass through."""
    end = PictureEnd(limits, extradata)
    parts: list[TrackPacket] = []
    size = 0
    for item in items:
        if item.track != VIDEO:
            yield item
            continue
        if end.has_slices and item.packet.pts not in (None, parts[-1].packet.pts):
            yield _joined(parts)
            parts = []
            end.start_over()
        size = size + item.packet.size if parts else item.packet.size
        limits.check_unit(size)
        parts.append(item)
        if end.is_reached_with(bytes(item.packet)):
            yield _joined(parts)
            parts = []
            end.start_over()
    if end.has_slices:
        yield _joined(parts)


def _joined(parts: list[TrackPacket]) -> TrackPacket:
    last = parts[-1]
    packet = av.Packet(b"".join(bytes(part.packet) for part in parts))
    packet.stream = last.packet.stream
    packet.time_base = last.packet.time_base
    packet.pts = packet.dts = last.packet.pts
    return TrackPacket(VIDEO, packet, last.decoder, last.time_base, last.tick)
