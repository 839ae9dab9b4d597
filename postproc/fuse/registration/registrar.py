"""Keeps one copy registered to the first: tries geometries on a few of its frames, and follows its grade."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from .geometry import CELL, IDENTITY, Geometry, cell_means, cells_within, intersection, picture_area, union, whole_area
from .grade import UNGRADED, Grade, GradeTracker
from .refinement import COARSE, FINE, MIDDLE, Fit, Pyramid, has_meeting_edges, paired_errors, refine, round_geometries
from .search import guesses, preview_of

_SURELY_ALIKE = 0.85
_ALIKE = 0.55
_SAME_FOOTAGE = 0.7
_TIE = 1.08  # errors within this factor are alike
_ROUNDING = 1.02
_CLEARLY = 1.25
_LAG = (32.0, 100.0), (1.0, 2.0)  # at these steps, a coarse picture's lag behind the scene widens a tie by so much
_WORSE = 2.0  # times the error of a registration that has served, which another must not exceed
_UNMOVED, _NEARLY, _ROUGHLY = 0.2, 0.6, 2.0  # pixels
_FEW_OUTLIERS, _MANY_OUTLIERS = 0.005, 0.1
_RINGING = 2  # pixels beside a border
_PATCH = 16  # pixels, whose mean counts for the grade. Coding takes contrast from anything smaller.
_PATCHES = 24  # along a side


class Registration(NamedTuple):
    """How a copy relates to the first."""

    geometry: Geometry
    grade: Grade
    area: Array
    """The part of the first copy's picture that it shows."""
    sizes: tuple[tuple[int, int], tuple[int, int]]
    """The width and height of the first copy's frames and of its own."""

    @classmethod
    def identical(cls, frame: Frame, grade: Grade = UNGRADED) -> "Registration":
        return cls(IDENTITY, grade, whole_area(frame), sizes_of(frame, frame))

    @property
    def has_same_grid(self) -> bool:
        return self.geometry == IDENTITY and self.sizes[0] == self.sizes[1]

    @property
    def is_plain(self) -> bool:
        """Whether at most its range differs."""
        return self.has_same_grid and self.grade.range_mapping is not None


def sizes_of(first: Frame, own: Frame) -> tuple[tuple[int, int], tuple[int, int]]:
    return (first.width, first.height), (own.width, own.height)


