"""Keeps time running forwards where a broadcast's clock jumps, as it does between joined recordings."""

from collections import Counter
from fractions import Fraction
from typing import Any

_LONGEST_PAUSE = 10  # seconds, as in FFmpeg
_LOOSEST_FIT = 1


class Timeline:
    """Tracks that meet the same jump take the same correction, so they stay in step."""

    def __init__(self) -> None:
        self._latest = Fraction(0)
        self._tracks: dict[int, tuple[Fraction, Fraction, Fraction]] = {}
        self._untimed: Counter[int] = Counter()

    def correct(self, packet: Any) -> None:
        """Shifts a PyAV packet's timestamps in place."""
        shift, last, length = self._tracks.get(packet.stream_index, (self._latest, None, Fraction(0)))
        if packet.dts is None or packet.pts is None:  # as RTSP's first is; it still takes its time
            self._untimed[packet.stream_index] += 1
            return
        time = packet.dts * packet.time_base
        duration = (packet.duration or 0) * packet.time_base
        if last is not None and not last <= time + shift <= last + _LONGEST_PAUSE:
            if not last < time + self._latest <= last + length + _LOOSEST_FIT:
                self._latest = self._end() - time
            shift = self._latest
        self._tracks[packet.stream_index] = (
            shift,
            time + shift,
            duration or (length if last is None else time + shift - last),
        )
        self._untimed[packet.stream_index] = 0
        ticks = round(shift / packet.time_base)
        packet.pts, packet.dts = packet.pts + ticks, packet.dts + ticks

    def _end(self) -> Fraction:
        return max(last + length * (1 + self._untimed[track]) for track, (_, last, length) in self._tracks.items())
