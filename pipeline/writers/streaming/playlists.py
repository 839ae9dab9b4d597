"""Writes the media playlists of HLS (RFC 8216)."""

import math
from collections.abc import Iterable, Sequence


def playlist(segments: Sequence[tuple[str, float]], least_target: int, tags: Iterable[str], *, has_ended: bool) -> str:
    """Each segment is a URI and its seconds."""
    target = max([least_target, *(math.floor(seconds + 0.5) for _, seconds in segments)])
    lines = ["#EXTM3U", "#EXT-X-VERSION:6", f"#EXT-X-TARGETDURATION:{target}", "#EXT-X-INDEPENDENT-SEGMENTS", *tags]
    lines += [f"#EXTINF:{seconds:.3f},\n{uri}" for uri, seconds in segments]
    return "\n".join([*lines, *["#EXT-X-ENDLIST"] * has_ended, ""])
