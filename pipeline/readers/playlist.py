"""What must be known of an HLS playlist (RFC 8216) before FFmpeg follows it."""

import re
from typing import IO, NamedTuple

_LONGEST = 1 << 24  # bytes
_START = re.compile(rb"(\xef\xbb\xbf)?\s*#EXTM3U")
_TARGET_DURATION = re.compile(r"^#EXT-X-TARGETDURATION:\s*(\d{1,5})", re.MULTILINE)
_END = re.compile(r"^#EXT-X-ENDLIST", re.MULTILINE)
_ON_DEMAND = re.compile(r"^#EXT-X-PLAYLIST-TYPE:\s*VOD", re.MULTILINE)
_LENGTH = re.compile(r"^#EXTINF:\s*(\d{1,6}(?:\.\d+)?)", re.MULTILINE)
_DISCONTINUITY = re.compile(r"^#EXT-X-DISCONTINUITY\s*$", re.MULTILINE)
_TAGGED_ENTRY = re.compile(r'^#EXT-X-.*\bURI="([^"]+)"', re.MULTILINE)
_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=("[^"]*"|[^,]*)')
_AUDIO_CODEC = re.compile(r"\s*(mp4a|ac-3|ec-3|ac-4|opus|flac|alac)", re.IGNORECASE)
_NUMBER = re.compile(r"\d{1,12}")


class Variant(NamedTuple):
    address: str
    size: tuple[int, int]
    """(0, 0) where it is not stated."""
    bandwidth: int
    has_video: bool
    has_renditions: bool
    """Whether its sound or subtitles are in other playlists."""

    @classmethod
    def of(cls, attributes: dict[str, str], address: str, renditions: list[dict[str, str]]) -> "Variant":
        width, height, *_ = *map(int, _NUMBER.findall(attributes.get("RESOLUTION", ""))), 0, 0
        bandwidth, *_ = *map(int, _NUMBER.findall(attributes.get("BANDWIDTH", ""))), 0
        has_video = bool(width) or not all(map(_AUDIO_CODEC.match, attributes.get("CODECS", "").split(",")))
        own = (each for each in renditions if attributes.get(each.get("TYPE", "")) == each.get("GROUP-ID"))
        return cls(address, (width, height), bandwidth, has_video, any("URI" in each for each in own))


class Playlist(NamedTuple):
    entries: list[str]
    """The addresses that it lists. Those of segments or variants come first."""
    variants: list[Variant]
    """The other playlists that it lists in place of segments."""
    is_complete: bool
    has_end: bool
    """One for video on demand is complete even if it does not say where it ends."""
    segment_seconds: int
    lengths: list[float]
    """The seconds of each segment."""
    has_one_clock: bool

    @staticmethod
    def is_one(head: bytes) -> bool:
        return _START.match(head) is not None

    @classmethod
    def read(cls, file: IO[bytes]) -> "Playlist":
        text = file.read(_LONGEST).decode("utf-8-sig", errors="replace")
        lines = [line.strip() for line in text.splitlines()]
        renditions = [_attributes(line) for line in lines if line.startswith("#EXT-X-MEDIA:")]
        entries, variants, described = [], [], None
        for line in filter(None, lines):
            if line.startswith("#EXT-X-STREAM-INF"):
                described = _attributes(line)
            elif not line.startswith("#"):
                entries.append(line)
                variants += [] if described is None else [Variant.of(described, line, renditions)]
                described = None
        duration = _TARGET_DURATION.search(text)
        has_end = bool(_END.search(text))
        is_complete = has_end or bool(_ON_DEMAND.search(text))
        return cls(
            entries=entries + _TAGGED_ENTRY.findall(text),
            variants=variants,
            is_complete=is_complete,
            has_end=has_end,
            segment_seconds=int(duration[1]) if duration else 0,
            lengths=list(map(float, _LENGTH.findall(text)))[: len(entries)],
            has_one_clock=not _DISCONTINUITY.search(text),
        )


def _attributes(line: str) -> dict[str, str]:
    return {name: value.strip('"') for name, value in _ATTRIBUTE.findall(line.partition(":")[2])}
