"""The inverse DCT of Loeffler, Ligtenberg and Moschytz, rounded as libjpeg's accurate integer one is."""

import math

from ...kernels import Array, inline, kernel
from ...kernels.primitives import holds_bytes
from ...kernels.simd import Vector, clip, convert_like, i16, i32, load, load_block, split, stack, store_block, transpose

_FRACTION_BITS = 13
_SPARE_BITS, _DEEP_SPARE_BITS = 2, 1  # kept between the two passes, for 8 and for 12 bits
_DEEP_PEAK = 4095


def _fixed(*terms: int) -> int:
    """√2 times the sum of ±cos(kπ/16) over the signed terms k, in fixed point."""
    value = math.sqrt(2) * sum(math.copysign(math.cos(k * math.pi / 16), k) for k in terms)
    return round(value * (1 << _FRACTION_BITS))


_EVEN_SHARED = _fixed(6)
_EVEN_2 = _fixed(2, -6)
_EVEN_6 = _fixed(-2, -6)
_ODD_SHARED = _fixed(3)
_ODD_1 = _fixed(1, 3, -5, -7)
_ODD_3 = _fixed(1, 3, 5, -7)
_ODD_5 = _fixed(1, 3, -5, 7)
_ODD_7 = _fixed(-1, 3, 5, -7)
_ODD_17 = _fixed(7, -3)
_ODD_35 = _fixed(-1, -3)
_ODD_37 = _fixed(-3, -5)
_ODD_15 = _fixed(5, -3)


@inline
def _inverse_columns(block: Vector, shift: int) -> Vector:
    f0, f1, f2, f3, f4, f5, f6, f7 = split(block, 8)
    half = 1 << (shift - 1)
    plus = ((f0 + f4) << _FRACTION_BITS) + half
    minus = ((f0 - f4) << _FRACTION_BITS) + half
    shared = (f2 + f6) * _EVEN_SHARED
    outer = shared + f2 * _EVEN_2
    inner = shared + f6 * _EVEN_6
    even0, even1, even2, even3 = plus + outer, minus + inner, minus - inner, plus - outer

    shared = (f1 + f3 + f5 + f7) * _ODD_SHARED
    pair17 = (f1 + f7) * _ODD_17
    pair35 = (f3 + f5) * _ODD_35
    pair37 = (f3 + f7) * _ODD_37 + shared
    pair15 = (f1 + f5) * _ODD_15 + shared
    odd0 = f1 * _ODD_1 + pair17 + pair15
    odd1 = f3 * _ODD_3 + pair35 + pair37
    odd2 = f5 * _ODD_5 + pair35 + pair15
    odd3 = f7 * _ODD_7 + pair17 + pair37
    upper = stack((even0 + odd0, even1 + odd1, even2 + odd2, even3 + odd3))
    lower = stack((even3 - odd3, even2 - odd2, even1 - odd1, even0 - odd0))
    return stack((upper, lower)) >> shift


@inline
def _inverse(levels: Vector, steps: Vector, spare_bits: int) -> Vector:
    columns = _inverse_columns(i32(levels) * steps, _FRACTION_BITS - spare_bits)
    rows = _inverse_columns(transpose(columns, 8), _FRACTION_BITS + spare_bits + 3)
    return transpose(i16(rows), 8)


@kernel
def reconstruct(levels: Array, steps: Array, pixels: Array) -> None:
    """Fills `pixels`, (H, W) uint8 or for 12 bits uint16, from `levels`, (H, W) int16, and `steps`, (8, 8) int32."""
    height, width = levels.shape
    spare_bits, peak = (_SPARE_BITS, 255) if holds_bytes(pixels) else (_DEEP_SPARE_BITS, _DEEP_PEAK)
    for row in range(0, height * width, 8 * width):
        for at in range(row, row + width, 8):
            residual = _inverse(load_block(levels, at, width, 8, 8), load(steps, 0, 64), spare_bits)
            store_block(pixels, at, width, 8, convert_like(pixels, clip(residual + (peak + 1) // 2, 0, peak)))


@kernel
def inverse_transform(levels: Array, steps: Array, precision: int, residual: Array) -> None:
    """Fills `residual`, (H, W) int16, with the inverse DCT of `levels` × `steps`, without level shift or clipping."""
    height, width = levels.shape
    spare_bits = _SPARE_BITS if precision == 8 else _DEEP_SPARE_BITS
    for row in range(0, height * width, 8 * width):
        for at in range(row, row + width, 8):
            block = _inverse(load_block(levels, at, width, 8, 8), load(steps, 0, 64), spare_bits)
            store_block(residual, at, width, 8, block)
