"""What the tracers of both codecs do: they hold each unit until the decoder can have no more to say of it."""

from collections import deque
from collections.abc import Iterator

from ...bitstream.places import Origin, Site
from ...decoder.observer import Observer
from .unit import Unit

_MOST_HELD = 4096


class Entry:
    """A unit that is held.

    Attributes:
        is_open: Whether it waits for its picture to start or to end.
    """

    def __init__(self, origin: Origin, start: int, size: int, kind: int, name: str) -> None:
        offset, note = origin.place(start)
        self.unit = Unit(offset=offset, size=size, type=kind, name=name, offset_note=note)
        self.is_open = False
        self.start = start
        self._origin = origin
        self._problems: set[str] = set()

    def has(self, site: Site) -> bool:
        return site.origin == self._origin and 0 <= site.position - self.start < self.unit.size

    def note(self, problem: object, site: Site | None) -> None:
        """The tracer and the decoder both come upon a fault in a header."""
        if str(problem) not in self._problems:
            self._problems.add(str(problem))
            self.unit.errors.append(site.describe(problem) if site else str(problem))


class Tracer(Observer):
    def __init__(self, *, carries_on: bool) -> None:
        self.carries_on = carries_on
        self._held: deque[Entry] = deque()

    def note_problem(self, problem: str, site: Site | None) -> None:
        if self._held:
            owners = (each for each in reversed(self._held) if site and each.has(site))
            next(owners, self._held[-1]).note(problem, site)

    def finished(self) -> Iterator[Unit]:
        """Gives up the units that are complete. The last is kept, for what is wrong with the stream as a whole."""
        held = self._held
        if len(held) > _MOST_HELD:
            self._stop_waiting()
        while len(held) > 1 and (not held[0].is_open or len(held) > _MOST_HELD):
            yield held.popleft().unit

    def rest(self) -> Iterator[Unit]:
        """Gives up all units."""
        self._stop_waiting()
        while self._held:
            yield self._held.popleft().unit

    def _stop_waiting(self) -> None:
        """Reads what has been put off."""
