"""Where a picture's samples lie in its one flat buffer.

Luma rows come first. Each chroma row has the same stride and holds Cb in its left half and Cr in its right,
so one vector takes the same row of both. Every plane has a margin that repeats its edge, which lets motion
compensation read past the picture without tests.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...bitstream.h264.sps import Sps
from ...kernels import Array, helper, inline
from ...kernels.primitives import prefetch
from ...kernels.simd import load, splat, store

MARGIN = 32
"""In luma samples. Chroma has as much in proportion."""
_AHEAD = 96
LUMA, CHROMA = 1, 2
"""Flags for which planes a stage works on. They never depend on each other."""


class Layout(NamedTuple):
    width: int
    height: int
    stride: int
    luma: int
    """The offset of the first luma sample."""
    chroma: int
    """The offset of the first Cb sample. Cr is half a stride further."""
    size: int
    chroma_shift: int = 1
    """1 where chroma has half as many rows as luma."""
    peak: int = 255
    """The greatest sample."""

    @classmethod
    @functools.lru_cache(maxsize=16)
    def of(cls, width: int, height: int, chroma_shift: int = 1, bit_depth: int = 8) -> "Layout":
        stride = width + 2 * MARGIN
        luma_rows = height + 2 * MARGIN
        chroma = (luma_rows + (MARGIN >> chroma_shift)) * stride + MARGIN // 2
        luma = MARGIN * stride + MARGIN
        size = (luma_rows + (luma_rows >> chroma_shift)) * stride
        return cls(width, height, stride, luma, chroma, size, chroma_shift, (1 << bit_depth) - 1)

    @property
    def sample_type(self) -> type[np.unsignedinteger]:
        return np.uint8 if self.peak == 255 else np.uint16

    @property
    def working_type(self) -> type[np.signedinteger]:
        """Holds a residual, and all that is worked out on the way to a sample."""
        return np.int16 if self.peak == 255 else np.int32

    def plane(self, samples: Array, plane: int) -> Array:
        """A 2-D view of one plane at its coded size."""
        origin = self.chroma + (plane - 1) * self.stride // 2 if plane else self.luma
        height, width = (self.height >> self.chroma_shift, self.width >> 1) if plane else (self.height, self.width)
        top, left = divmod(origin, self.stride)
        return samples.reshape(-1, self.stride)[top : top + height, left : left + width]


def layout_for(sps: Sps, *, is_field: bool = False) -> Layout:
    height = 16 * sps.height_in_mbs >> is_field
    return Layout.of(16 * sps.width_in_mbs, height, sps.format.chroma_shift, sps.format.bit_depth)


@helper
def extend_edges(samples: Array, layout: Layout, planes: int) -> None:
    """Fills the margins."""
    if planes & LUMA:
        _extend(samples, layout.luma, layout.stride, layout.width, layout.height, MARGIN, MARGIN)
    if planes & CHROMA:
        for origin in layout.chroma, layout.chroma + layout.stride // 2:
            height, rows = layout.height >> layout.chroma_shift, MARGIN >> layout.chroma_shift
            _extend(samples, origin, layout.stride, layout.width // 2, height, MARGIN // 2, rows)


@helper
def _extend(samples: Array, origin: int, stride: int, width: int, height: int, margin: int, rows: int) -> None:
    last = origin + (height - 1) * stride
    for row in range(origin, last + 1, stride):
        left = splat(samples[row], 16)
        right = splat(samples[row + width - 1], 16)
        for x in range(0, margin, 16):
            store(samples, row - margin + x, left)
            store(samples, row + width + x, right)
    for y in range(1, rows + 1):
        for step in range(0, width + 2 * margin, 16):
            x = min(step - margin, width + margin - 16)
            store(samples, origin - y * stride + x, load(samples, origin + x, 16))
            store(samples, last + y * stride + x, load(samples, last + x, 16))


@inline
def fetch_ahead(samples: Array, layout: Layout, x: int, y: int, column: int, planes: int) -> None:
    """Asks for the next cache line of some of the rows of the macroblock at (`x`, `y`), in turn by its `column`.

    A row of macroblocks walks along more rows of samples at once than the processor's own prefetcher can follow.
    """
    if planes & LUMA:
        at = layout.luma + (y + 4 * (column & 3)) * layout.stride + x + _AHEAD
        for row in range(4):
            prefetch(samples, at + row * layout.stride)
    if planes & CHROMA:
        at = layout.chroma + ((y >> layout.chroma_shift) + (column & 7)) * layout.stride + (x >> 1) + _AHEAD
        prefetch(samples, at)
        prefetch(samples, at + (layout.stride >> 1))
