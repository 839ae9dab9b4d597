"""Finds, for each frame of the first copy, the same frame in another copy.

A band of the other copy slides along with the first, and dynamic programming finds the best path through it, after
Nguyen et al. Where the band holds no convincing match, an index of the whole copy says where to go.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from ...model.codecs import CODEC_MODELS
from .index import SignatureIndex
from .thumbnails import RangeMapping, Thumbnail

LOOK_AHEAD = 3
"""Frames of the first copy that the path goes through, beyond the one being matched."""

_BAND = 10
_BEHIND = 3  # frames before the place that the index names, as it may be a little off
_READ_ON = 250  # frames that are quicker to decode than to seek past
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


class Match(NamedTuple):
    place: int
    frame: Frame
    range_mapping: RangeMapping


class _Entry(NamedTuple):
    place: int
    thumbnail: Thumbnail
    distances: dict[int, float]
    """To the frames of the first copy, by their places."""


class FrameMatcher:
    """`copy` is any iterable of frames. It can be searched if it is a sequence or has `seek(frame=n)`."""

    def __init__(self, copy: Iterable[Frame]) -> None:
        self._copy = copy
        self._frames: Iterator[Frame] = iter(copy)
        self._next_place = 0
        self._band: deque[_Entry] = deque()
        self._index: SignatureIndex | None = None
        self._range_mapping: RangeMapping | None = None
        self._recent: deque[float] = deque(maxlen=15)
        self._last: tuple[int, Thumbnail] | None = None
        self._misses = 0
        self._searched_at = -_SEARCH_EVERY
        self._can_search = isinstance(copy, Sequence) or getattr(copy, "is_seekable", hasattr(copy, "seek"))

    def close(self) -> None:
        if self._index is not None:
            self._index.close()

    def first_frame(self) -> Frame | None:
        """The earliest frame that is still to be matched."""
        self._fill()
        return self._band[0].thumbnail.frame if self._band else None

    def match(self, place: int, targets: Sequence[Thumbnail]) -> Match | None:
        """The copy's frame for `targets[0]`, which is frame `place`."""
        entry = self._best_in_band(place, targets)
        is_convincing = entry is not None and (
            bool(self._recent) or entry.distances[place] < _SURPRISE * _noise(targets[0], entry.thumbnail)
        )
        if not is_convincing and self._can_search and place >= self._searched_at + _SEARCH_EVERY:
            self._misses += 1
            if not self._recent or self._misses > _MISSES_BEFORE_SEARCH:
                self._searched_at = place
                if self._search(targets):
                    self._recent.clear()
                entry = self._best_in_band(place, targets)
        self._misses = self._misses if entry is None else 0
        self._last = place, targets[0]
        if entry is None:
            return None
        self._range_mapping = self._range_mapping or self._choose_range_mapping(targets[0], entry.thumbnail)
        self._recent.append(entry.distances[place])
        while self._band[0].place < entry.place:
            self._band.popleft()
        return Match(entry.place, entry.thumbnail.frame, self._range_mapping)

    def _choose_range_mapping(self, target: Thumbnail, own: Thumbnail) -> RangeMapping:
        """Tags are often wrong, so a range is converted only if that brings the pictures closer."""
        choices = dict.fromkeys([RangeMapping(), RangeMapping.between(own.frame, target.frame)])
        return (
            min(choices, key=lambda range_mapping: target.distance(own, range_mapping))
            if len(choices) > 1
            else RangeMapping()
        )

    def _distance(self, entry: _Entry, place: int, target: Thumbnail) -> float:
        if place not in entry.distances:
            range_mapping = self._range_mapping or self._choose_range_mapping(target, entry.thumbnail)
            entry.distances[place] = target.distance(entry.thumbnail, range_mapping)
            entry.distances.pop(place - LOOK_AHEAD - 2, None)
        return entry.distances[place]

    def _best_in_band(self, place: int, targets: Sequence[Thumbnail]) -> _Entry | None:
        self._fill()
        if not self._band:
            return None
        distances = np.array([[self._distance(e, place + n, t) for e in self._band] for n, t in enumerate(targets)])
        inertia = _inertia(targets[0], self._band[0].thumbnail)
        column = _first_of_best_path(distances, 1 if self._recent else 0, _STRAY_COST + inertia)
        entry = self._band[column]
        distance = distances[0, column]
        rivals = [*distances[1:, column], *([self._distance(entry, *self._last)] if self._last else [])]
        usual = statistics.median_low(self._recent or distances.min(axis=1))
        noise = _noise(targets[0], entry.thumbnail)
        variance = float(targets[0].cells.var())
        unlike = min(_UNLIKE * variance + noise, _MOST_UNLIKE * variance) + 1
        is_alike = distance < min(_SURPRISE * max(usual, noise), unlike)
        is_believable = self._recent or distance < _SURPRISE * noise or _keeps_pace(distances, targets)
        has_rival = distance > _RIVAL * math.exp(inertia) * min(rivals, default=math.inf)
        return entry if is_alike and is_believable and not has_rival else None

    def _fill(self) -> None:
        for frame in itertools.islice(self._frames, _BAND - len(self._band)):
            self._band.append(_Entry(self._next_place, Thumbnail(frame), {}))
            self._next_place += 1

    def _restart(self, place: int) -> None:
        self._band.clear()
        if isinstance(self._copy, Sequence):
            self._frames = map(self._copy.__getitem__, range(place, len(self._copy)))
        else:
            if hasattr(self._copy, "seek"):
                self._copy.seek(frame=place)
            self._frames = iter(self._copy)
        self._next_place = place

    def _search(self, targets: Sequence[Thumbnail]) -> bool:
        """Moves the band to where the index has these frames, if that is elsewhere. Returns whether it moved."""
        here = self._band[0].place if self._band else self._next_place
        sample = self.first_frame()
        if self._index is None:
            self._restart(0)
            self._index = SignatureIndex(Thumbnail(frame).signature() for frame in self._frames)
            self._restart(here)
        signatures = [target.signature() for target in targets]
        choices = (
            [self._range_mapping]
            if self._range_mapping
            else {RangeMapping(), RangeMapping.between(sample or targets[0].frame, targets[0].frame)}
        )
        found = [self._index.find([(s - each.luma[1]) / each.luma[0] for s in signatures], here) for each in choices]
        place, miss = min(filter(None, found), key=lambda pair: pair[1], default=(here, math.inf))
        if miss > _UNLIKE / 4 * float(signatures[0].var()) + 1 or here <= place < here + _BAND - LOOK_AHEAD:
            return False
        self._move_to(max(place - _BEHIND, 0))
        return True

    def _move_to(self, place: int) -> None:
        while self._band and self._band[0].place < place:
            self._band.popleft()
        if not self._band and 0 <= place - self._next_place <= _READ_ON:
            self._next_place += sum(1 for _ in itertools.islice(self._frames, place - self._next_place))
        elif not self._band or self._band[0].place > place:
            self._restart(place)


def _noise(first: Thumbnail, other: Thumbnail) -> float:
    """The other's step counts only if it is far coarser, as B frames' steps overstate their error."""
    return _NOISE_SHARE * max(first.step, other.step / 2) ** 2


def _inertia(first: Thumbnail, other: Thumbnail) -> float:
    """The extra cost of straying. At the coarsest steps a predicted picture lags, and looks like an earlier one."""
    steps = [
        each.step for each in (first, other) if each.frame.side and CODEC_MODELS[each.frame.side.codec].is_predictive
    ]
    periods = [float((each.frame.duration or 0) * (each.frame.time_base or 0)) for each in (first, other)]
    if not steps or (all(periods) and not math.isclose(*periods, rel_tol=_SAME_RATE)):
        return 0.0
    return float(np.interp(max(steps), _LAGGING_STEPS, (0, _MOST_INERTIA)))


def _keeps_pace(distances: Array, targets: Sequence[Thumbnail]) -> bool:
    """Tells a poor copy of this moment from a good one of a similar moment: it moves on as the targets do."""
    is_still = targets[0].distance(targets[-1], RangeMapping()) < _STILL * distances[0].min()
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