class Registrar:
    """Serves one copy.

    Attributes:
        registration: The best so far.
        is_same_footage: Whether any frame has looked like the first copy's, even if it could not be matched.
    """

    def __init__(self) -> None:
        self.registration: Registration | None = None
        self.is_same_footage = False
        self._grades = GradeTracker()
        self._error = np.inf

    def register(self, targets: Sequence[Frame], frames: Mapping[int, Frame], step: float, *, is_last: bool) -> bool:
        """Looks for `targets[0]` among the copy's frames, by their indices. Returns whether the registration changed.

        The other targets are just before or after it. `is_last` says that no frame of the copy follows these.
        """
        first, *rivals = map(Pyramid, targets)
        copies = {position: Pyramid(frame) for position, frame in frames.items()}
        known = self._known_geometry(targets[0], next(iter(frames.values())))
        start = _rough_fit(first, copies, known)
        self.is_same_footage |= start.likeness > _SAME_FOOTAGE
        if start.likeness < _ALIKE:
            return False
        tie = _TIE * float(np.interp(step, *_LAG))
        position, fit, stands_out = _best_frame(first, copies, start.geometry, known, tie)
        copy = copies[position]
        geometry = _finest_fit(first, copy, fit.geometry, known, tie / _TIE)
        if known is not None and fit.error > _WORSE * tie * self._error:
            return False
        if geometry != known and not has_meeting_edges(first, copy, geometry):
            # In a pan, another moment looks like this one, shifted.
            fit = refine(first, copy, geometry, MIDDLE[1:], steps=0)
            is_to_come = position == max(copies) and not is_last
            lead = _TIE if known is not None else _lead_of_rivals(fit, stands_out=stands_out)
            if is_to_come or any(_may_fit_better(each, copy, fit, lead) for each in rivals):
                return False
        self._error = fit.error
        self._grades = GradeTracker()
        before, self.registration = self.registration, None
        self._update(geometry, targets[0], copy.frame, step)
        return before is None or not _is_same(before, self.registration)

    def follow(self, first: Frame, own: Frame, step: float) -> None:
        """Learns from two frames that match."""
        assert self.registration is not None
        self._update(self.registration.geometry, first, own, step)

    def _known_geometry(self, first: Frame, own: Frame) -> Geometry | None:
        fits = self.registration is not None and self.registration.sizes == sizes_of(first, own)
        return self.registration.geometry if self.registration and fits else None

    def _update(self, geometry: Geometry, first: Frame, own: Frame, step: float) -> None:
        sizes = sizes_of(first, own)
        area = whole_area(first)
        if geometry != IDENTITY or sizes[0] != sizes[1]:
            shown = picture_area(own)
            shown += (shown != whole_area(own)) * (_RINGING, -_RINGING)
            area = intersection(area, geometry.covered(shown))
            area = union(area, self.registration.area) if self.registration else area  # a dark edge is no border
        starts = [np.arange(0, size - _PATCH + 1, max(size // _PATCHES, CELL)) for size in sizes[0][::-1]]
        is_shared = cells_within(intersection(area, picture_area(first)), starts[0], starts[1], _PATCH)
        if is_shared.sum() >= _PATCHES and not first.damaged and not own.damaged:
            self._grades.update(
                _patches(own, geometry, starts, is_shared), _patches(first, IDENTITY, starts, is_shared), step
            )
        self.registration = Registration(geometry, self._grades.grade, area, sizes)


def _patches(frame: Frame, geometry: Geometry, starts: list[Array], is_wanted: Array) -> list[Array]:
    """For each plane, (patches, cells): the means of the cells of the patches that start at those rows and columns."""
    within = np.arange(0, _PATCH, CELL)
    rows, columns = ((each[:, None] + within).ravel() for each in starts)
    planes = (cell_means(frame, index, geometry, rows, columns) for index in range(min(len(frame.planes), 3)))
    shape = len(starts[0]), len(within), len(starts[1]), len(within)
    return [each.reshape(shape).swapaxes(1, 2)[is_wanted].reshape(-1, len(within) ** 2) for each in planes]


def _is_same(first: Registration, second: Registration | None) -> bool:
    if second is None or (first.geometry, first.sizes) != (second.geometry, second.sizes):
        return False
    return first.grade.range_mapping is not None and first.grade.range_mapping == second.grade.range_mapping


def _rough_fit(first: Pyramid, copies: Mapping[int, Pyramid], known: Geometry | None) -> Fit:
    fits = []
    if known is not None:
        nearest = min(copies.values(), key=lambda each: refine(first, each, known, COARSE[1:], steps=0).error)
        fits.append(refine(first, nearest, known, (*COARSE, MIDDLE[0])))
    if not fits or fits[0].likeness < _SURELY_ALIKE:
        previews = [(position, preview_of(each.frame)) for position, each in list(copies.items())[::3]]
        for guess in guesses(preview_of(first.frame), previews):
            fits.append(refine(first, copies[guess.frame_index], guess.geometry, (*COARSE, MIDDLE[0])))
            if fits[-1].likeness >= _SURELY_ALIKE:
                break
    return max(fits, key=lambda each: each.likeness, default=Fit(IDENTITY))


def _best_frame(
    first: Pyramid, copies: Mapping[int, Pyramid], geometry: Geometry, known: Geometry | None, tie: float
) -> tuple[int, Fit, bool]:
    """Each frame gets its own geometry. In a pan they are hard to tell apart, so the usual is favoured.

    That is a known or a round geometry, and the frame at which the copy stands.

    The last result says whether the best frame is clearly better than most.
    """
    fits = [
        (position, refine(first, copy, geometry, (COARSE[1], *MIDDLE), steps=3)) for position, copy in copies.items()
    ]
    errors = paired_errors([fit for _, fit in fits])
    stands_out = bool(_CLEARLY * errors.min() < np.median(errors))
    favoured = [known] if known else []
    for position, fit in fits[0], fits[int(errors.argmin())]:
        rounded = round_geometries(first, copies[position], fit.geometry, _ROUGHLY)
        favoured += [each for each in rounded if not set(each.axes) & set(fit.geometry.axes)]
    kept = [
        (position, refine(first, copy, each, MIDDLE[1:], steps=0))
        for each in dict.fromkeys(favoured)
        for position, copy in copies.items()
    ]
    fits = kept + fits
    errors = paired_errors([fit for _, fit in fits])
    is_usual = [
        fit.geometry == known or has_meeting_edges(first, copies[position], fit.geometry) for position, fit in kept
    ]
    errors[: len(kept)] /= tie * np.where(is_usual, _CLEARLY, 1)
    errors /= [_CLEARLY if position == min(copies) and fit.geometry != known else 1 for position, fit in fits]
    return *fits[int(errors.argmin())], stands_out


def _lead_of_rivals(fit: Fit, *, stands_out: bool) -> float:
    """How far another frame's error must be above a new fit's. It may be below, if the fit is likely in itself."""
    is_whole_shift = all(abs(axis.scale) == 1 and float(axis.offset).is_integer() for axis in fit.geometry.axes)
    if signs := is_whole_shift + (fit.outliers < _FEW_OUTLIERS):
        return float(_CLEARLY**-signs)
    return 1 / _TIE if stands_out and fit.outliers < _MANY_OUTLIERS else _TIE


def _may_fit_better(rival: Pyramid, copy: Pyramid, fit: Fit, lead: float) -> bool:
    """Whether the copy's frame may be this other one. It may unless its error is `lead` times as great."""
    other = refine(rival, copy, fit.geometry, MIDDLE)
    corners = whole_area(rival.frame)
    moved = max(
        np.abs(a(span) - b(span)).max()
        for a, b, span in zip(other.geometry.axes, fit.geometry.axes, corners, strict=True)
    )
    if moved < _UNMOVED:
        return False
    own, others = paired_errors([fit, other])
    return bool(others < own * lead)


def _finest_fit(first: Pyramid, copy: Pyramid, geometry: Geometry, known: Geometry | None, lag: float) -> Geometry:
    levels = [each for each in FINE if each < max(2 * first.frame.width, 2 * first.frame.height, FINE[1])]
    fit = refine(first, copy, geometry, levels)
    for each in (*filter(None, [known]), *round_geometries(first, copy, fit.geometry, _NEARLY)):
        own, least = paired_errors([refine(first, copy, each, levels[-1:], steps=0), fit])
        if own <= _ROUNDING * lag * least:
            return each
    return fit.geometry
