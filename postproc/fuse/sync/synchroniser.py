"""Lines up the other copies with each frame of the first, and checks that they are copies at all."""

import contextlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from ....bitstream.errors import MismatchError
from ....decoder.frame import Frame
from ...assessment.rgb import as_ycbcr_unless_coded
from ..registration.registrar import Registration
from .band import adapter
from .matcher import FLAT, LOOK_AHEAD, FrameMatcher, Match
from .thumbnails import Thumbnail


class Synchroniser:
    def __init__(self, copies: Sequence[Iterable[Frame]], names: Sequence[str]) -> None:
        self._matchers = [FrameMatcher(copy) for copy in copies]
        self._names = names
        self._waiting: deque[Thumbnail] = deque()
        self._index = 0
        self._has_detail = False
        self.sizes: list[tuple[int, int]] = []
        """The width and height of each copy, the first too, as it starts."""
        self._matched: set[int] = set()
        self.unconfirmed = set(range(1, len(names)))
        """The copies that have not yet been seen to show the same footage."""

    def push(self, frame: Frame) -> Iterator[dict[int, Match]]:
        """For each frame that is now ready: the same frame in every copy that has it, by the copy's number."""
        if not self._index and not self._waiting:
            self._check_formats(frame)
        self._waiting.append(Thumbnail(frame))
        return self._release(LOOK_AHEAD)

    def flush(self) -> Iterator[dict[int, Match]]:
        return self._release(0)

    def start_stream(self, *, is_elsewhere: bool) -> None:
        """The copies are searched at once if the stream starts elsewhere, or the last one did not reach its end."""
        if is_elsewhere or self._waiting:
            for matcher in self._matchers:
                matcher.lose_position()
        self._index += len(self._waiting)
        self._waiting.clear()

    @property
    def registrations(self) -> list[Registration | None]:
        """For each of the other copies."""
        return [matcher.registrar.registration for matcher in self._matchers]

    def check_confirmed(self) -> None:
        """Raises `MismatchError` for a copy that has matched nothing, and looked like nothing."""
        for number in sorted(self.unconfirmed):
            if self._matchers[number - 1].registrar.is_same_footage:
                continue
            if self._has_detail or (self._index and number not in self._matched):
                raise MismatchError(
                    f"{self._names[number]} shows other footage: no frame of it matches {self._names[0]}"
                )

    def close(self) -> None:
        for matcher in self._matchers:
            matcher.close()

    def _check_formats(self, first: Frame) -> None:
        self.sizes = [(first.width, first.height)]
        for name, matcher in zip(self._names[1:], self._matchers, strict=True):
            entries = matcher.band.entries()
            if not entries:
                raise MismatchError(f"{name} has no frames")
            other = entries[0].frame
            adapt = adapter(other.color_model, first.color_model)
            if adapt is None:
                raise MismatchError(
                    f"{name} is {other.color_model.name}, but {self._names[0]} is {first.color_model.name}"
                )
            matcher.band.adapt = adapt
            for entry in entries:
                entry.frame = adapt(entry.frame)
            self.sizes.append((other.width, other.height))

    def _release(self, keep: int) -> Iterator[dict[int, Match]]:
        while len(self._waiting) > keep:
            targets = list(self._waiting)
            index = self._index
            found = (matcher.match(index, targets) for matcher in self._matchers)
            matches = {number: match for number, match in enumerate(found, 1) if match is not None}
            self._matched |= matches.keys()
            if self.unconfirmed and targets[0].cells.var() > FLAT:
                self._has_detail = True
                self.unconfirmed -= matches.keys()
            self._waiting.popleft()
            self._index += 1
            frame, following = targets[0].frame, targets[1].frame if len(targets) > 1 else None
            yield {0: Match(index, frame, Registration.identical(frame), following)} | matches


def check_copies(first: Iterable[Frame], copies: Sequence[Iterable[Frame]], names: Sequence[str]) -> Synchroniser:
    """Raises `MismatchError` as a fusion would, and reads only until every copy has matched a frame."""
    with contextlib.closing(Synchroniser(copies, names)) as synchroniser:
        for frame in map(as_ycbcr_unless_coded, first):
            list(synchroniser.push(frame))
            if not synchroniser.unconfirmed:
                return synchroniser
        list(synchroniser.flush())
        synchroniser.check_confirmed()
        return synchroniser
