"""The tone curve and the colour matrix that take a copy's samples to the first copy's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....decoder.color import ColorRange
from ....decoder.frame import Frame
from ....kernels import Array

KNOTS = np.linspace(0, 256, 17)
_TABLE_STEPS = 4  # entries for each level
_NEUTRAL = 128
_MEMORY = 0.95  # from one update to the next
_STIFFNESS = 0.005  # of the curve, against the weight of all cells
_PULL = 1e-6, 0.3  # towards no change, for the curve and for the matrix
# A mean square change that counts for nothing, what each squared step adds, and the same as a share of the misfit.
_NEGLIGIBLE, _NEGLIGIBLE_BY_STEP, _NEGLIGIBLE_SHARE = 0.3**2, 0.0003, 0.06


class RangeMapping(NamedTuple):
    """Maps one copy's samples to another's range: luma, then chroma, each as a gain and an offset."""

    luma: tuple[float, float] = (1.0, 0.0)
    chroma: tuple[float, float] = (1.0, 0.0)

    @classmethod
    def between(cls, source: Frame, target: Frame) -> "RangeMapping":
        """What the two frames' tags call for."""
        is_full = source.color_range == ColorRange.JPEG
        return cls() if is_full == (target.color_range == ColorRange.JPEG) else TO_STUDIO if is_full else TO_FULL


TO_STUDIO = RangeMapping((219 / 255, 16.0), (224 / 255, 128 * (1 - 224 / 255)))
TO_FULL = RangeMapping((255 / 219, -16 * 255 / 219), (255 / 224, 128 * (1 - 255 / 224)))


class Grade(NamedTuple):
    curve: Array
    """The first plane's value at each of `KNOTS`."""
    matrix: Array
    """(3, 4): for each plane, the factors of the three planes less 128, and a constant. The curve adds to row 0."""
    range_mapping: RangeMapping | None = None
    """The same, if it is no more than that."""

    @classmethod
    def of(cls, mapping: RangeMapping) -> "Grade":
        (gain, offset), (chroma_gain, chroma_offset) = mapping
        middle = chroma_gain * _NEUTRAL + chroma_offset
        matrix = np.array([[0, 0, 0, 0], [0, chroma_gain, 0, middle], [0, 0, chroma_gain, middle]])
        return cls(KNOTS * gain + offset, matrix, mapping)

    def plain_mapping(self, index: int) -> tuple[float, float] | None:
        """A plane's gain and offset, if at most its range changes."""
        if self.range_mapping is not None:
            return self.range_mapping[index in (1, 2)]
        return (1.0, 0.0) if index and self.matrix is UNGRADED.matrix else None

    def sources(self, index: int) -> list[int]:
        """The planes that one is made from."""
        return [other for other in range(3) if other == index or self.matrix[index, other]]

    def apply(self, index: int, planes: dict[int, Array]) -> Array:
        """Plane `index` as float32, given its `sources` on its own grid. Those that are missing count as neutral."""
        result = _looked_up(self.curve, planes[0]) if index == 0 else np.float32(self.matrix[index, 3])
        for other, samples in planes.items():
            if self.matrix[index, other]:
                result = result + (samples - np.float32(_NEUTRAL)) * np.float32(self.matrix[index, other])
        return np.broadcast_to(result, planes[index].shape)

    def slopes(self, index: int, samples: Array) -> Array:
        """How much a plane changes with its own samples."""
        if index:
            return np.full(samples.shape, max(self.matrix[index, index], 0.1), np.float32)
        return _looked_up(np.maximum(np.gradient(self.curve, KNOTS), 0.1), samples)


UNGRADED = Grade.of(RangeMapping())


def _looked_up(curve: Array, samples: Array) -> Array:
    table = np.interp(np.arange(256 * _TABLE_STEPS) / _TABLE_STEPS, KNOTS, curve).astype(np.float32)
    return table.take((samples * np.float32(_TABLE_STEPS) + np.float32(0.5)).astype(np.intp), mode="clip")


