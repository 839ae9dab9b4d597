"""Where a picture's samples lie in its one flat buffer.

Luma rows come first. Each chroma row has the same stride and holds Cb in its left half and Cr in its right,
so one vector takes the same row of both. Every plane has a margin that repeats its edge, which lets motion
compensation read past the picture without tests.
"""

from typing import NamedTuple

from ...kernels import Array, helper, inline
from ...kernels.primitives import prefetch
from ...kernels.simd import load, splat, store

MARGIN = 32
"""In luma samples. Chroma has half as much."""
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

    @classmethod
    def of(cls, width: int, height: int) -> "Layout":
        stride = width + 2 * MARGIN
        luma_rows = height + 2 * MARGIN
        chroma = (luma_rows + MARGIN // 2) * stride + MARGIN // 2
        luma = MARGIN * stride + MARGIN
        size = luma_rows * 3 // 2 * stride
        return cls(width, height, stride, luma, chroma, size)

    def plane(self, samples: Array, plane: int) -> Array:
        """A 2-D view of one plane at its coded size."""
        shift = min(plane, 1)
        origin = self.chroma + (plane - 1) * self.stride // 2 if plane else self.luma
        top, left = divmod(origin, self.stride)
        return samples.reshape(-1, self.stride)[top : top + (self.height >> shift), left : left + (self.width >> shift)]


@helper
def extend_edges(samples: Array, layout: Layout, planes: int) -> None:
    """Fills the margins."""
    if planes & LUMA:
        _extend(samples, layout.luma, layout.stride, layout.width, layout.height, MARGIN)
    if planes & CHROMA:
        for origin in layout.chroma, layout.chroma + layout.stride // 2:
            _extend(samples, origin, layout.stride, layout.width // 2, layout.height // 2, MARGIN // 2)


@helper
def _extend(samples: Array, origin: int, stride: int, width: int, height: int, margin: int) -> None:
    last = origin + (height - 1) * stride
    for row in range(origin, last + 1, stride):
        left = splat(samples[row], 16)
        right = splat(samples[row + width - 1], 16)
        for x in range(0, margin, 16):
            store(samples, row - margin + x, left)
            store(samples, row + width + x, right)
    for y in range(1, margin + 1):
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
        at = layout.chroma + ((y >> 1) + (column & 7)) * layout.stride + (x >> 1) + _AHEAD
        prefetch(samples, at)
        prefetch(samples, at + (layout.stride >> 1))
