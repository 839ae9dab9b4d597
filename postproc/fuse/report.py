"""What a fusion found of each copy, and which stretches of it were used."""

from collections import Counter
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .registration.grade import KNOTS, Grade
from .registration.registrar import Registration
from .sync.matcher import Match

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


class Reason(StrEnum):
    """Why a copy was left out of a frame."""

    UNMATCHED = "it has no such frame, or could not be registered"
    ADDS_NOTHING = "it adds nothing to the other copies"
    DISAGREES = "it disagrees with the first input, by more than coding explains"
    OTHER_ROWS = "it no longer has the first input's fields"
    OTHER_GRID = "the published method needs the first input's size, framing and grade"


class Use(NamedTuple):
    """What became of one frame of a copy."""

    share: float
    disagreeing: float
    reason: Reason | None = None


class Placement(NamedTuple):
    """What was done to the first input to give a copy, in this order. Pairs are (x, y)."""

    offset: tuple[float, float]
    """Where the copy's frame starts, in the first input's pixels. It is negative for a border or a wider view."""
    scale: tuple[float, float]
    rotation: int
    """Degrees, anticlockwise."""
    mirrored: bool
    coverage: float
    """The share of the first input's picture that the copy shows."""

    @classmethod
    def of(cls, registration: Registration) -> "Placement":
        geometry = registration.geometry
        first, (width, height) = registration.sizes
        top, left = geometry.covered(np.array([[0, height], [0, width]]))[:, 0].round(2).tolist()
        scale = round(abs(float(geometry.across.scale)), 4), round(abs(float(geometry.down.scale)), 4)
        coverage = round(float(np.diff(registration.area).prod() / np.prod(first)), 3)
        return cls((left + 0.0, top + 0.0), scale, *geometry.rotation_and_mirroring(), coverage)


class Grading(NamedTuple):
    """How a copy's grade differs. Levels are those of 8-bit samples."""

    gamma: float
    """The power that takes the first input's middle grey to the copy's."""
    levels: tuple[float, ...]
    """The copy's luma where the first input has 32, 64 and so on up to 224."""
    chroma_matrix: tuple[tuple[float, ...], ...]
    """From the first input's Cb and Cr to the copy's."""

    @classmethod
    def of(cls, grade: Grade) -> "Grading":
        levels = np.interp(np.arange(32, 256, 32), np.maximum.accumulate(grade.curve), KNOTS)
        gamma = np.log(np.clip(levels[3], 1, 254) / 255) / np.log(128 / 255)
        matrix = np.linalg.pinv(grade.matrix[1:, 1:3]).round(3) + 0.0
        return cls(round(float(gamma), 2), tuple(levels.round(1).tolist()), tuple(map(tuple, matrix.tolist())))


class CopyReport(NamedTuple):
    """What was found of one input."""

    size: tuple[int, int]
    """Its width and height."""
    placement: Placement | None
    grading: Grading | None
    """Both are as last found, or None if it was never registered."""
    share: float
    """Its mean weight in all output frames, from 0 to 1."""
    disagreeing: float
    """The mean share of the picture in which it was kept out, as for an overlay, in the frames that used it."""
    left_out: dict[str, int]
    """For each reason, the number of frames that did without it."""


class _Tally:
    def __init__(self) -> None:
        self.registration: Registration | None = None
        self.sums = np.zeros(2)
        self.reasons: Counter[Reason | None] = Counter()


class Report:
    def __init__(self, count: int) -> None:
        self._stretches: list[list[Stretch]] = [[] for _ in range(count)]
        self._tallies = [_Tally() for _ in range(count)]

    def add(self, matches: Mapping[int, Match], uses: Mapping[int, Use]) -> None:
        for number, tally in enumerate(self._tallies):
            use = uses.get(number, Use(0.0, 0.0, Reason.OTHER_ROWS if number in matches else Reason.UNMATCHED))
            tally.sums += use.share, use.disagreeing
            tally.reasons[use.reason] += 1
            if number in matches:
                tally.registration = matches[number].registration
                self._extend(number, matches[0].frame_index, matches[number].frame_index, is_used=use.reason is None)

    def copies(self, sizes: list[tuple[int, int]]) -> list[CopyReport]:
        return [
            CopyReport(
                size=tally.registration.sizes[1] if tally.registration else size,
                placement=tally.registration and Placement.of(tally.registration),
                grading=tally.registration and Grading.of(tally.registration.grade),
                share=round(float(tally.sums[0]) / max(tally.reasons.total(), 1), 3),
                disagreeing=round(float(tally.sums[1]) / max(tally.reasons[None], 1), 3),
                left_out={reason.value: count for reason, count in tally.reasons.items() if reason},
            )
            for tally, size in zip(self._tallies, sizes, strict=False)
        ]

    def _extend(self, copy: int, index: int, copy_index: int, *, is_used: bool) -> None:
        runs = self._stretches[copy]
        run = runs[-1] if runs else None
        if run is not None and index - run.last <= _LONGEST_GAP and 0 <= copy_index - run.copy_last <= _LONGEST_GAP:
            runs[-1] = run._replace(last=index, copy_last=copy_index, matched=run.matched + 1, used=run.used + is_used)
        else:
            runs.append(Stretch(copy, index, index, copy_index, copy_index, 1, int(is_used)))

    def stretches(self) -> list[Stretch]:
        return sorted(run for runs in self._stretches for run in runs)
