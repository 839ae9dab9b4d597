"""Chooses what FFmpeg is to follow of an HLS playlist on the web, and tells it how."""

import bisect
import contextlib
import itertools
import urllib.parse
import urllib.request
from typing import NamedTuple

from ...bitstream.errors import Error, FileError
from ...decoder.codec import Diagnostics
from .http_request import FAILURES, get, without_login
from .network import public_name
from .options import ReadOptions
from .playlist import Playlist, Variant

# A segment is known by its content, as any input is. It can only be of the kinds that HLS has.
_ANY_NAME = {
    "extension_picky": "0",
    "allowed_extensions": "ALL",
    "allowed_segment_extensions": "ALL",
    "format_whitelist": "hls,mpegts,mp4,aac,ac3,eac3,mp3,webvtt",
}
_FROM_START_TO_END = {"live_start_index": "0", "max_reload": "1"}  # for one that FFmpeg takes to be live
_ROUNDING = 0.01  # seconds, of a playlist's lengths
_MOST_ASKED = 16
_BRIEF_STUDY = {"analyzeduration": "500000"}  # microseconds, for which FFmpeg reads every variant that it is given


class Choice(NamedTuple):
    location: str
    """What FFmpeg opens."""
    segments_location: str
    """That of the chosen variant's own playlist."""
    playlist: Playlist
    track: int | None
    """Among the video tracks that FFmpeg will find."""

    def settings(self, reading: ReadOptions) -> dict[str, str]:
        """FFmpeg's options."""
        is_open_ended = self.playlist.is_complete and not self.playlist.has_end
        settings = _ANY_NAME | (_FROM_START_TO_END if is_open_ended else {}) | _cookies(self.location, reading)
        return settings | (
            _BRIEF_STUDY if self.location != self.segments_location and self.playlist.is_complete else {}
        )

    def has_become_complete(self, reading: ReadOptions) -> bool:
        with contextlib.suppress(Error):
            return _fetch(self.segments_location, reading)[0].is_complete
        return False


class SegmentCheck:
    """FFmpeg passes in silence over a segment that it cannot fetch. This finds one by the time that has no picture."""

    def __init__(self, choice: Choice, reading: ReadOptions) -> None:
        self._choice = choice
        self._reading = reading
        self._ends = list(itertools.accumulate(choice.playlist.lengths))
        self._empty = set(range(len(self._ends)))
        self._origin: float | None = None

    def note_picture(self, time: float) -> None:
        self._origin = time if self._origin is None else self._origin
        self._empty.discard(bisect.bisect_right(self._ends, time - self._origin + _ROUNDING))

    def missing(self) -> int | None:
        """The number of one. Sound may outlast the pictures and a clock may jump, so in doubt the server is asked."""
        last_seen = max(set(range(len(self._ends))) - self._empty, default=0)
        empty = sorted(self._empty)
        if empty and empty[0] < last_seen and self._choice.playlist.has_one_clock:
            return empty[0]
        return next((each for each in [*empty[:_MOST_ASKED], 0] if not self._is_there(each)), None) if empty else None

    def _is_there(self, number: int) -> bool:
        address = urllib.parse.urljoin(self._choice.segments_location, self._choice.playlist.entries[number])
        if urllib.parse.urlsplit(address).scheme not in ("http", "https"):
            return False
        with contextlib.suppress(Error), get(address, self._reading):
            return True
        return False


def choose(url: str, reading: ReadOptions, diagnostics: Diagnostics) -> Choice:
    """Of several variants, that of `reading.track`, or else the largest. No other is fetched if that can be helped."""
    playlist, location = _fetch(url, reading)
    if not playlist.variants:
        return Choice(url, url, playlist, reading.track)
    variants = [each for each in playlist.variants if each.has_video] or playlist.variants
    variant = _variant(variants, public_name(url), reading.track, diagnostics)
    address = urllib.parse.urljoin(location, variant.address)
    if urllib.parse.urlsplit(address).scheme not in ("http", "https"):
        raise FileError(f"{public_name(url)} lists a playlist that is not on the web")
    segments = _fetch(address, reading)[0]
    if variant.has_renditions:  # which only the list of variants names
        return Choice(url, address, segments, reading.track)
    return Choice(address, address, segments, None)


def _variant(variants: list[Variant], name: str, track: int | None, diagnostics: Diagnostics) -> Variant:
    if track is not None and track >= len(variants):
        raise Error(f"{name} has the video tracks 0 to {len(variants) - 1}, and no track {track}")
    if track is not None:
        return variants[track]
    best = max(variants, key=lambda each: (each.size[0] * each.size[1], each.bandwidth))
    if len(variants) > 1 and not best.has_renditions:
        message = "%s has %d variants, of which number %d is read; --track picks another"
        diagnostics.notice(message, name, len(variants), variants.index(best), is_warning=False)
    return best


def _fetch(url: str, reading: ReadOptions) -> tuple[Playlist, str]:
    """With the address that its entries are relative to, which keeps the login while it stays on one server."""
    with get(url, reading) as response:
        try:
            playlist = Playlist.read(response)
        except FAILURES:
            raise FileError(f"lost {public_name(url)} before the end of the playlist") from None
    given, final = urllib.parse.urlsplit(url), urllib.parse.urlsplit(response.url)
    is_same_server = (given.scheme, given.netloc.rpartition("@")[2]) == (final.scheme, final.netloc)
    return playlist, (final._replace(netloc=given.netloc) if is_same_server else final).geturl()


def _cookies(url: str, reading: ReadOptions) -> dict[str, str]:
    """Those that the playlist's own server has set so far, for that server alone."""
    request = urllib.request.Request(without_login(url))
    reading.cookies.add_cookie_header(request)
    pairs = (request.get_header("Cookie") or "").split("; ")
    lines = "".join(f"{pair}; path=/; domain={request.host}\n" for pair in pairs if pair)
    return {"cookies": lines} if lines else {}
