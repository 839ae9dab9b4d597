"""Takes one parsed picture through the stages that make its samples."""

from collections.abc import Callable

import numpy as np

from ...bitstream.h264.slice_header import SliceType
from ...kernels import Array, by_reference, kernel
from ...kernels.buffers import BufferPool
from ...kernels.simd import load, select, store
from .access_unit import Slices
from .damage import spread_damage
from .deblock import deblock
from .layout import CHROMA, LUMA, Layout, extend_edges
from .motion import derive_motion
from .recon_context import SCRATCH_SIZE, ReconContext
from .reconstruct import reconstruct
from .references import Reference
from .slices import slice_table
from .strengths import EDGES, derive_strengths
from .vector_prediction import MotionField

_NO_PREDICTION = np.empty(0, np.uint8)
_NO_RESIDUAL = np.empty(0, np.int16)
_NO_EDGES = np.empty(0, EDGES)


class Picture:
    """A picture whose slices have all been parsed, and whose motion is derived as it is made."""

    def __init__(self, slices: Slices, poc: int, concealer: Reference | None, buffers: BufferPool) -> None:
        self.coded = coded = slices.coded
        self.layout = Layout.of(16 * coded.sps.width_in_mbs, 16 * coded.sps.height_in_mbs)
        self.slices = slice_table(coded.headers, slices.lists, poc, concealer)
        self.planes = LUMA | CHROMA if coded.sps.has_chroma else LUMA
        self.buffers = buffers
        self.poc_distances = {
            each.stored.number: poc - each.poc for both in slices.lists for entries in both for each in entries
        }
        # `slices` has only the addresses of the reference pictures, so this keeps them alive.
        self._sources = {each.stored for both in slices.lists for entries in both for each in entries}
        self._sources |= {concealer.stored} if concealer else set()
        has_two_lists = any(header.slice_type == SliceType.B for header in coded.headers)
        grid_stride = coded.motion.shape[1]
        self._field = MotionField(
            coded.macroblocks.ravel(), coded.motion.ravel(), self.slices, grid_stride, has_two_lists
        )
        derive_motion(self._field)

    def find_edges(self) -> Array:
        """Derives the boundary strengths, and returns the grid of `EDGES` records."""
        edges = self.buffers.empty(self._field.macroblocks.shape, EDGES)
        derive_strengths(self._field, edges)
        return edges

    def find_damage(self, damaged: Array | None) -> Array | None:
        """(H/4, W/4) bool: the `damaged` macroblocks, and all that is predicted from damage. None for nothing."""
        if damaged is None and all(source.damage is None for source in self._sources):
            return None
        shape = self.layout.height // 4, self.layout.width // 4
        damage = np.zeros(shape, bool) if damaged is None else damaged.repeat(4, 0).repeat(4, 1)
        spread_damage(self._field, self.find_edges(), damage)
        return damage if damage.any() else None

    def reconstruction_task(self, samples: Array, edges: Array, planes: int) -> Callable[[], None]:
        """A task that reconstructs and deblocks some planes into `samples`, which has the picture's `layout`."""
        context = self._make_context(self.slices, samples, edges, _NO_PREDICTION, _NO_RESIDUAL)
        return lambda: _reconstruct_and_deblock(
            context, planes & self.planes
        )  # through `self`, it keeps the references alive

    def trace(self) -> tuple[Array, Array, Array]:
        """Reconstructs once more, and returns the unfiltered samples, prediction and residual in `layout`."""
        shape = (self.layout.size,)
        samples = self.buffers.empty(shape, np.uint8)
        prediction = self.buffers.empty(shape, np.uint8)
        residual = self.buffers.zeros(shape, np.int16)
        context = self._make_context(self._relocated_slices(), samples, _NO_EDGES, prediction, residual)
        _reconstruct_and_deblock(context, self.planes)
        _complete_prediction(samples, residual, prediction)
        return samples, prediction, residual

    def _relocated_slices(self) -> Array:
        """A copy of `slices` that points to where the reference samples lie, which pickling or copying changes."""
        slices = self.slices.copy()
        for source in self._sources:
            slices["addresses"][self.slices["addresses"] == source.address] = source.samples.ctypes.data
        return slices

    def _make_context(
        self, slices: Array, samples: Array, edges: Array, prediction: Array, residual: Array
    ) -> ReconContext:
        return ReconContext(
            macroblocks=self.coded.macroblocks.ravel(),
            motion=self.coded.motion.ravel(),
            slices=slices,
            levels=self.coded.levels.ravel(),
            edges=edges,
            layout=self.layout,
            samples=samples,
            scratch=np.empty(SCRATCH_SIZE, np.uint8),
            residual=np.empty(256, np.int16),
            traced_prediction=prediction,
            traced_residual=residual,
        )


@kernel
def _reconstruct_and_deblock(arrays: ReconContext, planes: int) -> None:
    """Runs the stages in one kernel, so that a background thread needs the GIL only between pictures."""
    context = by_reference(arrays)
    reconstruct(context, planes)
    if len(context.edges):
        deblock(context, planes)
        extend_edges(context.samples, context.layout, planes)


@kernel
def _complete_prediction(samples: Array, residual: Array, prediction: Array) -> None:
    """Copies the samples to `prediction` wherever no residual was added."""
    for at in range(0, len(samples), 16):
        store(prediction, at, select(load(residual, at, 16) == 0, load(samples, at, 16), load(prediction, at, 16)))
