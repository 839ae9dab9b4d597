"""Fractional sample interpolation (clause 8.4.2.2).

Both functions write whole vectors, 16 luma or 8 chroma samples wide, however narrow the partition. What
spills over lies to the right, where a later partition, a later macroblock or the margin overwrites it.
"""

from ....kernels import Array, inline
from ....kernels.simd import Vector, clip_to_peak, load, load_block, store, store_block, to_samples, widen


@inline
def _wide(source: Array, at: int) -> Vector:
    return widen(load(source, at, 16))


@inline
def _six_taps(source: Array, at: int, step: int) -> Vector:
    """32 times the half-sample values between `at` and `at + step`."""
    outer = _wide(source, at - 2 * step) + _wide(source, at + 3 * step)
    middle = _wide(source, at - step) + _wide(source, at + 2 * step)
    inner = _wide(source, at) + _wide(source, at + step)
    return outer + ((inner << 2) - middle) * 5


@inline
def _rounded(taps: Vector, peak: int) -> Vector:
    return clip_to_peak((taps + 16) >> 5, peak)


@inline
def _centre(outer: Vector, middle: Vector, inner: Vector, peak: int) -> Vector:
    """(outer − 5 middle + 20 inner + 512) >> 10, in steps that never overflow the working type."""
    first = (outer - middle) >> 2
    second = inner - middle
    half_sum = (first & second) + ((first ^ second) >> 1)
    return clip_to_peak(((half_sum >> 1) + inner + 32) >> 6, peak)


@inline
def _mean(first: Vector, second: Vector) -> Vector:
    return (first + second + 1) >> 1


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
    elif across == 0 or down == 0:
        step = 1 if across else stride
        fraction = across | down
        for row in range(height):
            here = at + row * stride
            value = _rounded(_six_taps(source, here, step), peak)
            if fraction & 1:
                value = _mean(value, _wide(source, here + (fraction >> 1) * step))
            store(target, to + row * pitch, to_samples(value, peak))
    elif across & down & 1:
        for row in range(height):
            here = at + row * stride
            horizontal = _rounded(_six_taps(source, here + (down >> 1) * stride, 1), peak)
            vertical = _rounded(_six_taps(source, here + (across >> 1), stride), peak)
            store(target, to + row * pitch, to_samples(_mean(horizontal, vertical), peak))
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
    a = _six_taps(source, at - 2 * stride, 1)
    b = _six_taps(source, at - stride, 1)
    c = _six_taps(source, at, 1)
    d = _six_taps(source, at + stride, 1)
    e = _six_taps(source, at + 2 * stride, 1)
    for row in range(height):
        here = at + row * stride
        f = _six_taps(source, here + 3 * stride, 1)
        value = _centre(a + f, b + e, c + d, peak)
        if down & 1:
            value = _mean(value, _rounded(d if down == 3 else c, peak))
        elif across & 1:
            value = _mean(value, _rounded(_six_taps(source, here + (across >> 1), stride), peak))
        store(target, to + row * pitch, to_samples(value, peak))
        a, b, c, d, e = b, c, d, e, f


@inline
def _chroma_row(source: Array, at: int, stride: int, across: int) -> Vector:
    left = widen(load_block(source, at, stride >> 1, 2, 8))
    right = widen(load_block(source, at + 1, stride >> 1, 2, 8))
    return left * (8 - across) + right * across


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
    upper = _chroma_row(source, at, stride, across)
    for row in range(height):
        lower = _chroma_row(source, at + (row + 1) * stride, stride, across)
        value = (upper * (8 - down) + lower * down + 32) >> 6
        store_block(target, to + row * pitch, pitch >> 1, 2, to_samples(value, peak))
        upper = lower
