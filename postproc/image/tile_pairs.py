"""Two tiles side by side, as a vector of 8 rows of 16, which fills the widest registers."""

from ...kernels import inline
from ...kernels.simd import Vector, shuffler, split, swap

PAIR = 16
_twice = shuffler(lane // PAIR * 8 + lane % 8 for lane in range(8 * PAIR))
side_by_side = shuffler(lane // PAIR * 8 + lane % 8 + 64 * (lane % PAIR // 8) for lane in range(8 * PAIR))
"""Two tiles' 64 values as a pair."""


@inline
def for_both(values: Vector) -> Vector:
    """One tile's 64 values, in each of two."""
    return _twice(values, values)


@inline
def sums_by_tile(pair: Vector) -> Vector:
    """One row, in which each tile's lanes all hold its sum."""
    r0, r1, r2, r3, r4, r5, r6, r7 = split(pair, 8)
    sums = (r0 + r1) + (r2 + r3) + ((r4 + r5) + (r6 + r7))
    sums += swap(sums, 4)
    sums += swap(sums, 2)
    return sums + swap(sums, 1)
