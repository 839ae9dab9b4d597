"""The coarse search: guesses a geometry by comparing windows of two tiny pictures, in all eight orientations."""

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from ...image.filters import resized
from .geometry import AxisMap, Geometry, averaging_matrix, luma_of, picture_area

SIDE = 40
PREVIEW = np.dtype([("area", "f4", (2, 2)), ("picture", "u1", (SIDE, SIDE))])
"""What lies within a frame's borders, and a tiny picture of it."""

_CELLS = 12  # along a window's side
_SIZES = 1.0, 0.95, 0.88, 0.8, 0.72, 0.64, 0.57, 0.5, 0.44
_STRIDE = 0.06  # of a window's size
# Windows that one picture offers, to be looked for at every position in the other. Small ones avoid overlays and crops.
_FEW_WINDOWS = np.array(
    [[(0, 1)] * 2, [(0.15, 0.85)] * 2, [(0.27, 0.73)] * 2, *itertools.product([(0.05, 0.55), (0.45, 0.95)], repeat=2)]
)
_ORIENTATIONS = list(itertools.product((False, True), (1, -1), (1, -1)))  # transposed, and the steps down and across
_TREND = 0.8  # of the local mean is taken away, as any two smooth windows are alike
_OUTLIER = 2.0  # deviations
_FLAT = 2.0  # levels
_SMALL_WINDOW_COST = 0.12  # in correlation. There are many more small ones to fit by chance.
_LEAST_SCORE = 0.4
_FINALISTS = 8
_NEW_VIEW = 0.85  # the correlation below which a frame shows something new


class Guess(NamedTuple):
    score: float
    frame_index: int
    geometry: Geometry


def preview_of(frame: Frame) -> np.void:
    preview = np.zeros(1, PREVIEW)[0]
    preview["area"] = area = picture_area(frame)
    (top, bottom), (left, right) = area.astype(int)
    step = max(min(bottom - top, right - left) // (4 * SIDE), 1)
    preview["picture"] = np.rint(
        resized(luma_of(frame)[top + step // 2 : bottom : step, left + step // 2 : right : step], (SIDE, SIDE))
    )
    return preview


def distinct_views(previews: Iterable[np.void]) -> Iterator[tuple[int, np.void]]:
    """The frames, with their indices, that look unlike the last one given."""
    last = np.zeros(_CELLS**2, np.float32)
    whole = _window_matrices(_FEW_WINDOWS[0, :1])[0]
    for index, preview in enumerate(previews):
        pattern = _normalised(whole @ preview["picture"] @ whole.T)
        if pattern @ last < _NEW_VIEW * (pattern @ pattern):
            last = pattern
            yield index, preview


def guesses(first: np.void, candidates: Iterable[tuple[int, np.void]]) -> list[Guess]:
    """The likeliest geometries, best first. `candidates` are the previews of a copy's frames, with their indices."""
    patterns = _all_patterns(first)
    best: list[tuple[Guess, np.void]] = []
    for index, preview in candidates:
        found = [(Guess(score, index, each), preview) for score, each in _compare(first, patterns, preview)]
        best = sorted([*best, *found], key=lambda pair: -pair[0].score)[: 4 * _FINALISTS]
    results = [guess for guess, _ in best]
    if best:  # the first copy may be the one that shows less
        guess, preview = best[0]
        for score, each in _compare(preview, _all_patterns(preview), first):
            down, across = (axis.inverse() for axis in each.axes[:: -1 if each.is_transposed else 1])
            results.append(Guess(score, guess.frame_index, Geometry(down, across, each.is_transposed)))
    return sorted(results, reverse=True)[:_FINALISTS]


@functools.cache
def _all_spans() -> Array:
    """Where a window may start and end along an axis, from 0 to 1."""
    counts = (round((1 - size) / (_STRIDE * size)) + 1 for size in _SIZES)
    starts = (np.linspace(0, 1 - size, count) for size, count in zip(_SIZES, counts, strict=True))
    return np.concatenate([each[:, None] + (0, size) for each, size in zip(starts, _SIZES, strict=True)])


def _window_matrices(spans: Array) -> Array:
    return averaging_matrix(SIDE * np.linspace(spans[:, 0], spans[:, 1], _CELLS + 1, axis=1), SIDE)


def _all_patterns(preview: np.void) -> Array:
    """(spans down × spans across, cells)."""
    count = len(_all_spans())
    matrix = _window_matrices(_all_spans()).reshape(-1, SIDE)
    cells = (matrix @ preview["picture"] @ matrix.T).reshape(count, _CELLS, count, _CELLS)
    return _normalised(cells.swapaxes(1, 2)).reshape(count * count, -1)


@functools.cache
def _detrending() -> Array:
    local_mean = averaging_matrix(np.arange(_CELLS)[:, None] + np.array([-1.0, 2.0]), _CELLS)[:, 0]
    centring = np.eye(_CELLS**2) - 1 / _CELLS**2
    return (centring @ (np.eye(_CELLS**2) - _TREND * np.kron(local_mean, local_mean))).T.astype(np.float32)


def _normalised(cells: Array) -> Array:
    """Flattens the last two axes into patterns whose dot products are correlations. A flat window gives a short one."""

    def lengths(values: Array) -> Array:
        return np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]

    patterns = cells.reshape(-1, _CELLS**2) @ _detrending()
    limits = lengths(patterns) * np.float32(_OUTLIER / _CELLS)
    patterns = np.clip(patterns, -limits, limits)
    patterns /= np.maximum(lengths(patterns), _FLAT * _CELLS)
    return patterns.reshape(*cells.shape[:-2], -1)


@functools.cache
def _few_matrices() -> tuple[Array, Array]:
    return _window_matrices(_FEW_WINDOWS[:, 0]), _window_matrices(_FEW_WINDOWS[:, 1]).swapaxes(1, 2)


def _compare(searched: np.void, patterns: Array, other: np.void) -> Iterator[tuple[float, Geometry]]:
    """For each of the other picture's few windows: its best score, and the geometry that its position implies."""
    spans = _all_spans()
    rows, columns = _few_matrices()
    pictures = np.array(
        [(other["picture"].T if turns else other["picture"])[::y, ::x] for turns, y, x in _ORIENTATIONS]
    )
    windows = _normalised(rows @ pictures[:, None].astype(np.float32) @ columns)
    scores = windows.reshape(-1, _CELLS**2) @ patterns.T
    scores -= (_SMALL_WINDOW_COST * (1 - np.outer(np.diff(spans), np.diff(spans)))).ravel().astype(np.float32)
    positions = scores.argmax(axis=1).reshape(len(_ORIENTATIONS), -1)
    best = scores.max(axis=1).reshape(positions.shape) - _SMALL_WINDOW_COST * (
        1 - np.diff(_FEW_WINDOWS).prod(axis=(1, 2))
    )
    for window, orientation in enumerate(best.argmax(axis=0)):
        if best[orientation, window] > _LEAST_SCORE:
            is_transposed, *steps = _ORIENTATIONS[orientation]
            own = spans[list(divmod(positions[orientation, window], len(spans)))]
            area = other["area"][::-1] if is_transposed else other["area"]
            down, across = (
                AxisMap.between(
                    np.interp(own[axis], (0, 1), searched["area"][axis]),
                    np.interp(_FEW_WINDOWS[window, axis], (0, 1), area[axis][:: steps[axis]]),
                )
                for axis in (0, 1)
            )
            yield float(best[orientation, window]), Geometry(down, across, is_transposed)
