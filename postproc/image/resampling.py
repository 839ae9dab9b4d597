"""Interpolation filters, and separable linear maps between working planes of different sizes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import load, load_block, splat, store, store_block, transpose
from .planes import TILE, Workspace, inside, offset, size

_LOBES = 4


def cubic(distance: Any, slope: float = -0.5) -> Any:
    """Keys, "Cubic convolution interpolation for digital image processing" (1981). It takes an array or a number."""
    d = abs(distance)
    inner = ((slope + 2) * d - (slope + 3)) * d * d + 1
    outer = ((slope * d - 5 * slope) * d + 8 * slope) * d - 4 * slope
    return inner * (d < 1) + outer * ((d >= 1) & (d < 2))


def lanczos(distance: Array, lobes: int = _LOBES, band: float = 1.0) -> Array:
    """`band` is the share of the frequencies that it passes."""
    return np.sinc(band * distance) * np.sinc(distance / lobes) * (np.abs(distance) < lobes)


def taps_at(centres: Array, step: float, filter: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The inputs and normalised weights of outputs at any positions, `step` inputs apart. Both are (outputs, taps)."""
    width = max(step, 1.0)  # so that reducing does not alias
    inputs = np.floor(centres).astype(int)[:, None] + np.arange(-int(_LOBES * width), int(_LOBES * width) + 2)
    weights = filter((inputs - centres[:, None]) / width)
    return inputs, weights / weights.sum(axis=1, keepdims=True)


def filter_bank(filter: Callable[[Array], Array], taps: int, phases: int) -> Array:
    """(phases, taps) float32: the weights at each of so many positions between the two middle taps."""
    weights = taps_at(np.arange(phases) / phases, 1, filter)[1]
    return weights[:, _LOBES + 1 - taps // 2 :][:, :taps].astype(np.float32)


class BandedMatrix(NamedTuple):
    """A banded matrix along one axis: output n is `weights[n]` times the inputs from `starts[n]` on."""

    starts: Array
    weights: Array

    @classmethod
    def of(cls, outputs: Array, inputs: Array, values: Array, shape: tuple[int, int]) -> "BandedMatrix":
        """From its entries. Those at the same position add up."""
        first = np.full(shape[0], shape[1] - 1)
        last = np.zeros(shape[0], int)
        np.minimum.at(first, outputs, inputs)
        np.maximum.at(last, outputs, inputs)
        width = int((last - first).max()) + 1
        starts = np.minimum(first, shape[1] - width)
        weights = np.zeros((shape[0], width), np.float32)
        np.add.at(weights, (outputs, inputs - starts[outputs]), values)
        return cls(starts, weights)


def resizer(inputs: int, outputs: int, step: float) -> BandedMatrix:
    """Lanczos resampling, antialiased and centred, with one output for every `step` inputs."""
    positions, weights = taps_at((np.arange(outputs) + 0.5) * step - 0.5, step, lanczos)
    rows = np.repeat(np.arange(outputs), positions.shape[1])
    return BandedMatrix.of(rows, positions.clip(0, inputs - 1).ravel(), weights.ravel(), (outputs, inputs))


def resample(workspace: Workspace, plane: Array, down: BandedMatrix, across: BandedMatrix) -> Array:
    """A new working plane, whose margin is not filled."""
    for banded in down, across:
        result = workspace.plane((inside(plane).shape[1], len(banded.starts)))
        workspace.in_bands(_resample_rows, len(banded.starts), plane, banded, result)
        plane = result
    return plane


@kernel
def _resample_rows(top: int, bottom: int, plane: Array, banded: BandedMatrix, result: Array) -> None:
    """Combines rows and writes them as columns, so that the same kernel serves both axes."""
    for y in range(top, bottom, TILE):
        for x in range(0, size(plane)[1], TILE):
            at = offset(result, x, y)
            for row in range(TILE):
                value = splat(np.float32(0), TILE)
                for tap in range(banded.weights.shape[1]):
                    value += (
                        load(plane, offset(plane, banded.starts[y + row] + tap, x), TILE) * banded.weights[y + row, tap]
                    )
                store(result, at + row * result.shape[1], value)
            store_block(result, at, result.shape[1], 8, transpose(load_block(result, at, result.shape[1], 8, 8), 8))
