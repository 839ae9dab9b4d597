"""Repairs the clock of any container.

A packet that is out of step with its track is judged by those that follow it. If they carry on as before, its timestamp
is *wild*, and is replaced. If they follow it, the clock has *jumped*: backwards where it restarts or recordings are
joined, or forwards at a pause. All tracks that meet a jump take the same correction, so they stay in step.
"""

import copy
import itertools
import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator

from .tracks import TrackId, TrackPacket

_VIDEO_JITTER, _AUDIO_JITTER = 0.05, 0.2  # seconds by which a time may go back and be no jump
_DEFAULT_STEP = 0.04
_FOLLOWERS = 3  # enough to outlast a short run of wild timestamps
_USUAL_REORDERING = 18  # frames
_MOST_REORDERING = 72
_LEAST_REACH = 0.25  # seconds
_SURELY_BEHIND = 3.0  # seconds that no reordering explains
_LOOSEST_INTERLEAVING = 2.0  # seconds
_WILD_START = 10.0  # seconds after the packets that follow it
_MOST_HELD, _MOST_HELD_LIVE = 1000, 12  # packets


class _Clock:
    """The repaired times of one track so far."""

    def __init__(self, first: TrackPacket, shift: float) -> None:
        is_video = first.track.kind == "video"
        self.may_reorder = is_video and first.decoder.codec.reorder
        self.reorders = self.may_reorder and first.decoder.has_b_frames
        self.has_reordered = False
        self.jitter = _VIDEO_JITTER if is_video else _AUDIO_JITTER
        self.shift = shift
        self.recent: deque[float] = deque(maxlen=_USUAL_REORDERING)
        self.latest = self.last_dts = -math.inf
        self.step = _DEFAULT_STEP
        self.untimed = 0
        self._decoder = id(first.decoder)

    @property
    def end(self) -> float:
        return self.latest + self.step * (1 + self.untimed)

    @property
    def reach(self) -> float:
        """How far the next time may be from the end without suspicion."""
        return max(self.step * (_USUAL_REORDERING if self.reorders else 2), _LEAST_REACH)

    def is_behind(self, item: TrackPacket, time: float) -> bool:
        if time >= self.latest - self.jitter or not self.recent:
            return False
        if not self.may_reorder or id(item.decoder) != self._decoder:  # a new connection or part has its own
            return True
        dts = _dts(item)
        if dts is not None and dts + self.shift < self.last_dts:
            earliest = min(self.recent) - self.jitter
            return item.packet.is_keyframe or time < earliest or (not self.reorders and time < self.latest - self.reach)
        return time < min(self.recent) - _SURELY_BEHIND

    def add(self, item: TrackPacket, time: float) -> None:
        packet = item.packet
        if packet.duration:
            self.step = packet.duration * packet.time_base.numerator / packet.time_base.denominator
        elif self.recent and time > self.latest and not self.reorders:
            self.step = min(time - self.latest, 2 * self.step)  # one pause says little of the next frame
        self.has_reordered |= self.may_reorder and time < self.latest
        self.reorders |= self.has_reordered
        self.recent.append(time)
        self.latest = max(self.latest, time)
        self.untimed = 0
        self._decoder = id(item.decoder)
        if (dts := _dts(item)) is not None:
            self.last_dts = dts + self.shift


def _dts(item: TrackPacket) -> float | None:
    dts, time_base = item.packet.dts, item.packet.time_base
    return None if dts is None else dts * time_base.numerator / time_base.denominator


def _move(item: TrackPacket, seconds: float) -> None:
    packet = item.packet
    ticks = round(seconds / packet.time_base)
    packet.pts += ticks
    if packet.dts is not None:
        packet.dts += ticks


