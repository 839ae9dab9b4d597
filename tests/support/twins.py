"""Slow, obvious NumPy versions of what the kernels do, written from the standards."""

import numpy as np

from deadzone import Transform

HADAMARD_4 = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]])
HADAMARD_2 = np.array([[1, 1], [1, -1]])


def dct_matrix(size=8):
    rows = np.cos(np.outer(np.arange(size), np.arange(size) + 0.5) * np.pi / size)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def blocks(plane, size):
    """(rows, columns, size, size)."""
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
    """Clause 8.5.12.2 or 8.5.13, on a whole plane of scaled coefficients."""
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


def _shifted(plane, down, across):
    rows, columns = (np.arange(size) for size in plane.shape)
    return plane[np.clip(rows + down, 0, rows[-1])][:, np.clip(columns + across, 0, columns[-1])].astype(int)


def moved_luma(plane, across, down):
    """Clause 8.4.2.2.1: the whole plane, fetched with one vector in quarter samples."""
    taps = list(zip(range(-2, 4), (1, -5, 20, 20, -5, 1), strict=True))

    def half_sample(x, y):
        horizontal, vertical = (taps if value % 2 else [(0, 32)] for value in (x, y))
        total = sum(a * b * _shifted(plane, y // 2 + dy, x // 2 + dx) for dx, a in horizontal for dy, b in vertical)
        return np.clip((total + 512) >> 10, 0, 255)

    nearest = [(x, y) for x in {across // 2, -(-across // 2)} for y in {down // 2, -(-down // 2)}]
    if len(nearest) == 4:
        nearest = [(x, y) for x, y in nearest if (x + y) % 2]
    return (half_sample(*nearest[0]) + half_sample(*nearest[-1]) + 1) >> 1


def moved_chroma(plane, across, down):
    """Clause 8.4.2.2.2."""
    (x, right), (y, lower) = divmod(across, 8), divmod(down, 8)
    weights = np.outer([8 - lower, lower], [8 - right, right])
    return (sum(weights[dy, dx] * _shifted(plane, y + dy, x + dx) for dy, dx in np.ndindex(2, 2)) + 32) >> 6


def filtered_line(line, strength, alpha, beta, tc0):
    """Clauses 8.7.2.3 and 8.7.2.4 on the luma samples p3..q3 across one edge."""
    sides = [[int(value) for value in half] for half in (line[3::-1], line[4:])]
    p, q = sides
    if not (strength and abs(p[0] - q[0]) < alpha and abs(p[1] - p[0]) < beta and abs(q[1] - q[0]) < beta):
        return list(line)
    limit = tc0 + sum(abs(side[2] - side[0]) < beta for side in sides)
    delta = np.clip((4 * (q[0] - p[0]) + p[1] - q[1] + 4) >> 3, -limit, limit)

    def new(a, b, change):
        is_flat = abs(a[2] - a[0]) < beta
        if strength < 4:
            second = a[1] + is_flat * np.clip((a[2] + ((a[0] + b[0] + 1) >> 1) - 2 * a[1]) >> 1, -tc0, tc0)
            return [np.clip(a[0] + change, 0, 255), second, a[2], a[3]]
        if not (is_flat and abs(a[0] - b[0]) < (alpha >> 2) + 2):
            return [(2 * a[1] + a[0] + b[1] + 2) >> 2, *a[1:]]
        near = a[1] + a[0] + b[0]
        return [(a[2] + 2 * near + b[1] + 4) >> 3, (a[2] + near + 2) >> 2, (2 * a[3] + 3 * a[2] + near + 4) >> 3, a[3]]

    return [*new(p, q, delta)[::-1], *new(q, p, -delta)]


def box_out(width, height, direction, count):
    """Clause 8.2.2.4, step by step: each map unit's slice group."""
    groups = np.ones((height, width), int)
    left = right = x = (width - direction) // 2
    top = bottom = y = (height - direction) // 2
    x_step, y_step = direction - 1, direction
    while (groups == 0).sum() < count:
        groups[y, x] = 0
        if x_step == -1 and x == left:
            x = left = max(left - 1, 0)
            x_step, y_step = 0, 2 * direction - 1
        elif x_step == 1 and x == right:
            x = right = min(right + 1, width - 1)
            x_step, y_step = 0, 1 - 2 * direction
        elif y_step == -1 and y == top:
            y = top = max(top - 1, 0)
            x_step, y_step = 1 - 2 * direction, 0
        elif y_step == 1 and y == bottom:
            y = bottom = min(bottom + 1, height - 1)
            x_step, y_step = 2 * direction - 1, 0
        else:
            x, y = x + x_step, y + y_step
    return groups