class GradeTracker:
    """Fits a grade to all the frames so far, so that it changes slowly."""

    def __init__(self) -> None:
        self.grade = UNGRADED
        self._fitted: Grade | None = None
        self._normals = [np.zeros((size, size + 1)) for size in (len(KNOTS) + 2, 4, 4)]

    def update(self, own: Sequence[Array], wanted: Sequence[Array], step: float) -> None:
        """Takes the same patches of each plane of the copy and of the first, and the coarser one's step.

        Each is (patches, cells). The grade is applied to cells, and fitted to the means of patches.
        """
        count = min(len(own), len(wanted))
        planes = dict(enumerate(own[:count]))
        means, wanted_means = (np.array(each[:count]).mean(axis=2) for each in (own, wanted))
        centred = np.zeros((4, len(own[0])))
        centred[:count], centred[3] = means - _NEUTRAL, 1
        hats = np.maximum(1 - np.abs(own[0] - KNOTS[:, None, None].astype(np.float32)) / KNOTS[1], 0).mean(axis=2)
        designs = np.concatenate([hats, centred[1:3]]), centred, centred
        earlier = [_MEMORY * each for each in self._normals]
        fitted = self._fitted or _by_medians(means, wanted_means, count)
        for _ in range(1 if self._fitted else 5):
            squares = [np.square(wanted[n] - fitted.apply(n, planes)).mean(axis=1) for n in range(count)]
            weights = np.min([(1 + each / (4 * np.median(each) + 4)) ** -2 for each in squares], axis=0)
            weights /= weights.sum()
            for n in range(count):
                self._normals[n] = earlier[n] + (designs[n] * weights) @ np.vstack([designs[n], wanted_means[n]]).T
            fitted = self._solve()
        self._fitted = fitted
        negligible = max(_NEGLIGIBLE + _NEGLIGIBLE_BY_STEP * step**2, _NEGLIGIBLE_SHARE * float(np.median(squares[0])))
        self.grade = _simplest(fitted, planes, weights, negligible)

    def _solve(self) -> Grade:
        bends = np.diff(np.eye(len(KNOTS), len(KNOTS) + 2), 2, axis=0)
        curve_pull = np.diag([_PULL[0]] * len(KNOTS) + [_PULL[1]] * 2)
        matrix_pull = np.diag([_PULL[1]] * 3 + [_PULL[0]])
        penalties = _STIFFNESS * bends.T @ bends + curve_pull, matrix_pull, matrix_pull
        defaults = np.append(KNOTS, [0, 0]), *UNGRADED.matrix[1:]
        luma, blue, red = (
            np.linalg.solve(normal[:, :-1] + penalty, normal[:, -1] + penalty @ default)
            for normal, penalty, default in zip(self._normals, penalties, defaults, strict=True)
        )
        return Grade(luma[:-2], np.array([[0, *luma[-2:], 0], blue, red]))


def _by_medians(own: Array, wanted: Array, count: int) -> Grade:
    """A first guess that an overlay does not upset: the line through most cells, and each chroma plane's offset."""
    half = len(own[0]) // 2
    order = np.argsort(own[0])
    runs, rises = (each[0][order[-half:]] - each[0][order[:half]] for each in (own, wanted))
    gain = float(np.median(rises / np.maximum(runs, 1)).clip(0.2, 5))
    matrix = UNGRADED.matrix.copy()
    matrix[1:count, 3] += [np.median(wanted[n] - own[n]) for n in range(1, count)]
    return Grade(KNOTS * gain + np.median(wanted[0] - gain * own[0]), matrix)


def _simplest(fitted: Grade, planes: dict[int, Array], weights: Array, negligible: float) -> Grade:
    """Coding alone shifts the means a little, and that is no grade."""
    values = [fitted.apply(n, planes) for n in planes]

    def is_close(grade: Grade) -> bool:
        return all(np.square((grade.apply(n, planes) - values[n]).mean(axis=1)) @ weights < negligible for n in planes)

    curved = fitted._replace(matrix=UNGRADED.matrix)
    unmixed = fitted._replace(matrix=fitted.matrix * np.array([[0, 0, 0, 0], [0, 1, 1, 1], [0, 1, 1, 1]]))
    return next(filter(is_close, (UNGRADED, Grade.of(TO_STUDIO), Grade.of(TO_FULL), curved, unmixed)), fitted)
