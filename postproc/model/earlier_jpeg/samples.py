"""A frame's samples as a JPEG would have held them: YCbCr in full range, about zero."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....decoder.color import BT601, ColorModel, ColorRange
from ....decoder.frame import Frame
from ....decoder.pixels.formats import full_planes
from ....decoder.side import read_only
from ....kernels import Array
from ...image.bit_depth import quantised
from ...image.color_conversion import ycbcr_component
from ...image.planes import TILE

PATCH = 2 * TILE - 1
"""A square of this size holds one whole block of every grid."""
LOWEST, HIGHEST = -128, 127
_CLIPPING_MARGIN = 1.5  # a later coding moves a clipped sample off the end of the range


class SampleRange(NamedTuple):
    """A JPEG's sample x, from −128 to 127, stands in the frame as `middle + gain * x` on the scale of 8 bits."""

    middle: float
    gain: float

    @classmethod
    def of(cls, *, is_chroma: bool, is_limited_range: bool) -> "SampleRange":
        if not is_limited_range:
            return cls(middle=128, gain=1)
        if is_chroma:
            return cls(middle=128, gain=224 / 255)
        return cls(middle=16 + 128 * 219 / 255, gain=219 / 255)

    def to_jpeg(self, samples: Array) -> Array:
        return (samples - np.float32(self.middle)) / np.float32(self.gain)

    def from_jpeg(self, samples: Array) -> Array:
        return samples * np.float32(self.gain) + np.float32(self.middle)


def is_clipped(samples: Array) -> Array:
    """For each of a JPEG's samples, whether its decoder may have clipped it."""
    return (samples < LOWEST + _CLIPPING_MARGIN) | (samples > HIGHEST - _CLIPPING_MARGIN)


def as_ycbcr(frame: Frame) -> Frame:
    """An RGB frame in JPEG's own colours: full-range BT.601 YCbCr, at 4:4:4. Any other frame is returned as it is."""
    if frame.color_model != ColorModel.RGB:
        return frame
    rgb = full_planes(frame)
    planes = (quantised(_from_rgb(rgb, index, frame.bit_depth), frame.bit_depth) for index in range(3))
    return frame.replace(
        planes=tuple(map(read_only, planes)),
        color_model=ColorModel.YCBCR,
        sampling=((1, 1),) * 3,
        colorspace=BT601,
        color_range=ColorRange.JPEG,
        side=None,
        qp_steps=None,
    )


def _from_rgb(rgb: list[Array], index: int, bit_depth: int) -> Array:
    """Y, Cb or Cr, as float32."""
    component = ycbcr_component([each.astype(np.float32) for each in rgb], index, BT601)
    return component + (1 << (bit_depth - 1)) if index else component


def draw_patches(frame: Frame, index: int, count: int) -> Array:
    """(N, 15, 15) float32 on the scale of 8 bits: up to `count` squares of Y, Cb or Cr that start at multiples of 8.

    Only these squares are read, so the cost does not grow with the picture.
    """
    height, width = frame.planes[index].shape
    if min(height, width) < PATCH:
        return np.empty((0, PATCH, PATCH), np.float32)
    rows, columns = ((size - PATCH) // TILE + 1 for size in (height, width))
    chosen = np.random.default_rng(0).choice(rows * columns, min(count, rows * columns), replace=False)

    def patches_of(plane: Array) -> Array:
        return sliding_window_view(plane, (PATCH, PATCH))[chosen // columns * TILE, chosen % columns * TILE]

    if frame.color_model == ColorModel.RGB:
        patches = _from_rgb([patches_of(plane) for plane in frame.planes], index, frame.bit_depth)
    else:
        patches = patches_of(frame.planes[index]).astype(np.float32)
    patches /= 1 << (frame.bit_depth - 8)
    return patches