class Timeline:
    """Iterating gives the packets with their times repaired. It reads ahead only at a suspect one.

    A pause of more than `longest_pause` seconds is closed. `notice` is told of each repair, as a logger would be.
    """

    def __init__(
        self,
        packets: Iterator[TrackPacket],
        notice: Callable[..., None],
        *,
        longest_pause: float,
        is_live: bool,
        shift: float = 0.0,
    ) -> None:
        self._packets = packets
        self._notice = notice
        self._longest_pause = longest_pause
        self._is_live = is_live
        self._shift = shift  # since the last jump
        self._held: deque[TrackPacket] = deque()
        self._clocks: dict[TrackId, _Clock] = {}

    def __iter__(self) -> Iterator[TrackPacket]:
        while item := self._held.popleft() if self._held else next(self._packets, None):
            time = item.time
            if time is None:
                if item.track in self._clocks:
                    self._clocks[item.track].untimed += 1
            elif item.track.kind == "subtitle":  # too sparse to be judged
                _move(item, self._shift)
            else:
                self._repair(item, time)
            yield item

    def _repair(self, item: TrackPacket, stated: float) -> None:
        clock = self._clocks.get(item.track)
        if clock is None:
            clock = self._clocks[item.track] = _Clock(item, self._shift if item.shift is None else item.shift)
            better = self._for_first(item, clock, stated)
        elif item.shift is not None:  # another track has met this jump already
            clock.shift = item.shift
            clock.recent.clear()
            better = None
        else:
            better = self._judge(item, clock, stated)
        if better is not None:
            self._notice("a timestamp at %.1f s is wild, and is put back in line", better)
            item.packet.pts = round((better - clock.shift) / item.packet.time_base)
            item.packet.dts = None if clock.reorders else item.packet.pts
        clock.add(item, stated + clock.shift if better is None else better)
        item.shift = clock.shift
        if clock.shift:
            _move(item, clock.shift)

    def _for_first(self, item: TrackPacket, clock: _Clock, stated: float) -> float | None:
        times = [] if self._is_live else [time for _, time in self._followers(item.track, _FOLLOWERS)]
        if len(times) == _FOLLOWERS and max(times) < stated - _WILD_START:
            return min(times) + clock.shift - (sorted(times)[1] - min(times))
        return None

    def _judge(self, item: TrackPacket, clock: _Clock, stated: float) -> float | None:
        """Returns a better time for a wild one. At a jump, it changes the track's shift."""
        time = stated + clock.shift
        is_behind = clock.is_behind(item, time)
        if not is_behind and time <= clock.end + clock.reach:
            return None
        if self._is_wild(item.track, clock, time):
            return self._vacant_time(item.track, clock)
        end = max(each.end for each in self._clocks.values())
        has_missed_jump = clock.shift != self._shift and abs(stated + self._shift - end) < _LOOSEST_INTERLEAVING
        if has_missed_jump:
            clock.shift = self._shift
            clock.recent.clear()
        elif is_behind or time > end + self._longest_pause:
            self._jump(item, clock, stated)
        return None

    def _is_wild(self, track: TrackId, clock: _Clock, time: float) -> bool:
        is_ahead = time > clock.latest
        wanted = _MOST_REORDERING if clock.reorders and is_ahead else _FOLLOWERS
        earliest = clock.latest - clock.reach
        count, last, was_key = 0, -math.inf, True
        for count, (follower, stated) in enumerate(self._followers(track, wanted), 1):  # noqa: B007
            last = stated + clock.shift
            if is_ahead and last > time + clock.jitter:
                return False
            if is_ahead and follower.packet.is_keyframe and not was_key and clock.latest < last < time:
                return True  # no picture is shown after a later key frame
            was_key = follower.packet.is_keyframe
        if not is_ahead:
            return last > earliest and last > time + count * clock.step + clock.reach
        is_sure = count == wanted or not clock.has_reordered  # else B frames before a pause may end the stream
        return earliest < last < time - clock.jitter and is_sure

    def _vacant_time(self, track: TrackId, clock: _Clock) -> float:
        """The time that the track's other packets leave free."""
        if not clock.reorders:
            return clock.end
        later = (time + clock.shift for _, time in self._followers(track, _USUAL_REORDERING))
        times = sorted([*clock.recent, *later])[len(clock.recent) // 2 :]
        step = statistics.median([b - a for a, b in itertools.pairwise(times)] or [clock.step])
        return next((a + step for a, b in itertools.pairwise(times) if b - a > 1.5 * step), clock.end)

    def _jump(self, item: TrackPacket, clock: _Clock, stated: float) -> None:
        """Shifts what follows by just so much that no track overlaps its own past."""
        size = stated + clock.shift - clock.end
        shifts = [clock.end - stated]
        crossings = []
        for track, other in self._clocks.items():
            if other is not clock and (crossing := self._crossing(track, other, size, stated)):
                crossings.append(crossing[0])
                shifts.append(crossing[1])
        is_alone = not crossings and any(each.track != item.track for each in self._held)
        if is_alone and abs(size) < _LOOSEST_INTERLEAVING / 2:  # a hiccup, which must not cost the sync
            return
        if size > 0:
            self._notice("a pause of %.0f s after %.1f s is closed", size, clock.end)
        else:
            self._notice("the clock jumps back at %.1f s; what follows is joined on", clock.end)
        self._shift = clock.shift = max(shifts)
        clock.recent.clear()
        for each in crossings:
            each.shift = self._shift

    def _crossing(self, track: TrackId, clock: _Clock, size: float, near: float) -> tuple[TrackPacket, float] | None:
        """Another track's first packet after a jump of that size, and the shift that would join it on."""
        clock = copy.deepcopy(clock)
        for item, stated in self._followers(track, _MOST_HELD):
            time = stated + clock.shift
            is_out_of_step = clock.is_behind(item, time) or time > clock.end + clock.reach
            is_like_jump = abs(time - clock.end - size) < abs(time - clock.end)
            if is_out_of_step and is_like_jump and abs(stated - near) < _WILD_START:
                return item, clock.end - stated
            if time > near + clock.shift - size + _LOOSEST_INTERLEAVING:
                return None
            clock.add(item, time)
        return None

    def _followers(self, track: TrackId, count: int) -> Iterator[tuple[TrackPacket, float]]:
        """The track's next packets that have a time, each with that."""
        for place in range(_MOST_HELD_LIVE if self._is_live else _MOST_HELD):
            if place == len(self._held):
                if (item := next(self._packets, None)) is None:
                    return
                self._held.append(item)
            item = self._held[place]
            if item.track == track and (time := item.time) is not None:
                yield item, time
                count -= 1
                if not count:
                    return
