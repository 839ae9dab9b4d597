"""H.264's inter prediction samples (clause 8.4.2)."""

import numpy as np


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
