"""Block transforms, and H.264's dequantisation (clause 8.5)."""

import numpy as np

from deadzone import Transform

HADAMARD_4 = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
HADAMARD_2 = np.array([[1, 1], [1, -1]])


def dct_matrix(size=8):
    rows = np.cos(np.outer(np.arange(size), np.arange(size) + 0.5) * np.pi / size)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def blocks(plane, size):
    """Cuts a plane into blocks, as (rows, columns, size, size)."""
    return plane.reshape(plane.shape[0] // size, size, -1, size).swapaxes(1, 2)


def unblocks(tiles):
    return tiles.swapaxes(1, 2).reshape(len(tiles) * tiles.shape[2], -1)


def _inverse_4(d):
    e = d[0] + d[2], d[0] - d[2], (d[1] >> 1) - d[3], d[1] + (d[3] >> 1)
    return np.array([e[0] + e[3], e[1] + e[2], e[1] - e[2], e[0] - e[3]])


def _inverse_8(d):
    e = [d[0] + d[4], -d[3] + d[5] - d[7] - (d[7] >> 1), d[0] - d[4], d[1] + d[7] - d[3] - (d[3] >> 1)]
    e += [(d[2] >> 1) - d[6], -d[1] + d[7] + d[5] + (d[5] >> 1), d[2] + (d[6] >> 1), d[3] + d[5] + d[1] + (d[1] >> 1)]
    f = [e[0] + e[6], e[1] + (e[7] >> 2), e[2] + e[4], e[3] + (e[5] >> 2)]
    f += [e[2] - e[4], (e[3] >> 2) - e[5], e[0] - e[6], e[7] - (e[1] >> 2)]
    upper = [f[0] + f[7], f[2] + f[5], f[4] + f[3], f[6] + f[1]]
    return np.array([*upper, f[6] - f[1], f[4] - f[3], f[2] - f[5], f[0] - f[7]])


def _integer_residual(scaled, size):
    """Transforms a whole plane of scaled coefficients (clause 8.5.12.2 or 8.5.13)."""
    inverse = _inverse_4 if size == 4 else _inverse_8
    rows_done = inverse(np.moveaxis(blocks(scaled, size), 3, 0))  # (x, row, column, v)
    return (unblocks(np.moveaxis(inverse(np.moveaxis(rows_done, 3, 0)), (0, 1), (2, 3))) + 32) >> 6


def _level_scales(steps, size):
    """The standard's LevelScale << QP/6, found again from the orthonormal steps."""
    norms = np.linalg.norm((_inverse_4 if size == 4 else _inverse_8)(np.eye(size, dtype=int) * 64) / 64, axis=0)
    return np.rint(unblocks(blocks(steps, size) / np.outer(norms, norms)) * 64 * size**2).astype(int)


def h264_residual(levels, steps, transforms):
    """A plane's exact residual from its public side information alone."""
    levels = levels.astype(int)
    kinds = transforms.repeat(4, 0).repeat(4, 1)
    scales = _level_scales(steps.astype(float), 4)
    scaled = (levels * scales + 8) >> 4
    for kind, hadamard in (Transform.INTEGER_4X4_DC_4X4, HADAMARD_4), (Transform.INTEGER_4X4_DC_2X2, HADAMARD_2):
        if (transforms == kind).any():
            product = unblocks(hadamard @ blocks(levels[::4, ::4], len(hadamard)) @ hadamard) * scales[::4, ::4]
            dcs = (product + 32) >> 6 if len(hadamard) == 4 else product >> 5
            scaled[::4, ::4] = np.where(transforms == kind, dcs, scaled[::4, ::4])
    large = _integer_residual((levels * _level_scales(steps.astype(float), 8) + 32) >> 6, 8)
    return np.select(
        [kinds == Transform.IDENTITY, kinds == Transform.INTEGER_8X8], [levels, large], _integer_residual(scaled, 4)
    )
