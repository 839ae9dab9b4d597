"""Chooses how much effort the post-processors spend on a source in real time, and changes it as seldom as it can."""

import logging
import math
import time
from collections.abc import Iterable

from ...decoder.processor import Adjustable, Rung, Step
from ...kernels.threads import cores

log = logging.getLogger(__name__)

_FIRST_LOOK = 0.5  # seconds on time before the effort is raised, if it has never been too much
_CALM_SECONDS = 3.0  # the same once it has. It doubles each time, so that the picture does not keep changing.
_FEWEST_FRAMES = 6  # over which the load is measured
_PROOF = 25  # frames that must come with time to spare to show that a raised effort keeps up
_CLEARLY_LESS = 0.7  # of the load at which an effort was tried that did not, below which it is tried again
_LONGEST_LIVE_DELAY = 0.2  # seconds, for which an effort that nobody named may hold back a live source
_RATE_JITTER = 1.2  # by which that may be passed before the effort is lowered again


class Governor:
    """Moves all adjustable processors along their rungs together. Rung 0 is the greatest effort of each."""

    def __init__(self, processors: Iterable[object], now: float) -> None:
        workers = (each.inner if isinstance(each, Step) else each for each in processors)
        self._processors = [each for each in workers if isinstance(each, Adjustable)]
        self.start(now)

    def start(self, now: float) -> None:
        """Goes to the processors' first rung, and forgets what has been tried."""
        self._seeks = any(each.first_rung for each in self._processors)
        self._calm_needed = _FIRST_LOOK
        self._ceilings: dict[int, float] = {}  # for a rung, the load below it under which it may be tried again
        self._unproven = 0  # how many more frames of proof the effort needs
        self._load_before = 0.0
        self._go_to(max((each.first_rung for each in self._processors), default=0), now)

    @property
    def can_lower(self) -> bool:
        return any(len(each.rungs) > self._rung + 1 for each in self._processors)

    def lower(self, now: float, *, is_stall: bool) -> None:
        """A stall is one long wait, which does not show that the effort is too much."""
        if self._unproven and not is_stall:
            self._ceilings[self._rung] = _CLEARLY_LESS * self._load_before
        level = logging.INFO if self._seeks and self._unproven else logging.WARNING
        self._unproven = 0
        self._calm_needed = max(self._calm_needed, _CALM_SECONDS)
        log.log(level, "the source is too fast, so the effort is lowered to %s", self._go_to(self._rung + 1, now))

    def note_late(self, now: float) -> None:
        self._calm_since, self._idle, self._frames = now, 0.0, 0
        self._work_before = time.process_time()

    def note_on_time(self, now: float, idle: float, *, is_live: bool) -> None:
        """A frame has come on time, after a wait of `idle` seconds with nothing to do."""
        self._idle += idle
        self._frames += 1
        self._unproven = max(self._unproven - (idle > 0), 0)
        elapsed = now - self._calm_since
        if elapsed <= self._calm_needed or self._frames < _FEWEST_FRAMES:
            return
        work = (time.process_time() - self._work_before) / cores()  # other threads may be busy while this one waits
        load = max(elapsed - self._idle, work) / elapsed
        most_delay = _LONGEST_LIVE_DELAY * self._frames / elapsed if is_live and self._seeks else math.inf
        if self._has_room(load, most_delay):
            log.info("there is time to spare, so the effort is raised to %s", self._go_to(self._rung - 1, now))
            self._unproven, self._load_before = _PROOF, load
            self._calm_needed *= 2
        elif any(each.rung.delay > _RATE_JITTER * most_delay for each in self._processors) and self.can_lower:
            log.info("the source has few frames, so the effort is lowered to %s", self._go_to(self._rung + 1, now))
        self.note_late(now)

    def _has_room(self, load: float, most_delay: float) -> bool:
        if not self._rung or load >= self._ceilings.get(self._rung - 1, math.inf):
            return False
        pairs = [(_rung_of(each, self._rung), _rung_of(each, self._rung - 1)) for each in self._processors]
        return all(load * above.cost < own.cost and above.delay <= most_delay for own, above in pairs)

    def _go_to(self, rung: int, now: float) -> str:
        self._rung = rung
        self.note_late(now)
        for each in self._processors:
            each.rung = _rung_of(each, rung)
        return ", ".join(each.rung.name for each in self._processors)


def _rung_of(processor: Adjustable, number: int) -> Rung:
    return processor.rungs[min(number, len(processor.rungs) - 1)]
