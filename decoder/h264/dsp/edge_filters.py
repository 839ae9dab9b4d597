"""The deblocking filters for one edge of 16 samples (clauses 8.7.2.3 and 8.7.2.4).

The edge runs along a row: `samples[at]` is q0, and p0 is one `stride` before it. α and β are scalars, or vectors.
"""

from ....kernels import Array, helper, inline
from ....kernels.simd import (
    Vector,
    clip,
    convert_like,
    load,
    select,
    split,
    stack,
    store,
    store_block,
    to_samples,
    widen,
)


@inline
def _row(samples: Array, at: int) -> Vector:
    return widen(load(samples, at, 16))


@inline
def _is_artefact(p1: Vector, p0: Vector, q0: Vector, q1: Vector, alpha: Vector, beta: Vector) -> Vector:
    """filterSamplesFlag: the step is small enough to come from quantisation."""
    return (abs(p0 - q0) < alpha) & (abs(p1 - p0) < beta) & (abs(q1 - q0) < beta)


@inline
def _shift(p1: Vector, p0: Vector, q0: Vector, q1: Vector, limit: Vector) -> Vector:
    return clip((((q0 - p0) << 2) + p1 - q1 + 4) >> 3, -limit, limit)


@helper
def filter_luma(samples: Array, at: int, stride: int, alpha: Vector, beta: Vector, limit: Vector, peak: int) -> None:
    """Filters a luma edge whose bS is below 4. `limit` is tC0, or −1 where bS is 0."""
    p2, p1, p0 = _row(samples, at - 3 * stride), _row(samples, at - 2 * stride), _row(samples, at - stride)
    q0, q1, q2 = _row(samples, at), _row(samples, at + stride), _row(samples, at + 2 * stride)
    active = _is_artefact(p1, p0, q0, q1, alpha, beta) & (limit >= 0)
    p_is_flat = active & (abs(p2 - p0) < beta)
    q_is_flat = active & (abs(q2 - q0) < beta)
    middle = (p0 + q0 + 1) >> 1
    p_change = clip(((p2 + middle) >> 1) - p1, -limit, limit)
    q_change = clip(((q2 + middle) >> 1) - q1, -limit, limit)
    widening = convert_like(limit, p_is_flat) + convert_like(limit, q_is_flat)
    shift = select(active, _shift(p1, p0, q0, q1, limit + widening), 0)
    rows = stack((p1 + select(p_is_flat, p_change, 0), p0 + shift, q0 - shift, q1 + select(q_is_flat, q_change, 0)))
    store_block(samples, at - 2 * stride, stride, 4, to_samples(rows, peak))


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
    """Filters a chroma edge of any bS, and returns the new p0 and q0 as samples."""
    active = _is_artefact(p1, p0, q0, q1, alpha, beta)
    if is_strong:
        new_p0 = select(active, (p1 + p1 + p0 + q1 + 2) >> 2, p0)
        new_q0 = select(active, (q1 + q1 + q0 + p1 + 2) >> 2, q0)
    else:
        shift = select(active, _shift(p1, p0, q0, q1, limit + 1), 0)
        new_p0, new_q0 = p0 + shift, q0 - shift
    p_side, q_side = split(to_samples(stack((new_p0, new_q0)), peak), 2)
    return p_side, q_side
