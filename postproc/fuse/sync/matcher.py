"""Finds, for each frame of the first copy, the same frame in another copy.

A band of the other copy slides along with the first, and dynamic programming finds the best path through it, after
Nguyen et al. Where the band holds no convincing match, an index of the whole copy says where to go.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from ...model.codecs import CODEC_MODELS
from ..registration.geometry import intersection
from ..registration.grade import Grade, RangeMapping
from ..registration.registrar import Registrar, Registration
from ..registration.search import distinct_views, guesses, preview_of
from .band import SIZE, Band, Entry
from .index import SignatureIndex, signature
from .thumbnails import Thumbnail, typical_step

LOOK_AHEAD = 3
"""Frames of the first copy that the path goes through, beyond the one being matched."""

_BEHIND = 3  # frames before the one that the search finds, as it may be a little off
_SEARCH_EVERY = 4  # frames, while there is no match
_STRAY_COST = 0.1  # in the logarithm of distance, for a step that is not one frame on: it decides only ties
_LAGGING_STEPS = 48.0, 160.0  # QP 38 to 48, over which the inertia rises
_MOST_INERTIA = 4.0
_SAME_RATE = 0.05  # allows for times in whole milliseconds
_NO_MATCH_COST = math.log(30)
_RIVAL = 1.3  # a frame belongs to another if that one is nearer by this factor
_SURPRISE = 3.0  # times the usual distance
_MISSES_BEFORE_SEARCH = 2  # frames without a match before searching, as one dropped frame is no reason to
_UNLIKE = 0.2
_MOST_UNLIKE = 0.7  # times the picture's variance; other footage is at about 2
_STILL = 0.25  # of the distance between the copies: so little motion cannot be followed
_NOISE_SHARE = 0.01  # of a squared step: about what coding alone makes two copies' cells differ by
_RESAMPLING_SHARE = 0.0005  # of the picture's variance: about what another grid and grade add to that
_OVERLAID = 15.0  # times the distance that is left without the cells of an overlay; a moving head reaches about 10
_FOLLOW_EVERY = 4  # frames, for the grade
_LONGEST_WAIT = 48  # frames between two attempts at registration, while there is no match
_CHECK_AFTER = 24, 400  # frames, at least and at most, while there is one
FLAT = 4.0
"""A variance below which any two pictures are alike, so that a match shows nothing."""


class Match(NamedTuple):
    frame_index: int
    frame: Frame
    registration: Registration
    following: Frame | None = None
    """The next frame, in the first copy only."""


class FrameMatcher:
    def __init__(self, copy: Iterable[Frame]) -> None:
        self.band = Band(copy)
        self.registrar = Registrar()
        self._index: tuple[SignatureIndex, Registration] | None = None
        self._recent: deque[float] = deque(maxlen=15)
        self._last: tuple[int, Thumbnail] | None = None
        self._misses = self._matches = 0
        self._searched_at = -_SEARCH_EVERY
        self._register_at = self._check_at = self._search_views_at = 0

    def close(self) -> None:
        self.band.close()
        if self._index is not None:
            self._index[0].close()

    def lose_position(self) -> None:
        self._recent.clear()
        self._last = None
        self._searched_at = -_SEARCH_EVERY

    def match(self, index: int, targets: Sequence[Thumbnail]) -> Match | None:
        """The copy's frame for `targets[0]`, which is frame `frame_index`."""
        self._assume_plain(targets[0])
        found = self._best_in_band(index, targets)
        is_lost = found is None and (not self._recent or self._misses >= _MISSES_BEFORE_SEARCH)
        is_due = index >= (self._register_at if is_lost else self._check_at) and (is_lost or found is not None)
        if is_due and self._register(index, targets):
            found = self._best_in_band(index, targets)
        is_convincing = found is not None and (
            bool(self._recent) or found[1] < _SURPRISE * self._noise(targets[0], found[0])
        )
        may_search = self.band.can_search and index >= self._searched_at + _SEARCH_EVERY
        if may_search and not is_convincing and (not self._recent or self._misses >= _MISSES_BEFORE_SEARCH):
            self._searched_at = index
            if self._search(targets):
                self._recent.clear()
                self._register(index, targets)
            found = self._best_in_band(index, targets) or self._search_views(index, targets)
        self._misses = self._misses + 1 if found is None else 0
        self._last = index, targets[0]
        return None if found is None else self._accept(targets[0], *found)

    def _accept(self, target: Thumbnail, entry: Entry, distance: float) -> Match:
        self._recent.append(distance)
        self.band.move_to(entry.frame_index)
        self._matches += 1
        if self._matches % _FOLLOW_EVERY == 0:
            self.registrar.follow(target.frame, entry.frame, max(target.step, typical_step(entry.frame)))
        assert self.registrar.registration is not None
        return Match(entry.frame_index, entry.frame, self.registrar.registration)

    def _assume_plain(self, target: Thumbnail) -> None:
        """A copy of the same size is taken to be unchanged until more is known, which serves for blank frames too."""
        entries = self.band.entries()
        known = self.registrar.registration
        size = target.frame.width, target.frame.height
        if (
            entries
            and (entries[0].frame.width, entries[0].frame.height) == size
            and (not known or known.sizes != (size, size))
        ):
            # Tags are often wrong, so a range is converted only if that brings the pictures closer.
            own = entries[0].frame
            mappings = RangeMapping(), RangeMapping.between(own, target.frame)
            choices = [Registration.identical(own, Grade.of(each)) for each in mappings]
            self.registrar.registration = min(choices, key=lambda each: target.distance(target.of_copy(own, each)))
            self._forget_thumbnails()

    def _register(self, index: int, targets: Sequence[Thumbnail]) -> bool:
        """Returns whether the registration has changed."""
        entries = self.band.entries()
        if not entries or targets[0].cells.var() <= FLAT:
            return False
        own = entries[0].frame
        frames = {each.frame_index: each.frame for each in entries if each.frame.planes[0].shape == own.planes[0].shape}
        nearby = [*targets, *([self._last[1]] if self._last else [])]
        wanted = [each.frame for each in nearby if each.cells.shape == targets[0].cells.shape]
        step = max(targets[0].step, typical_step(own))
        has_changed = self.registrar.register(wanted, frames, step, is_last=len(frames) < SIZE)
        self._register_at = index + min(1 + self._misses // 4, _LONGEST_WAIT)
        self._check_at = index + int(np.clip(2 * self._matches, *_CHECK_AFTER))
        if has_changed:
            self._recent.clear()
            self._forget_thumbnails()
        return has_changed

    def _forget_thumbnails(self) -> None:
        for entry in self.band.entries():
            entry.thumbnail, entry.distances = None, {}

    def _distance(self, entry: Entry, index: int, target: Thumbnail, is_clear: Array | None) -> float:
        if is_clear is not None and is_clear.shape == target.cells.shape:
            return target.distance(entry.thumbnail, is_clear)
        if index not in entry.distances:
            entry.distances[index] = target.distance(entry.thumbnail)
            entry.distances.pop(index - LOOK_AHEAD - 2, None)
        return entry.distances[index]

    def _best_in_band(self, index: int, targets: Sequence[Thumbnail]) -> tuple[Entry, float] | None:
        """The matching frame, and its distance."""
        entries, registration = self.band.entries(), self.registrar.registration
        if registration is None:
            return None
        for entry in entries:
            entry.thumbnail = entry.thumbnail or targets[0].of_copy(entry.frame, registration)
        entries = [each for each in entries if each.thumbnail and each.thumbnail.cells.shape == targets[0].cells.shape]
        if not entries:
            return None
        is_clear = self._clear_cells(index, targets[0], entries)
        distances = np.array(
            [[self._distance(e, index + n, t, is_clear) for e in entries] for n, t in enumerate(targets)]
        )
        inertia = _inertia(targets[0].frame, entries[0].frame)
        column = _first_of_best_path(distances, 1 if self._recent else 0, _STRAY_COST + inertia)
        entry = entries[column]
        distance = float(distances[0, column])
        rivals = [*distances[1:, column], *([self._distance(entry, *self._last, is_clear)] if self._last else [])]
        usual = statistics.median_low(self._recent or distances.min(axis=1))
        noise = self._noise(targets[0], entry)
        variance = float(targets[0].cells.var())
        unlike = min(_UNLIKE * variance + noise, _MOST_UNLIKE * variance) + 1
        is_alike = distance < min(_SURPRISE * max(usual, noise), unlike)
        is_believable = self._recent or distance < _SURPRISE * noise or _keeps_pace(distances, targets)
        has_rival = distance > _RIVAL * math.exp(inertia) * min(rivals, default=math.inf)
        return (entry, distance) if is_alike and is_believable and not has_rival else None

    def _clear_cells(self, index: int, target: Thumbnail, entries: list[Entry]) -> Array | None:
        """The cells to compare, if an overlay makes up most of the distance."""
        least = min(self._distance(each, index, target, None) for each in entries)
        if least < _SURPRISE * self._noise(target, entries[0]):
            return None
        thumbnails = [each.thumbnail for each in entries if each.thumbnail]
        is_clear = target.clear_of_overlays(thumbnails)
        if is_clear is None or _OVERLAID * min(target.distance(each, is_clear) for each in thumbnails) > least:
            return None
        return is_clear

    def _noise(self, target: Thumbnail, entry: Entry) -> float:
        """The copy's step counts only if it is far coarser, as B frames' steps overstate their error."""
        assert entry.thumbnail is not None and self.registrar.registration is not None
        resampling = 0.0 if self.registrar.registration.is_plain else _RESAMPLING_SHARE * float(target.cells.var())
        return _NOISE_SHARE * max(target.step, entry.thumbnail.step / 2) ** 2 + resampling

    def _search(self, targets: Sequence[Thumbnail]) -> bool:
        """Moves the band to where the index has these frames, if that is elsewhere. Returns whether it moved."""
        registration = self.registrar.registration
        if registration is None:
            return False
        previews = [preview_of(each.frame) for each in targets]
        if self._index is None or self._index[1].geometry != registration.geometry:
            registration = registration._replace(area=intersection(registration.area, previews[0]["area"]))
            own = (signature(each, registration.area, registration.geometry) for each in self.band.previews())
            self._index = SignatureIndex(registration.grade.apply(0, {0: each}) for each in own), registration
        signature_index, indexed = self._index
        signatures = [signature(each, indexed.area) for each in previews]
        here = self.band.start
        index, miss = signature_index.find(signatures, here) or (here, math.inf)
        if miss > _UNLIKE / 4 * float(signatures[0].var()) + 1 or here <= index < here + SIZE - LOOK_AHEAD:
            return False
        self.band.move_to(max(index - _BEHIND, 0))
        return True

    def _search_views(self, index: int, targets: Sequence[Thumbnail]) -> tuple[Entry, float] | None:
        """Looks through the whole copy under any geometry. The longer that fails, the less often it is tried."""
        if index < self._search_views_at or targets[0].cells.var() <= FLAT:
            return None
        best = guesses(preview_of(targets[0].frame), distinct_views(self.band.previews()))[:1]
        self._search_views_at = index + max(2 * _SEARCH_EVERY, self._misses // 2)
        here = self.band.start
        for start in [max(each.frame_index + shift, 0) for each in best for shift in (-_BEHIND, SIZE // 2, -SIZE)]:
            self.band.move_to(start)
            self._register(index, targets)
            if self._search(targets):
                self._register(index, targets)
            if found := self._best_in_band(index, targets):
                return found
        self.band.move_to(here)
        return None


def _inertia(first: Frame, other: Frame) -> float:
    """The extra cost of straying. At the coarsest steps a predicted picture lags, and looks like an earlier one."""
    steps = [typical_step(each) for each in (first, other) if each.side and CODEC_MODELS[each.side.codec].is_predictive]
    periods = [float((each.duration or 0) * (each.time_base or 0)) for each in (first, other)]
    if not steps or (all(periods) and not math.isclose(*periods, rel_tol=_SAME_RATE)):
        return 0.0
    return float(np.interp(max(steps), _LAGGING_STEPS, (0, _MOST_INERTIA)))


def _keeps_pace(distances: Array, targets: Sequence[Thumbnail]) -> bool:
    """Tells a poor copy of this moment from a good one of a similar moment: it moves on as the targets do."""
    is_still = targets[0].distance(targets[-1]) < _STILL * distances[0].min()
    return is_still or bool((np.diff(distances.argmin(axis=1)) > 0).all())


def _first_of_best_path(distances: Array, starts_at: int, stray_cost: float) -> int:
    """The column for row 0 on the cheapest path that never goes back. A row may also go unmatched, at a fixed cost."""
    costs = np.log(np.minimum(distances, 1e9))
    costs = np.minimum(costs - costs.min(), _NO_MATCH_COST)
    steps = np.arange(costs.shape[1]) - np.arange(costs.shape[1])[:, None]
    moves = np.where(steps < 0, np.inf, stray_cost * (steps != 1))
    onwards = np.zeros(costs.shape[1])
    for row in costs[:0:-1]:
        onwards = (moves + row + onwards).min(axis=1)
    own = np.log(np.minimum(distances[0], 1e9))
    return int(np.argmin(own + onwards + stray_cost * (np.arange(len(own)) != starts_at)))
