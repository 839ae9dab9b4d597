"""Rounds a picture to samples of another bit depth, with or without dither."""

import numpy as np

from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...kernels import Array

# Blue noise: each rank lies in the largest gap that the lower ones leave, with the tile repeated on all sides. Bayer's
# matrix has the same error, but its regular patterns change along contours of their own. Strips and crops start on
# whole tiles, so each sample gets the rank that it has in the whole picture.
_RANKS = np.array(
    [
        [43, 12, 33, 18, 50, 38, 59, 20],
        [37, 62, 46, 0, 57, 13, 31, 3],
        [24, 8, 19, 35, 27, 6, 53, 47],
        [56, 30, 52, 63, 44, 23, 40, 15],
        [5, 41, 14, 4, 16, 55, 10, 32],
        [45, 21, 48, 29, 34, 49, 26, 61],
        [1, 36, 60, 11, 58, 2, 39, 17],
        [28, 54, 7, 25, 42, 22, 9, 51],
    ],
    np.float32,
)
_DITHER = (_RANKS + 0.5) / _RANKS.size - 0.5
_DEEP_DITHER_WIDTH = 2  # levels. A width of 1 leaves clean stripes wherever a ramp passes a whole level.


def rescaled(values: Array, frame: Frame, bit_depth: int, *, is_chroma: bool = False) -> Array:
    """Values on the scale of the frame's samples, as new float32 values on the scale of another depth.

    As in ITU-T H.273, studio range scales by a power of two, and full range so that white stays the greatest sample.
    """
    is_full_range = frame.color_range == ColorRange.JPEG or frame.color_model not in (ColorModel.YCBCR, ColorModel.GRAY)
    full_range_gain = (2**bit_depth - 1) / (2**frame.bit_depth - 1)
    gain = full_range_gain if is_full_range else 2.0 ** (bit_depth - frame.bit_depth)
    result = np.multiply(values, gain, dtype=np.float32)
    if is_chroma:  # grey stays in the middle
        result += 2 ** (bit_depth - 1) - gain * 2 ** (frame.bit_depth - 1)
    return result


def quantised(values: Array, bit_depth: int, dither: Array | None = None) -> Array:
    """Rounds values to samples: uint8, or uint16 above 8 bits.

    `dither` says for each value, from 0 to 1, how much of an ordered dither it gets. It needs whole tiles.
    """
    if dither is not None:
        height, width = values.shape
        offsets = _DITHER if bit_depth == 8 else _DEEP_DITHER_WIDTH * _DITHER
        values = values + dither * np.tile(offsets, (height // len(_DITHER), width // len(_DITHER)))
    return np.rint(values).clip(0, 2**bit_depth - 1).astype(np.uint8 if bit_depth == 8 else np.uint16)
