"""What must be known of an HLS playlist (RFC 8216) before FFmpeg follows it."""

import re
from typing import IO, NamedTuple

_LONGEST = 1 << 24  # bytes
_START = re.compile(rb"(\xef\xbb\xbf)?\s*#EXTM3U")
_TARGET_DURATION = re.compile(r"^#EXT-X-TARGETDURATION:\s*(\d{1,5})", re.MULTILINE)
_END = re.compile(r"^#EXT-X-(ENDLIST|PLAYLIST-TYPE:\s*VOD)", re.MULTILINE)
_TAGGED_ENTRY = re.compile(r'^#EXT-X-.*\bURI="([^"]+)"', re.MULTILINE)


class Playlist(NamedTuple):
    entries: list[str]
    """The addresses that it lists. Those of segments or variants come first."""
    has_variants: bool
    """Whether it lists other playlists, in place of segments."""
    is_complete: bool
    segment_seconds: int

    @staticmethod
    def is_one(head: bytes) -> bool:
        return _START.match(head) is not None

    @classmethod
    def read(cls, file: IO[bytes]) -> "Playlist":
        text = file.read(_LONGEST).decode("utf-8-sig", errors="replace")
        lines = (line.strip() for line in text.splitlines())
        entries = [line for line in lines if line and not line.startswith("#")] + _TAGGED_ENTRY.findall(text)
        duration = _TARGET_DURATION.search(text)
        return cls(entries, "#EXT-X-STREAM-INF" in text, bool(_END.search(text)), int(duration[1]) if duration else 0)
