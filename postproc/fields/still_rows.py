"""Holds the rows that a field lacks near those of the fields around it, as far as nothing moves there.

So still lettering is woven, however fine it is, and does not flicker. With plain interpolation for an estimate, this
is also a whole deinterlacer, of the motion-adaptive kind, which is quick enough for playback.
"""

from collections.abc import Sequence

import numpy as np

from ...kernels import Array, kernel
from ...kernels.decorators import inline
from ...kernels.simd import Vector, load, maximum, minimum, store, to_samples, widen

_LANES = 16
_MARGIN = 4  # an even number, so that rows keep their parity
_LEEWAY = 3
"""How many times the change an estimate may differ from the weave. That costs nothing on the set-aside scenes."""


def with_margin(plane: Array) -> Array:
    """A copy of a frame's plane, as `with_still_rows` takes it."""
    return np.pad(plane, [(_MARGIN, _MARGIN), (_MARGIN, _MARGIN + _LANES)], "reflect")


def with_still_rows(planes: Sequence[Array], parity: int, bit_depth: int, estimate: Array | None) -> Array:
    """The middle one of five fields, with all rows. `planes` are those of their frames, `with_margin`."""
    result = planes[2].copy()
    inside = result[_MARGIN:-_MARGIN, _MARGIN : -_MARGIN - _LANES]
    if estimate is not None:
        inside[1 - parity :: 2] = estimate[1 - parity :: 2]
    two_before, before, own, after, two_after = planes
    _hold(result, two_before, before, own, after, two_after, parity, (1 << bit_depth) - 1, estimate is not None)
    return np.ascontiguousarray(inside)


@inline
def _at(plane: Array, at: int) -> Vector:
    return widen(load(plane, at, _LANES))


@inline
def _difference_around(one: Array, other: Array, at: int) -> Vector:
    """The sum of the differences in the rows above and below."""
    above, below = at - one.shape[1], at + one.shape[1]
    return abs(_at(one, above) - _at(other, above)) + abs(_at(one, below) - _at(other, below))


@kernel
def _hold(
    result: Array,
    two_before: Array,
    before: Array,
    own: Array,
    after: Array,
    two_after: Array,
    parity: int,
    peak: int,
    has_estimate: bool,
) -> None:
    stride = own.shape[1]
    for y in range(_MARGIN + 1 - parity, own.shape[0] - _MARGIN, 2):
        for x in range(_MARGIN, stride - _MARGIN - _LANES, _LANES):
            at = y * stride + x
            change = abs(_at(before, at) - _at(after, at))
            change = maximum(change, _difference_around(two_before, own, at))
            change = maximum(change, _difference_around(two_after, own, at))
            if has_estimate:
                estimate = _at(result, at)
                leeway = _LEEWAY * change >> 1
            else:
                near = _at(own, at - stride) + _at(own, at + stride)
                far = _at(own, at - 3 * stride) + _at(own, at + 3 * stride)
                estimate = (9 * near - far + 8) >> 4
                leeway = change >> 1
            woven = (_at(before, at) + _at(after, at) + 1) >> 1
            store(result, at, to_samples(minimum(maximum(estimate, woven - leeway), woven + leeway), peak))
