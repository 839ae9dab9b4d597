"""Brings a subsampled plane to the picture's size, exactly as libjpeg-turbo does by default."""

import numpy as np

from ...kernels import Array, kernel
from ...kernels.simd import i16, load, shuffler, store, u8

_LANES = 16
_zip = shuffler(lane // 2 + lane % 2 * _LANES for lane in range(2 * _LANES))

# Out of four, the weights of the nearest sample for the first and the second of two output samples.
_CENTRED, _COSITED, _REPEATED = (3, 3), (4, 2), (4, 4)
# libjpeg alternates its rounding to avoid a bias. These are in sixteenths, by output row and column.
_ROUNDING = {(2, 2): ((8, 7), (8, 7)), (2, 1): ((4, 8), (4, 8)), (1, 2): ((4, 4), (8, 8))}


def upsample(plane: Array, shape: tuple[int, int], ratio: tuple[float, float], *, cosited: bool) -> Array:
    """`plane` enlarged to `shape`: linearly where `ratio` (across, down) is 2 or 1, else by repetition."""
    if ratio == (1, 1):
        return plane
    across, down = int(ratio[0]), int(ratio[1])
    if ratio not in _ROUNDING or (across == 2 and plane.shape[1] <= 2):
        rows, columns = (np.arange(size) // step for size, step in zip(shape, ratio[::-1], strict=True))
        return plane[rows.astype(int)][:, columns.astype(int)]
    weights = _REPEATED if across == 1 else _COSITED if cosited else _CENTRED
    if plane.dtype != np.uint8:
        return _interpolate_deep(plane, down, weights)[: shape[0], :: 2 // across][:, : shape[1]]
    height, width = plane.shape
    padded_width = -(-width // _LANES) * _LANES
    margins = (1, 1), (1, padded_width - width + 1)
    padded = np.ascontiguousarray(np.pad(plane, margins, mode="edge"))  # a transposed plane stays so in `pad`
    result = np.empty((height * down, 2 * padded_width), np.uint8)
    _interpolate(padded, result, down, weights, _ROUNDING[across, down])
    return result[: shape[0], :: 2 // across][:, : shape[1]]


def _interpolate_deep(plane: Array, down: int, weights: tuple[int, int]) -> Array:
    """The same interpolation for samples of more than 8 bits, rounded to the nearest."""
    rows = _doubled(plane.astype(np.float32), _CENTRED) if down == 2 else plane.astype(np.float32)
    return np.rint(_doubled(rows.T, weights).T).astype(plane.dtype)


def _doubled(values: Array, weights: tuple[int, int]) -> Array:
    """Two rows for each one."""
    padded = np.pad(values, ((1, 1), (0, 0)), mode="edge")
    result = np.empty((2 * len(values), values.shape[1]), np.float32)
    result[0::2] = (weights[0] * values + (4 - weights[0]) * padded[:-2]) / 4
    result[1::2] = (weights[1] * values + (4 - weights[1]) * padded[2:]) / 4
    return result


@kernel
def _interpolate(
    padded: Array, result: Array, down: int, weights: tuple[int, int], rounding: tuple[tuple[int, int], tuple[int, int]]
) -> None:
    stride = padded.shape[1]
    for y in range(result.shape[0]):
        near = (y // down + 1) * stride + 1
        far = near + (down - 1) * (stride if y & 1 else -stride)
        for x in range(0, result.shape[1] // 2, _LANES):
            left = 3 * i16(load(padded, near + x - 1, _LANES)) + i16(load(padded, far + x - 1, _LANES))
            middle = 3 * i16(load(padded, near + x, _LANES)) + i16(load(padded, far + x, _LANES))
            right = 3 * i16(load(padded, near + x + 1, _LANES)) + i16(load(padded, far + x + 1, _LANES))
            first = weights[0] * middle + (4 - weights[0]) * left + rounding[y & 1][0]
            second = weights[1] * middle + (4 - weights[1]) * right + rounding[y & 1][1]
            store(result, y * result.shape[1] + 2 * x, _zip(u8(first >> 4), u8(second >> 4)))
