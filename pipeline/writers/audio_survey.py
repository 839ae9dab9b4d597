"""Listens through a file's audio before it is written, since an output's header cannot change later."""

from dataclasses import dataclass, field
from typing import Any

import av

from ..readers.other_tracks import OtherTracks
from ..readers.tracks import TrackId, TrackPacket
from .options import Span

_DECODED_EVERY = 8  # packets. A change that is over sooner is not worth converting for.


@dataclass
class Survey:
    """What one track turned out to be."""

    formats: set[tuple[str, int, int]] = field(default_factory=set)
    """The codec, the rate and the count of channels of each kind of frame."""
    headers: set[bytes] = field(default_factory=set)
    packets: int = 0
    is_encrypted: bool = False
    _decoder: Any = None

    def add(self, item: TrackPacket) -> None:
        self.is_encrypted |= item.packet.has_sidedata("encryption_info")
        is_new = item.decoder is not self._decoder or item.packet.has_sidedata("new_extradata")
        if is_new and item.decoder is not None:
            self._decoder = item.decoder
            self.headers.add(header_of(item))
        is_due = self.packets % _DECODED_EVERY == 0 or not self.formats
        if item.decoder is not None and (is_new or is_due or item.packet.has_sidedata("param_change")):
            try:
                frames = item.decoder.decode(item.packet)
            except av.FFmpegError:
                frames = []
            codec = item.decoder.codec.canonical_name
            self.formats |= {(codec, frame.sample_rate, frame.layout.nb_channels) for frame in frames}
        self.packets += 1


def header_of(item: TrackPacket) -> bytes:
    if item.packet.has_sidedata("new_extradata"):
        return bytes(item.packet.get_sidedata("new_extradata"))
    return item.decoder.extradata or b""


def survey_audio(tracks: OtherTracks, span: Span) -> dict[TrackId, Survey]:
    surveys: dict[TrackId, Survey] = {}
    for item in tracks.until(span.end):
        if item.track.kind == "audio":
            surveys.setdefault(item.track, Survey()).add(item)
    return surveys
