"""Where a picture's samples lie in its one flat buffer.

Luma rows come first. Each chroma row has the same stride and holds Cb in its left half and Cr in its right,
so one vector takes the same row of both. Every plane has a margin that repeats its edge, which lets motion
compensation read past the picture without tests.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...bitstream.h264.sps import Sps, Window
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

    @functools.lru_cache(maxsize=16)  # noqa: B019
    def windows(self, window: Window, count: int) -> list[tuple[slice, slice]]:
        """The part that is shown of each of so many planes, among the rows of all."""
        top, left, height, width = window
        shift = self.chroma_shift
        first_row, cb = divmod(self.chroma, self.stride)
        rows = slice(first_row + (top >> shift), first_row + ((top + height) >> shift))
        chroma = [(rows, slice(x + (left >> 1), x + ((left + width) >> 1))) for x in (cb, cb + self.stride // 2)]
        return [np.s_[MARGIN + top : MARGIN + top + height, MARGIN + left : MARGIN + left + width], *chroma][:count]

    def plane(self, samples: Array, plane: int) -> Array:
        """A 2-D view of one plane at its coded size."""
        origin = self.chroma + (plane - 1) * self.stride // 2 if plane else self.luma
        height, width = (self.height >> self.chroma_shift, self.width >> 1) if plane else (self.height, self.width)
        top, left = divmod(origin, self.stride)
        return samples.reshape(-1, self.stride)[top : top + height, left : left + width]


@functools.lru_cache(maxsize=16)
def layout_for(sps: Sps, *, is_field: bool = False) -> Layout:
    height = 16 * sps.height_in_mbs >> is_field
    return Layout.of(16 * sps.width_in_mbs, height, sps.format.chroma_shift, sps.format.bit_depth)


@helper
def extend_rows(samples: Array, layout: Layout, top: int, bottom: int, planes: int) -> None:
    """Fills the margins beside some rows of luma and their chroma, and beyond them if they reach the picture's edge."""
    if planes & LUMA:
        _extend(samples, layout.luma, layout.stride, layout.width, layout.height, top, bottom, MARGIN, MARGIN)
    if planes & CHROMA:
        shift = layout.chroma_shift
        for origin in layout.chroma, layout.chroma + layout.stride // 2:
            width, height = layout.width // 2, layout.height >> shift
            _extend(
                samples,
                origin,
                layout.stride,
                width,
                height,
                top >> shift,
                bottom >> shift,
                MARGIN // 2,
                MARGIN >> shift,
            )


@helper
def _extend(
    samples: Array, origin: int, stride: int, width: int, height: int, top: int, bottom: int, margin: int, rows: int
) -> None:
    for row in range(origin + top * stride, origin + bottom * stride, stride):
        left = splat(samples[row], 16)
        right = splat(samples[row + width - 1], 16)
        for x in range(0, margin, 16):
            store(samples, row - margin + x, left)
            store(samples, row + width + x, right)
    if top == 0:
        _repeat_row(samples, origin - margin, -stride, width + 2 * margin, rows)
    if bottom == height:
        _repeat_row(samples, origin - margin + (height - 1) * stride, stride, width + 2 * margin, rows)


@helper
def _repeat_row(samples: Array, start: int, stride: int, length: int, count: int) -> None:
    for step in range(0, length, 32):
        at = start + min(step, length - 32)
        values = load(samples, at, 32)
        for row in range(1, count + 1):
            store(samples, at + row * stride, values)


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
