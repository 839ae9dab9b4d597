"""The few frames of a copy that are at hand, and moving them along or elsewhere."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ....decoder.color import ColorModel
from ....decoder.frame import Frame
from ...model.earlier_jpeg import as_ycbcr
from .index import Previews
from .thumbnails import Thumbnail

ColorAdapter = Callable[[Frame], Frame]
_LUMA_FIRST = {ColorModel.GRAY, ColorModel.YCBCR}
SIZE = 10
_READ_ON = 250  # frames that are quicker to decode than to seek past


def adapter(model: ColorModel, like: ColorModel) -> ColorAdapter | None:
    """What converts a copy's frames for fusion with the first copy's, if anything can."""
    if like in _LUMA_FIRST:
        return as_ycbcr if model in (*_LUMA_FIRST, ColorModel.RGB) else None
    return (lambda frame: frame) if model == like else None


@dataclass
class Entry:
    frame_index: int
    frame: Frame
    thumbnail: Thumbnail | None = None
    """Under the present registration."""
    distances: dict[int, float] = field(default_factory=dict)
    """To the frames of the first copy, by their indices."""


def can_be_indexed(copy: Iterable[Frame]) -> bool:
    return isinstance(copy, Sequence) or (getattr(copy, "is_seekable", False) and hasattr(copy, "__getitem__"))


class Indexed:
    """Reads a copy by its indices, which does not move the iteration of a `Video`."""

    def __init__(self, copy: Any) -> None:
        self._copy = copy
        self._start = 0

    def seek(self, *, frame: int) -> None:
        self._start = frame

    def __iter__(self) -> Iterator[Frame]:
        return map(self._copy.__getitem__, range(self._start, len(self._copy)))


class Band:
    """`copy` is any iterable of frames. It can be searched if it is a sequence or has `seek(frame=n)`."""

    def __init__(self, copy: Iterable[Frame]) -> None:
        copy = Indexed(copy) if isinstance(copy, Sequence) else copy
        self.can_search = getattr(copy, "is_seekable", hasattr(copy, "seek"))
        self.adapt: ColorAdapter = lambda frame: frame
        self._copy = copy
        self._frames: Iterator[Frame] = iter(copy)
        self._next_index = 0
        self._entries: deque[Entry] = deque()
        self._previews: Previews | None = None

    def close(self) -> None:
        if self._previews is not None:
            self._previews.close()

    def entries(self) -> list[Entry]:
        """There are fewer than `SIZE` only at the copy's end."""
        for frame in itertools.islice(self._frames, SIZE - len(self._entries)):
            self._entries.append(Entry(self._next_index, self.adapt(frame)))
            self._next_index += 1
        return list(self._entries)

    @property
    def start(self) -> int:
        return self._entries[0].frame_index if self._entries else self._next_index

    def previews(self) -> Previews:
        """Those of the whole copy, which the first call decodes."""
        if self._previews is None:
            here = self.start
            self._restart(0)
            self._previews = Previews(map(self.adapt, self._frames))
            self._restart(here)
        return self._previews

    def move_to(self, index: int) -> None:
        while self._entries and self._entries[0].frame_index < index:
            self._entries.popleft()
        if not self._entries and 0 <= index - self._next_index <= _READ_ON:
            self._next_index += sum(1 for _ in itertools.islice(self._frames, index - self._next_index))
        elif not self._entries or self._entries[0].frame_index > index:
            self._restart(index)

    def _restart(self, index: int) -> None:
        self._entries.clear()
        if hasattr(self._copy, "seek"):
            self._copy.seek(frame=index)
        self._frames = iter(self._copy)
        self._next_index = index
