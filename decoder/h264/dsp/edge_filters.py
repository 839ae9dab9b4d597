"""The deblocking filters for one edge of 16 samples (clauses 8.7.2.3 and 8.7.2.4).

The edge runs along a row: `samples[at]` is q0, and p0 is one `stride` before it. α, β and tC0 are working values.
"""

from ....kernels import Array, helper, inline
from ....kernels.simd import (
    Vector,
    clip,
    convert_like,
    load,
    maximum,
    minimum,
    narrow,
    select,
    splat_like,
    store,
    to_samples,
    widen,
)
from ....kernels.simd.narrow_lanes import held_to, mean, saturated_difference, saturated_sum


@inline
def _row(samples: Array, at: int) -> Vector:
    return widen(load(samples, at, 16))


@inline
def _is_artefact(p1: Vector, p0: Vector, q0: Vector, q1: Vector, alpha: Vector, beta: Vector) -> Vector:
    """filterSamplesFlag: the step is small enough to come from quantisation."""
    return (_distance(p0, q0) < alpha) & (maximum(_distance(p1, p0), _distance(q1, q0)) < beta)


@inline
def _distance(first: Vector, second: Vector) -> Vector:
    return maximum(first, second) - minimum(first, second)


@inline
def _shifted(p1: Vector, p0: Vector, q0: Vector, q1: Vector, limit: Vector, peak: int) -> tuple[Vector, Vector]:
    """The new p0 and q0, which Δ = (4 (q0 − p0) + p1 − q1 + 4) >> 3 moves by `limit` at most. All are samples.

    The mean with a complement is half a difference, offset by half the lanes' range. So Δ needs no wider lanes.
    """
    top = splat_like(p0, -1, 16)
    quarter = mean(p1, q1 ^ top) >> 1
    offset_shift = saturated_sum(mean(q0, p0 ^ top), mean(quarter, (p0 ^ q0) & 1))
    zero = (top >> 1) + (top >> 3) + 2
    up = minimum(saturated_difference(offset_shift, zero), limit)
    down = minimum(saturated_difference(zero, offset_shift), limit)
    new_p0, new_q0 = (
        saturated_difference(saturated_sum(p0, up), down),
        saturated_difference(saturated_sum(q0, down), up),
    )
    return held_to(new_p0, peak), held_to(new_q0, peak)


@inline
def _drawn(outer: Vector, own: Vector, middle: Vector, limit: Vector) -> Vector:
    """The new p1 or q1, which moves towards the mean of its neighbours, rounded down."""
    wanted = mean(outer, middle) - ((outer ^ middle) & 1)
    return clip(wanted, saturated_difference(own, limit), saturated_sum(own, limit))


@helper
def filter_luma(samples: Array, at: int, stride: int, alpha: Vector, beta: Vector, limit: Vector, peak: int) -> None:
    """Filters a luma edge whose bS is below 4. `limit` is tC0, or −1 where bS is 0."""
    p2, p1, p0 = load(samples, at - 3 * stride, 16), load(samples, at - 2 * stride, 16), load(samples, at - stride, 16)
    q0, q1, q2 = load(samples, at, 16), load(samples, at + stride, 16), load(samples, at + 2 * stride, 16)
    flatness, tc0 = narrow(beta), narrow(limit)
    active = _is_artefact(p1, p0, q0, q1, narrow(alpha), flatness) & (tc0 != -1)
    p_is_flat = active & (_distance(p2, p0) < flatness)
    q_is_flat = active & (_distance(q2, q0) < flatness)
    tc = select(active, tc0, 0) + convert_like(tc0, p_is_flat) + convert_like(tc0, q_is_flat)
    new_p0, new_q0 = _shifted(p1, p0, q0, q1, tc, peak)
    middle = mean(p0, q0)
    store(samples, at - 2 * stride, _drawn(p2, p1, middle, select(p_is_flat, tc0, 0)))
    store(samples, at - stride, new_p0)
    store(samples, at, new_q0)
    store(samples, at + stride, _drawn(q2, q1, middle, select(q_is_flat, tc0, 0)))


@inline
def _smooth_side(
    samples: Array,
    at: int,
    step: int,
    q0: Vector,
    q1: Vector,
    active: Vector,
    is_small: Vector,
    beta: Vector,
    peak: int,
) -> None:
    """Filters one side of a strong edge, named as the p side: p0 is at `at`, and p1 one `step` on."""
    p0, p1, p2 = _row(samples, at), _row(samples, at + step), _row(samples, at + 2 * step)
    is_flat = active & is_small & (abs(p2 - p0) < beta)
    near = p1 + p0 + q0
    mild = select(active, (p1 + p1 + p0 + q1 + 2) >> 2, p0)
    outer = (((_row(samples, at + 3 * step) + p2) << 1) + p2 + near + 4) >> 3
    store(samples, at, to_samples(select(is_flat, (p2 + near + near + q1 + 4) >> 3, mild), peak))
    store(samples, at + step, to_samples(select(is_flat, (p2 + near + 2) >> 2, p1), peak))
    store(samples, at + 2 * step, to_samples(select(is_flat, outer, p2), peak))


@helper
def filter_luma_strongly(samples: Array, at: int, stride: int, alpha: Vector, beta: Vector, peak: int) -> None:
    """Filters a luma edge whose bS is 4."""
    p1, p0 = _row(samples, at - 2 * stride), _row(samples, at - stride)
    q0, q1 = _row(samples, at), _row(samples, at + stride)
    active = _is_artefact(p1, p0, q0, q1, alpha, beta)
    is_small = abs(p0 - q0) < (alpha >> 2) + 2
    _smooth_side(samples, at - stride, -stride, q0, q1, active, is_small, beta, peak)
    _smooth_side(samples, at, stride, p0, p1, active, is_small, beta, peak)


@inline
def filter_chroma(
    p1: Vector,
    p0: Vector,
    q0: Vector,
    q1: Vector,
    alpha: Vector,
    beta: Vector,
    limit: Vector,
    is_strong: bool,
    peak: int,
) -> tuple[Vector, Vector]:
    """Filters a chroma edge of any bS, and returns the new p0 and q0. The four rows are samples."""
    active = _is_artefact(p1, p0, q0, q1, narrow(alpha), narrow(beta))
    if is_strong:
        return select(active, _mild(p1, p0, q1), p0), select(active, _mild(q1, q0, p1), q0)
    return _shifted(p1, p0, q0, q1, select(active, narrow(limit + 1), 0), peak)


@inline
def _mild(p1: Vector, p0: Vector, q1: Vector) -> Vector:
    """(2 p1 + p0 + q1 + 2) >> 2."""
    return mean(p1, mean(p0, q1) - ((p0 ^ q1) & 1))
