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
from typing import NamedTuple

from .tracks import TrackId, TrackPacket

_VIDEO_JITTER, _AUDIO_JITTER = 0.05, 0.2  # seconds by which a time may go back and be no jump
_DEFAULT_STEP = 0.04
_FOLLOWERS = 3  # packets that must agree
_LONGEST_WILD_RUN = 16  # packets
_USUAL_REORDERING = 18  # frames
_MOST_REORDERING = 72
_LEAST_REACH = 0.25  # seconds
_SURELY_BEHIND = 3.0  # seconds that no reordering explains
_LOOSEST_INTERLEAVING = 2.0  # seconds
_NEAR_JUMP = 10.0  # seconds, within which the tracks' clocks agree after a jump
_MOST_HELD, _MOST_HELD_LIVE = 1000, 12  # packets


class _Crossing(NamedTuple):
    """One track's packets around a jump."""

    before: list[TrackPacket]
    after: list[TrackPacket]
    shift: float
    """What would join those after it on."""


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
            may_lead_first = (
                self.reorders and self.recent[0] == self.latest
            )  # after which FFmpeg guesses the dts wrongly
            earliest = min(self.recent) - (self.reach if may_lead_first else self.jitter)
            return item.packet.is_keyframe or time < earliest or (not self.reorders and time < self.latest - self.reach)
        return time < min(self.recent) - _SURELY_BEHIND

    def add(self, item: TrackPacket, time: float) -> None:
        packet = item.packet
        if duration := packet.duration:
            self.step = duration * item.tick
        elif self.recent and time > self.latest and not self.reorders:
            self.step = min(time - self.latest, 2 * self.step)  # one pause says little of the next frame
        if time >= self.latest:
            self.latest = time
        elif self.may_reorder:
            self.reorders = self.has_reordered = True
        self.recent.append(time)
        self.untimed = 0
        self._decoder = id(item.decoder)
        if (dts := packet.dts) is not None:
            self.last_dts = dts * item.tick + self.shift


def _dts(item: TrackPacket) -> float | None:
    return None if (dts := item.packet.dts) is None else dts * item.tick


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
        if len(times) == _FOLLOWERS and max(times) < stated - (
            _SURELY_BEHIND / 2 if clock.reorders else 2 * _LEAST_REACH
        ):
            return min(times) + clock.shift - (sorted(times)[1] - min(times))
        return None

    def _judge(self, item: TrackPacket, clock: _Clock, stated: float) -> float | None:
        """Returns a better time for a wild one. At a jump, it changes the track's shift."""
        time = stated + clock.shift
        if 0 <= time - clock.latest <= _LEAST_REACH:  # as nearly all are
            return None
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
        """Whether the track comes back to its old clock, and stays there for longer than reordering explains."""
        is_ahead = time > clock.latest
        needed = _MOST_REORDERING if clock.reorders and is_ahead else _FOLLOWERS
        old = new = 0  # how many packets in a row are on each clock
        was_key = True
        for count, (follower, stated) in enumerate(self._followers(track, _MOST_HELD), 1):
            its_time = stated + clock.shift
            is_old = its_time < time - clock.jitter if is_ahead else its_time > time + count * clock.step + clock.reach
            is_old &= clock.latest - clock.reach < its_time
            old, new = (old + 1, 0) if is_old else (0, new + 1)
            starts_group = follower.packet.is_keyframe and not was_key and its_time > clock.latest
            if old == needed or (is_old and is_ahead and starts_group):  # no picture is shown after a later key frame
                return True
            if new == (1 if self._is_live else _LONGEST_WILD_RUN):
                return False
            was_key = follower.packet.is_keyframe
        return old > 0 and not (is_ahead and clock.has_reordered)  # B frames before a pause may end the stream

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
        crossings = [self._around(item, clock, size, 0)]
        for track, other in self._clocks.items():
            if other is not clock and (crossing := self._crossing(track, other, size, stated)):
                crossings.append(crossing)
        is_alone = len(crossings) == 1 and any(each.track != item.track for each in self._held)
        if is_alone and abs(size) < _LOOSEST_INTERLEAVING / 2:  # a hiccup, which must not cost the sync
            return
        if size > 0:
            self._notice("a pause of %.0f s after %.1f s is closed", size, clock.end)
        else:
            self._notice("the clock jumps back at %.1f s; what follows is joined on", clock.end)
        for crossing in crossings:
            for each in crossing.before:
                each.shift = self._clocks[each.track].shift
        self._shift = clock.shift = max(crossing.shift for crossing in crossings)
        clock.recent.clear()
        for crossing in crossings:
            for each in crossing.after:
                each.shift = self._shift

    def _around(self, first: TrackPacket, clock: _Clock, size: float, skip: int) -> _Crossing:
        """B frames from before a pause follow the first picture after it. That is `skip` packets from now."""
        assert first.time is not None
        crossing = _Crossing([], [first], 0.0)
        start, end = first.time, clock.end
        count = skip + _USUAL_REORDERING if clock.reorders and size > 0 else 0
        for item, stated in itertools.islice(self._followers(first.track, count), skip, None) if count else ():
            if stated < first.time - size / 2:
                crossing.before.append(item)
                end = max(end, stated + clock.shift + clock.step)
            else:
                crossing.after.append(item)
                start = min(start, stated)
        return crossing._replace(shift=end - start)

    def _crossing(self, track: TrackId, clock: _Clock, size: float, near: float) -> _Crossing | None:
        """Where another track meets a jump of that size."""
        clock = copy.deepcopy(clock)
        for count, (item, stated) in enumerate(self._followers(track, _MOST_HELD), 1):
            time = stated + clock.shift
            is_out_of_step = clock.is_behind(item, time) or time > clock.end + clock.reach
            is_like_jump = abs(time - clock.end - size) < abs(time - clock.end)
            if is_out_of_step and is_like_jump and abs(stated - near) < _NEAR_JUMP:
                return self._around(item, clock, size, count)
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
