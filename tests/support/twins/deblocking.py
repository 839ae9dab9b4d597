"""H.264's deblocking filter (clause 8.7)."""

import itertools
from typing import NamedTuple

import numpy as np

# Tables 8-16 and 8-17, by indexA or indexB. tC0 has a row for each bS.
_ALPHA = [0] * 16 + [
    4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90, 101, 113,
    127, 144, 162, 182, 203, 226, 255, 255,
]  # fmt: skip
_BETA = [0] * 16 + [2, 2, 2, 3, 3, 3, 3, 4, 4, 4] + [value for value in range(6, 19) for _ in range(2)]
_TC0 = {
    1: [0] * 23 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13],
    2: [0] * 21 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 8, 10, 11, 12, 13, 15, 17],
    3: [0] * 17 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13, 14, 16, 18, 20, 23, 25],
}


class Slice(NamedTuple):
    number: int
    disable_deblocking_filter_idc: int
    filter_offset_a: int
    filter_offset_b: int


class Block(NamedTuple):
    """What the filter knows of a 4×4 luma block and its macroblock. A picture is a list of rows of these."""

    slice: Slice
    is_intra: bool
    transform_8x8: bool
    qps: tuple
    """The QPs of Y, Cb and Cr."""
    has_levels: bool
    motion: list
    """A (frame, x, y) for each vector that predicts the block."""


def filtered_line(line, strength, alpha, beta, tc0):
    """Filters the luma samples p3 to q3 across one edge (clauses 8.7.2.3 and 8.7.2.4)."""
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


def filtered_chroma_line(line, strength, alpha, beta, tc0):
    """Filters the chroma samples p1, p0, q0 and q1 across one edge (clauses 8.7.2.3 and 8.7.2.4)."""
    p1, p0, q0, q1 = (int(value) for value in line)
    if not (strength and abs(p0 - q0) < alpha and abs(p1 - p0) < beta and abs(q1 - q0) < beta):
        return list(line)
    if strength == 4:
        return [p1, (2 * p1 + p0 + q1 + 2) >> 2, (2 * q1 + q0 + p1 + 2) >> 2, q1]
    tc = tc0 + 1
    delta = np.clip((4 * (q0 - p0) + (p1 - q1) + 4) >> 3, -tc, tc)
    return [p1, np.clip(p0 + delta, 0, 255), np.clip(q0 - delta, 0, 255), q1]


def _moves_alike(p, q):
    """Says whether the blocks' vectors pair up, each pair to one frame and less than a sample apart."""

    def is_near(a, b):
        return a[0] == b[0] and abs(a[1] - b[1]) < 4 and abs(a[2] - b[2]) < 4

    if len(p.motion) != len(q.motion):
        return False
    return any(all(map(is_near, p.motion, others)) for others in itertools.permutations(q.motion))


def boundary_strength(blocks, row, column, is_vertical):
    """Returns bS of a block's left or upper edge (clause 8.7.2.1), or 0 for an edge that clause 8.7 leaves out."""
    place = column if is_vertical else row
    q = blocks[row][column]
    if place == 0 or q.slice.disable_deblocking_filter_idc == 1 or (q.transform_8x8 and place % 2):
        return 0
    p = blocks[row][column - 1] if is_vertical else blocks[row - 1][column]
    if q.slice.disable_deblocking_filter_idc == 2 and p.slice != q.slice:
        return 0
    if p.is_intra or q.is_intra:
        return 4 if place % 4 == 0 else 3
    if p.has_levels or q.has_levels:
        return 2
    return 0 if _moves_alike(p, q) else 1


def _filter_across(samples, blocks, plane, y, x, is_vertical):
    """Filters, in place, the line of samples whose q0 is at (x, y)."""
    block_size = 2 if plane else 4
    row, column = y // block_size, x // block_size
    strength = boundary_strength(blocks, row, column, is_vertical)
    if strength == 0:
        return
    q = blocks[row][column]
    p = blocks[row][column - 1] if is_vertical else blocks[row - 1][column]
    average_qp = (p.qps[plane] + q.qps[plane] + 1) >> 1
    index_a = min(max(average_qp + q.slice.filter_offset_a, 0), 51)
    index_b = min(max(average_qp + q.slice.filter_offset_b, 0), 51)
    tc0 = _TC0[strength][index_a] if strength < 4 else 0
    reach = 2 if plane else 4
    line = samples[y, x - reach : x + reach] if is_vertical else samples[y - reach : y + reach, x]
    filtered = filtered_chroma_line if plane else filtered_line
    line[:] = filtered(line, strength, _ALPHA[index_a], _BETA[index_b], tc0)


def deblocked(samples, blocks, plane):
    """Filters one plane of a 4:2:0 frame: in each macroblock, the vertical edges and then the horizontal ones."""
    result = samples.copy()
    size = 8 if plane else 16
    for top, left in itertools.product(range(0, result.shape[0], size), range(0, result.shape[1], size)):
        for edge, along in itertools.product(range(0, size, 4), range(size)):
            _filter_across(result, blocks, plane, top + along, left + edge, is_vertical=True)
        for edge, along in itertools.product(range(0, size, 4), range(size)):
            _filter_across(result, blocks, plane, top + edge, left + along, is_vertical=False)
    return result
