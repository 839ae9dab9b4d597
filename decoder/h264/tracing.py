"""Keeps a picture's unfiltered samples, prediction and residual while it is reconstructed."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ...kernels import Array, helper, inline
from ...kernels.buffers import BufferPool
from ...kernels.simd import load, splat_like, store
from .layout import CHROMA, LUMA, MARGIN, Layout
from .recon_context import ReconContext

_PICTURES_AHEAD = 16  # more than are decoded before their frames are looked at
_NAMES = "unfiltered", "prediction", "residual"


class Trace(NamedTuple):
    """Arrays in a picture's `layout`. Those that nobody is likely to ask for are empty, but `prediction` never is.

    Until a row of macroblocks ends, `prediction` has by how much the residual changed its samples.
    """

    unfiltered: Array
    prediction: Array
    residual: Array

    @classmethod
    def empty(cls, buffers: BufferPool, layout: Layout, names: Container[str] = _NAMES) -> "Trace":
        kinds = zip(_NAMES, (layout.sample_type, layout.sample_type, layout.working_type), strict=True)
        return cls(
            *(buffers.empty((layout.size,), kind) if name in names else np.empty(0, kind) for name, kind in kinds)
        )


class Demand:
    """While someone asks for a stream's traces, its pictures are traced as they are decoded."""

    def __init__(self) -> None:
        self._pictures = 0
        self._wanted_until = dict.fromkeys(_NAMES, 0)
        self._buffers = BufferPool(spares=2 * _PICTURES_AHEAD)

    def note(self, name: str) -> None:
        self._wanted_until[name] = self._wanted_until["prediction"] = self._pictures + _PICTURES_AHEAD

    def next_trace(self, layout: Layout) -> Trace | None:
        """Room for what is likely to be asked of the next picture."""
        self._pictures += 1
        if self._pictures > self._wanted_until["prediction"]:
            return None
        return Trace.empty(
            self._buffers, layout, [name for name in _NAMES if self._pictures <= self._wanted_until[name]]
        )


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
            store(context.traced_prediction, at, splat_like(context.traced_prediction, 0, 32))
            if len(context.traced_residual):
                store(context.traced_residual, at, splat_like(context.traced_residual, 0, 32))


@helper
def end_row(context: ReconContext, unfiltered: Array, y: int, planes: int) -> None:
    for plane in LUMA, CHROMA:
        start, stop = _span(context.layout, y, plane)
        for at in range(start, stop if planes & plane else start, 32):
            samples = load(context.samples, at, 32)
            store(context.traced_prediction, at, samples - load(context.traced_prediction, at, 32))
            if len(unfiltered):
                store(unfiltered, at, samples)
