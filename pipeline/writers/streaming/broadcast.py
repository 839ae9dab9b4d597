"""Turns frames as they come into a stream whose clock never breaks, and keeps near the real one.

The input's clock may start again, as when a file loops or a camera comes back, and it may stand still. The picture and
the sound are always moved by the same amount, so they stay in step.
"""

import math
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ....decoder.frame import Frame
from ...readers.tracks import TrackPacket
from ..muxer import encoder_errors
from .encoder import LiveEncoder, LiveSettings
from .samples import Header, Sample

_LONGEST_PICTURE = 0.4  # seconds. One that stands for longer is repeated, so that segments keep their length.
_PATIENCE = 0.6  # seconds by which a frame may be late before the last one is repeated
_SOUND_PATIENCE = 1.0  # the same for sound, which a transport stream sends in bursts
_LOOK_SECONDS = 0.2
_MOST_AHEAD = 0.5  # seconds, by which a live source may run ahead of the real clock
_LONGEST_PAUSE = 10.0  # a greater step of the input's clock is a jump
_FASTEST_CLOCK = 1.001  # a camera's, beside ours
_MOST_WAITING = 4  # frames
_MOST_SOUNDS = 1000  # packets that wait for a frame


class _Item(NamedTuple):
    frame: Frame
    sounds: list[TrackPacket]


class Broadcast:
    """Encodes on a thread of its own, from which it calls `deliver`.

    With `is_live` it repeats the last picture while none comes. With `may_drop` it leaves out frames that come too fast
    for it or for their own clock, and else it makes the caller wait.

    Attributes:
        dropped: How many frames it has left out.
        failure: What has ended it, if anything has.
    """

    def __init__(
        self,
        settings: LiveSettings,
        deliver: Callable[[Header, list[Sample]], object],
        *,
        is_live: bool,
        may_drop: bool,
    ) -> None:
        self.dropped = 0
        self.failure: Exception | None = None
        self.encoder: LiveEncoder | None = None
        self._settings = settings
        self._deliver = deliver
        self._is_live, self._may_drop = is_live, may_drop
        self._waiting: deque[_Item] = deque()
        self._changed = threading.Condition()
        self._is_ending = self._is_aborted = False
        self._steps = deque([float(1 / settings.rate)], maxlen=5)
        self._last: Frame | None = None
        self._shift = 0.0  # from the input's clock to the output's
        self._started_at = self._last_at = 0.0  # by `time.monotonic()`
        self._last_time = self._repeated_until = 0.0  # on the output's clock
        self._thread = threading.Thread(target=self._run, name="deadzone-broadcast", daemon=True)
        self._thread.start()

    def put(self, frame: Frame, sounds: list[TrackPacket]) -> None:
        """Takes the next frame, and the sound that has come up to its end."""
        with self._changed:
            self._changed.wait_for(lambda: self._may_drop or self._is_ending or len(self._waiting) < _MOST_WAITING)
            if len(self._waiting) >= _MOST_WAITING:
                sounds = self._waiting.pop().sounds[-_MOST_SOUNDS:] + sounds
                self.dropped += 1
            self._waiting.append(_Item(frame, sounds))
            self._changed.notify_all()

    def request_key(self) -> None:
        if self.encoder is not None:
            self.encoder.request_key()

    def finish(self) -> None:
        """Returns when all that it has taken is delivered."""
        self._end(is_aborted=False)
        self._thread.join()

    def abort(self) -> None:
        """Returns at once."""
        self._end(is_aborted=True)

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _end(self, *, is_aborted: bool) -> None:
        with self._changed:
            self._is_ending = True
            self._is_aborted |= is_aborted
            self._changed.notify_all()

    def _run(self) -> None:
        try:
            with encoder_errors():
                self._encode_all()
        except Exception as error:
            self.failure = error
        finally:
            self.abort()
            if self.encoder is not None:
                self.encoder.close()

    def _encode_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._is_ending, _LOOK_SECONDS)
                if self._is_aborted or (self._is_ending and not self._waiting):
                    break
                item = self._waiting.popleft() if self._waiting else None
                self._changed.notify_all()
            if item is not None:
                self._take(item)
            elif self._is_live and self.encoder is not None:
                self._bridge_silence(self.encoder)
        if self.encoder is not None and not self._is_aborted:
            self._send(self.encoder.finish())

    def _take(self, item: _Item) -> None:
        encoder = self.encoder = self.encoder or LiveEncoder(item.frame, self._settings)
        start = self._place(item.frame.time or 0.0, encoder.end)
        step = min(statistics.median_low(self._steps), _LONGEST_PICTURE)
        samples = []
        if start > encoder.end + step / 2:
            self._repeat_until(start, encoder)
        if start + step > encoder.end + step / 4 or not self._may_drop:
            self._wait_for_turn(start)
            samples = encoder.show(item.frame, max(start + step, encoder.end + step / 4))
        else:
            self.dropped += 1
        self._last, self._last_time, self._last_at = item.frame, start, time.monotonic()
        self._send(samples + encoder.play(item.sounds, self._shift, at_least_until=start - _SOUND_PATIENCE))

    def _place(self, own: float, end: float) -> float:
        """Where on the output's clock a frame of that time starts."""
        now = time.monotonic()
        step = own - (self._last.time or 0.0) if self._last else 0.0
        if self._last is None:
            self._started_at = now
        if 0 < step < _LONGEST_PAUSE and own + self._shift >= self._repeated_until:
            self._steps.append(step)
        else:
            self._shift = end - own
        if self._may_drop:
            self._shift -= max(own + self._shift - self._latest_time(now), 0)
        return own + self._shift

    def _latest_time(self, now: float) -> float:
        return (now - self._started_at) * _FASTEST_CLOCK + _MOST_AHEAD * self._is_live

    def _wait_for_turn(self, start: float) -> None:
        if (early := start - self._latest_time(time.monotonic())) > 0:
            with self._changed:
                self._changed.wait_for(lambda: self._is_aborted, early)

    def _bridge_silence(self, encoder: LiveEncoder) -> None:
        until = self._last_time + time.monotonic() - self._last_at - _PATIENCE
        if until > encoder.end + _LOOK_SECONDS / 2:
            self._repeat_until(min(until, encoder.end + _LONGEST_PAUSE), encoder)
            self._repeated_until = encoder.end
            self._send(encoder.play([], self._shift, at_least_until=encoder.end - _LONGEST_PICTURE))

    def _repeat_until(self, until: float, encoder: LiveEncoder) -> None:
        assert self._last is not None
        still = self._last.replace(carried=self._last.carried._replace(captions=b""))
        for left in range(math.ceil((until - encoder.end) / _LONGEST_PICTURE), 0, -1):
            self._wait_for_turn(encoder.end)
            self._send(encoder.show(still, encoder.end + (until - encoder.end) / left))

    def _send(self, samples: list[Sample]) -> None:
        if samples and not self._is_aborted:
            assert self.encoder is not None
            self._deliver(self.encoder.header, samples)
