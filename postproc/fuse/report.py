"""Which stretches of which copy a fusion used."""

from typing import NamedTuple

_LONGEST_GAP = 5  # frames; different frame rates and the odd dropped frame do not end a stretch


class Stretch(NamedTuple):
    """A run of output frames that one copy also has. Frames are counted from 0, and both ends are included."""

    copy: int
    """0 for the first input, 1 for the next, and so on."""
    first: int
    last: int
    copy_first: int
    copy_last: int
    """The same frames, as the copy counts them."""
    matched: int
    """How many frames of the run the copy has."""
    used: int
    """How many of those added something to the other copies. A duplicate, a re-encode or a far poorer copy does not."""


class Report:
    def __init__(self) -> None:
        self._closed: list[Stretch] = []
        self._open: dict[int, Stretch] = {}

    def add(self, copy: int, place: int, copy_place: int, *, is_used: bool) -> None:
        run = self._open.get(copy)
        if run is not None and place - run.last <= _LONGEST_GAP and 0 <= copy_place - run.copy_last <= _LONGEST_GAP:
            self._open[copy] = run._replace(
                last=place, copy_last=copy_place, matched=run.matched + 1, used=run.used + is_used
            )
        else:
            if run is not None:
                self._closed.append(run)
            self._open[copy] = Stretch(copy, place, place, copy_place, copy_place, 1, int(is_used))

    def stretches(self) -> list[Stretch]:
        return sorted([*self._closed, *self._open.values()])
