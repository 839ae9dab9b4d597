"""H.264's intra prediction (clause 8.3).

`p` maps (x, y) to a neighbouring sample, as in the standard. Samples that are not available are not in it.
"""

import numpy as np


def _two_tap(a, b):
    return (a + b + 1) >> 1


def _three_tap(a, b, c):
    return (a + 2 * b + c + 2) >> 2


def _mirrored(p):
    """Returns the neighbours of the transposed block."""
    return {(y, x): value for (x, y), value in p.items()}


def _above(p, first, count):
    return [p[x, -1] for x in range(first, first + count) if (x, -1) in p]


def _left(p, first, count):
    return _above(_mirrored(p), first, count)


def _mean(samples):
    return (sum(samples) + len(samples) // 2) // len(samples) if samples else 128


def _vertical(p, size, x, y):
    return p[x, -1]


def _horizontal(p, size, x, y):
    return p[-1, y]


def _dc(p, size, x, y):
    return _mean(_above(p, 0, size) + _left(p, 0, size))


def _diagonal_down_left(p, size, x, y):
    if x == y == size - 1:
        return (p[2 * size - 2, -1] + 3 * p[2 * size - 1, -1] + 2) >> 2
    return _three_tap(p[x + y, -1], p[x + y + 1, -1], p[x + y + 2, -1])


def _diagonal_down_right(p, size, x, y):
    if x > y:
        return _three_tap(p[x - y - 2, -1], p[x - y - 1, -1], p[x - y, -1])
    if x < y:
        return _three_tap(p[-1, y - x - 2], p[-1, y - x - 1], p[-1, y - x])
    return _three_tap(p[0, -1], p[-1, -1], p[-1, 0])


def _vertical_right(p, size, x, y):
    z = 2 * x - y
    column = x - (y >> 1)
    if z >= 0 and z % 2 == 0:
        return _two_tap(p[column - 1, -1], p[column, -1])
    if z >= 0:
        return _three_tap(p[column - 2, -1], p[column - 1, -1], p[column, -1])
    if z == -1:
        return _three_tap(p[-1, 0], p[-1, -1], p[0, -1])
    return _three_tap(p[-1, y - 2 * x - 1], p[-1, y - 2 * x - 2], p[-1, y - 2 * x - 3])


def _horizontal_down(p, size, x, y):
    """The standard's equations are those of vertical-right, with x and y exchanged."""
    return _vertical_right(_mirrored(p), size, y, x)


def _vertical_left(p, size, x, y):
    column = x + (y >> 1)
    if y % 2 == 0:
        return _two_tap(p[column, -1], p[column + 1, -1])
    return _three_tap(p[column, -1], p[column + 1, -1], p[column + 2, -1])


def _horizontal_up(p, size, x, y):
    z = x + 2 * y
    row = y + (x >> 1)
    if z > 2 * size - 3:
        return p[-1, size - 1]
    if z == 2 * size - 3:
        return (p[-1, size - 2] + 3 * p[-1, size - 1] + 2) >> 2
    if z % 2 == 0:
        return _two_tap(p[-1, row], p[-1, row + 1])
    return _three_tap(p[-1, row], p[-1, row + 1], p[-1, row + 2])


def _plane(p, size, x, y):
    half = size // 2
    gain = 5 if size == 16 else 34
    h = sum((n + 1) * (p[half + n, -1] - p[half - 2 - n, -1]) for n in range(half))
    v = sum((n + 1) * (p[-1, half + n] - p[-1, half - 2 - n]) for n in range(half))
    a = 16 * (p[-1, size - 1] + p[size - 1, -1])
    b = (gain * h + 32) >> 6
    c = (gain * v + 32) >> 6
    return min(max((a + b * (x - half + 1) + c * (y - half + 1) + 16) >> 5, 0), 255)


def _chroma_dc(p, size, x, y):
    block_x, block_y = x // 4 * 4, y // 4 * 4
    above = _above(p, block_x, 4)
    left = _left(p, block_y, 4)
    if block_x == block_y:
        return _mean(above + left)
    return _mean(above or left) if block_y == 0 else _mean(left or above)


_BLOCK_MODES = [
    _vertical, _horizontal, _dc, _diagonal_down_left, _diagonal_down_right,
    _vertical_right, _horizontal_down, _vertical_left, _horizontal_up,
]  # fmt: skip
_LUMA_MODES = [_vertical, _horizontal, _dc, _plane]
_CHROMA_MODES = [_chroma_dc, _horizontal, _vertical, _plane]


def _predict(equation, p, size):
    return np.array([[equation(p, size, x, y) for x in range(size)] for y in range(size)])


def _with_above_right(p, size):
    """Repeats the last sample above the block where those to the right of it are not available."""
    if (size, -1) in p or (size - 1, -1) not in p:
        return p
    return p | {(x, -1): p[size - 1, -1] for x in range(size, 2 * size)}


def _smoothed(p):
    """Filters the neighbours of an 8×8 block (clause 8.3.2.2.1). A sample stands in for a neighbour that it lacks."""
    line = [(-1, y) for y in range(8, -1, -1)] + [(x, -1) for x in range(-1, 17)]
    return {
        here: _three_tap(p.get(before, p[here]), p[here], p.get(after, p[here]))
        for before, here, after in zip(line, line[1:], line[2:], strict=False)
        if here in p
    }


def intra_4x4(p, mode):
    """Predicts a 4×4 luma block (clause 8.3.1.2)."""
    return _predict(_BLOCK_MODES[mode], _with_above_right(p, 4), 4)


def intra_8x8(p, mode):
    """Predicts an 8×8 luma block (clause 8.3.2.2)."""
    return _predict(_BLOCK_MODES[mode], _smoothed(_with_above_right(p, 8)), 8)


def intra_16x16(p, mode):
    """Predicts a macroblock's luma (clause 8.3.3)."""
    return _predict(_LUMA_MODES[mode], p, 16)


def intra_chroma(p, mode):
    """Predicts one chroma plane of a 4:2:0 macroblock (clause 8.3.4)."""
    return _predict(_CHROMA_MODES[mode], p, 8)
