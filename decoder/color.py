"""Colour models, and conversion to RGB in libjpeg's fixed-point arithmetic."""

from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np

from ..kernels import Array, inline, kernel
from ..kernels.simd import i32, load, saturate, shuffler, stack, store


class ColorModel(Enum):
    """What a frame's planes hold. CMYK is inverted, as Adobe's programs write it: 255 is no ink."""

    GRAY = "gray"
    YCBCR = "ycbcr"
    RGB = "rgb"
    CMYK = "cmyk"
    YCCK = "ycck"


class ColorRange(IntEnum):
    """The range of the samples. The names and values are PyAV's."""

    UNSPECIFIED = 0
    MPEG = 1
    """Studio range."""
    JPEG = 2
    """Full range."""


BT601 = 5
"""The ITU-T H.273 code of JPEG's matrix, which is also assumed where a stream names none."""

# The shares of red and blue in luma, by H.273 code.
_LUMA_SHARES = {1: (0.2126, 0.0722), 4: (0.30, 0.11), BT601: (0.299, 0.114), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_LUMA_SHARES[10] = _LUMA_SHARES[9]  # BT.2020 with constant luminance, which this only approximates
_FRACTION_BITS = 16
_LANES = 16
_pack = shuffler(lane // 3 + lane % 3 * _LANES for lane in range(3 * _LANES))


class _Matrix(NamedTuple):
    black: int
    luma: int
    red_from_cr: int
    green_from_cb: int
    green_from_cr: int
    blue_from_cb: int


def luma_shares(colorspace: int) -> tuple[float, float]:
    """The shares of red and blue in luma."""
    return _LUMA_SHARES.get(colorspace, _LUMA_SHARES[BT601])


def _matrix(colorspace: int, color_range: ColorRange) -> _Matrix:
    red, blue = luma_shares(colorspace)
    black, luma, chroma = (0, 1.0, 1.0) if color_range == ColorRange.JPEG else (16, 255 / 219, 255 / 224)
    from_cr = 2 * (1 - red) * chroma
    from_cb = 2 * (1 - blue) * chroma
    green = 1 - red - blue
    gains = luma, from_cr, from_cb * blue / green, from_cr * red / green, from_cb
    # libjpeg's constants have five decimals.
    return _Matrix(black, *(round(round(gain, 5) * (1 << _FRACTION_BITS)) for gain in gains))


def ycbcr_to_rgb(planes: list[Array], colorspace: int, color_range: ColorRange) -> Array:
    """Converts three planes of the same size to RGB, as (H, W, 3) uint8."""
    height, width = planes[0].shape
    padded = np.empty((3, -(-height * width // _LANES) * _LANES), np.uint8)
    for row, plane in zip(padded, planes, strict=True):
        row[: plane.size].reshape(height, width)[:] = plane
    rgb = np.empty(padded.size, np.uint8)
    _convert(padded, _matrix(colorspace, color_range), rgb)
    return rgb[: 3 * height * width].reshape(height, width, 3)


@inline
def _channel(value: int) -> int:
    return saturate(value >> _FRACTION_BITS)


@kernel
def _convert(planes: Array, matrix: _Matrix, rgb: Array) -> None:
    size = planes.shape[1]
    for at in range(0, size, _LANES):
        luma = (i32(load(planes, at, _LANES)) - matrix.black) * matrix.luma + (1 << (_FRACTION_BITS - 1))
        cb = i32(load(planes, size + at, _LANES)) - 128
        cr = i32(load(planes, 2 * size + at, _LANES)) - 128
        red = _channel(luma + cr * matrix.red_from_cr)
        green = _channel(luma - cb * matrix.green_from_cb - cr * matrix.green_from_cr)
        blue = _channel(luma + cb * matrix.blue_from_cb)
        store(rgb, 3 * at, _pack(stack((red, green)), stack((blue, blue))))


def cmyk_to_rgb(inverted_cmy: Array, inverted_black: Array) -> Array:
    """Converts to (H, W, 3) uint8 RGB by plain multiplication, with no colour profile."""
    product = inverted_cmy.astype(np.uint16) * inverted_black[..., None]
    return ((product + 127) // 255).astype(np.uint8)
