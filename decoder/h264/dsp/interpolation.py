"""Fractional sample interpolation (clause 8.4.2.2).

Both functions write whole vectors, 16 luma or 8 chroma samples wide, however narrow the partition. What
spills over lies to the right, where a later partition, a later macroblock or the margin overwrites it.
A vector holds two rows.
"""

from ....kernels import Array, inline
from ....kernels.simd import Vector, load_block, narrow, shuffler, stack, store_block, to_samples, widen
from ....kernels.simd.narrow_lanes import mean
from ....kernels.simd.pairs import pair_sums

Window = tuple[Vector, Vector, Vector, Vector, Vector]
"""The rows from −2, −1, 0, 1 and 2 on, around the two that are being made."""

# From runs of 16 samples: for each of the first 8, the two that lie so far to its right.
_pairs_0, _pairs_2, _pairs_4 = (
    shuffler(lane // 16 * 16 + lane % 16 // 2 + lane % 2 + distance for lane in range(64)) for distance in (0, 2, 4)
)
_between = shuffler(range(16, 48))


@inline
def _whole(source: Array, at: int, stride: int) -> Vector:
    return widen(load_block(source, at, stride, 2, 16))


@inline
def _across(source: Array, at: int, stride: int) -> Vector:
    """32 times the half-sample values to the right."""
    runs = stack((load_block(source, at - 2, 8, 2, 16), load_block(source, at + stride - 2, 8, 2, 16)))
    outer = pair_sums(_pairs_0(runs, runs), 1, -5) + pair_sums(_pairs_4(runs, runs), -5, 1)
    return outer + pair_sums(_pairs_2(runs, runs), 20, 20)


@inline
def _window(before: Vector, own: Vector, after: Vector) -> Window:
    return before, _between(before, own), own, _between(own, after), after


@inline
def _window_at(source: Array, at: int, stride: int) -> Window:
    before, after = _whole(source, at - 2 * stride, stride), _whole(source, at + 2 * stride, stride)
    return _window(before, _whole(source, at, stride), after)


@inline
def _slide(window: Window, rows: Vector) -> tuple[Window, Vector, Vector, Vector]:
    """Takes the rows from 4 on. Gives the next window, and the sums of the outer, the middle and the inner taps."""
    a, b, c, d, e = window
    f = _between(e, rows)
    return (c, d, e, f, rows), a + f, b + e, c + d


@inline
def _down(window: Window, rows: Vector) -> tuple[Window, Vector]:
    """The next window, and 32 times the half-sample values below."""
    window, outer, middle, inner = _slide(window, rows)
    return window, outer + ((inner << 2) - middle) * 5


@inline
def _rounded(taps: Vector, peak: int) -> Vector:
    return to_samples((taps + 16) >> 5, peak)


@inline
def _centre(outer: Vector, middle: Vector, inner: Vector, peak: int) -> Vector:
    """(outer − 5 middle + 20 inner + 512) >> 10, in steps that never overflow the working type."""
    first = (outer - middle) >> 2
    second = inner - middle
    half_sum = (first & second) + ((first ^ second) >> 1)
    return to_samples(((half_sum >> 1) + inner + 32) >> 6, peak)


@inline
def interpolate_luma(
    source: Array,
    at: int,
    stride: int,
    across: int,
    down: int,
    target: Array,
    to: int,
    pitch: int,
    height: int,
    peak: int,
) -> None:
    """Copies rows from `source[at]`, moved `across` and `down` quarter samples, to `target[to]`, `pitch` apart."""
    if (across | down) == 0:
        for row in range(0, height, 4):
            store_block(target, to + row * pitch, pitch, 4, load_block(source, at + row * stride, stride, 4, 16))
    elif down == 0:
        for row in range(0, height, 2):
            here = at + row * stride
            value = _rounded(_across(source, here, stride), peak)
            if across & 1:
                value = mean(value, load_block(source, here + (across >> 1), stride, 2, 16))
            store_block(target, to + row * pitch, pitch, 2, value)
    elif across == 0 or across & down & 1:
        window = _window_at(source, at + (across >> 1), stride)
        for row in range(0, height, 2):
            here = at + row * stride
            nearest = window[3] if down == 3 else window[2]
            window, taps = _down(window, _whole(source, here + 4 * stride + (across >> 1), stride))
            value = _rounded(taps, peak)
            if across:
                value = mean(value, _rounded(_across(source, here + (down >> 1) * stride, stride), peak))
            elif down & 1:
                value = mean(value, narrow(nearest))
            store_block(target, to + row * pitch, pitch, 2, value)
    else:
        _interpolate_near_centre(source, at, stride, across, down, target, to, pitch, height, peak)


@inline
def _interpolate_near_centre(
    source: Array,
    at: int,
    stride: int,
    across: int,
    down: int,
    target: Array,
    to: int,
    pitch: int,
    height: int,
    peak: int,
) -> None:
    """Interpolates the centre position j, or one of the four that average it with a half sample beside it."""
    before, after = _across(source, at - 2 * stride, stride), _across(source, at + 2 * stride, stride)
    halves = window = _window(before, _across(source, at, stride), after)
    if across & 1:
        window = _window_at(source, at + (across >> 1), stride)
    for row in range(0, height, 2):
        coming = at + (row + 4) * stride
        nearest = halves[3] if down == 3 else halves[2]
        halves, outer, middle, inner = _slide(halves, _across(source, coming, stride))
        value = _centre(outer, middle, inner, peak)
        if across & 1:
            window, nearest = _down(window, _whole(source, coming + (across >> 1), stride))
        if (across | down) & 1:
            value = mean(value, _rounded(nearest, peak))
        store_block(target, to + row * pitch, pitch, 2, value)


@inline
def _chroma_rows(source: Array, at: int, stride: int, across: int) -> Vector:
    runs = load_block(source, at, stride >> 1, 4, 16)
    return pair_sums(_pairs_0(runs, runs), 8 - across, across)


@inline
def interpolate_chroma(
    source: Array,
    at: int,
    stride: int,
    across: int,
    down: int,
    target: Array,
    to: int,
    pitch: int,
    height: int,
    peak: int,
) -> None:
    """Copies rows of Cb and Cr from `source[at]` to `target[to]`, moved `across` and `down` eighths of a sample."""
    if (across | down) == 0:
        for row in range(0, height, 2):
            both = load_block(source, at + row * stride, stride >> 1, 4, 8)
            store_block(target, to + row * pitch, pitch >> 1, 4, both)
        return
    upper = _chroma_rows(source, at, stride, across)
    for row in range(0, height, 2):
        lower = _chroma_rows(source, at + (row + 2) * stride, stride, across)
        value = ((upper << 3) + (_between(upper, lower) - upper) * down + 32) >> 6
        store_block(target, to + row * pitch, pitch >> 1, 4, to_samples(value, peak))
        upper = lower
