"""Keeps a picture's unfiltered samples, prediction and residual while it is reconstructed."""

from typing import NamedTuple

from ...kernels import Array, helper, inline
from ...kernels.buffers import BufferPool
from ...kernels.simd import load, select, splat_like, store
from .layout import CHROMA, LUMA, MARGIN, Layout
from .recon_context import ReconContext

_PICTURES_AHEAD = 12  # more than are decoded before their frames are looked at


class Trace(NamedTuple):
    """Arrays in a picture's `layout`."""

    unfiltered: Array
    prediction: Array
    residual: Array

    @classmethod
    def empty(cls, buffers: BufferPool, layout: Layout) -> "Trace":
        kinds = layout.sample_type, layout.sample_type, layout.working_type
        return cls(*(buffers.empty((layout.size,), each) for each in kinds))


class Demand:
    """While someone asks for a stream's traces, its pictures are traced as they are decoded."""

    def __init__(self) -> None:
        self._credit = 0
        self._buffers = BufferPool(spares=2 * _PICTURES_AHEAD)

    def note(self) -> None:
        self._credit = _PICTURES_AHEAD

    def next_trace(self, layout: Layout) -> Trace | None:
        """Room for the next picture's, if it is likely to be asked for."""
        self._credit -= 1
        return Trace.empty(self._buffers, layout) if self._credit >= 0 else None


@inline
def _span(layout: Layout, y: int, plane: int) -> tuple[int, int]:
    """Where the rows of `LUMA` or `CHROMA` start and stop, for the macroblocks that start at row `y`."""
    shift = layout.chroma_shift if plane == CHROMA else 0
    start = (layout.chroma - MARGIN // 2 if plane == CHROMA else layout.luma - MARGIN) + (y >> shift) * layout.stride
    return start, start + (16 >> shift) * layout.stride


@helper
def begin_row(context: ReconContext, y: int, planes: int) -> None:
    for plane in LUMA, CHROMA:
        start, stop = _span(context.layout, y, plane)
        for at in range(start, stop if planes & plane else start, 32):
            store(context.traced_residual, at, splat_like(context.traced_residual, 0, 32))


@helper
def end_row(context: ReconContext, unfiltered: Array, y: int, planes: int) -> None:
    for plane in LUMA, CHROMA:
        start, stop = _span(context.layout, y, plane)
        for at in range(start, stop if planes & plane else start, 32):
            samples = load(context.samples, at, 32)
            store(unfiltered, at, samples)
            is_plain = load(context.traced_residual, at, 32) == 0
            store(context.traced_prediction, at, select(is_plain, samples, load(context.traced_prediction, at, 32)))
