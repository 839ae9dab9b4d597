"""The one audio track of a source that a live output carries."""

from typing import Any

from av.stream import Disposition

from ...readers.source import Source
from ...readers.tracks import TrackId, TrackPacket


class Soundtrack:
    """It takes the default track, or else the first. `start` is the time from which it is wanted.

    Attributes:
        channels: 0 without any sound, and else 1 or 2.
        left_out: All else that the source holds, in words for its user.
    """

    def __init__(self, source: Source | None, start: float) -> None:
        contents = source.contents() if source else None
        tracks = {key: each for key, each in contents.others.items() if key.kind == "audio"} if contents else {}
        usable = [key for key, each in tracks.items() if _can_be_decoded(each)]
        self._track = max(usable, key=lambda key: bool(tracks[key].disposition & Disposition.default), default=None)
        self._supply = contents.open_tracks(start) if contents and self._track else None
        self._source = source
        self._others: list[TrackId] = [key for key in tracks if key != self._track]
        self.channels = 0 if self._track is None else 1 if tracks[self._track].channels == 1 else 2

    @property
    def left_out(self) -> list[str]:
        held = [each for each in self._source.beside_pictures() if each != "the sound"] if self._source else []
        return [f"audio track {key.number}" for key in self._others] + held

    def until(self, time: float) -> list[TrackPacket]:
        """What has come of it before a time, and has not been given yet."""
        return [item for item in self._supply.until(time) if item.track == self._track] if self._supply else []

    def close(self) -> None:
        if self._supply:
            self._supply.close()


def _can_be_decoded(stream: Any) -> bool:
    return stream.codec_context is not None and "enc_key_id" not in stream.metadata
