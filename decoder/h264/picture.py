"""Takes one parsed picture through the stages that make its samples."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...bitstream.h264.macroblock import MACROBLOCK, MOTION, inner
from ...kernels import Array, by_reference, dispatched_by, kernel
from ...kernels.buffers import BufferPool
from ...kernels.lazy import lazy
from .access_unit import FrameFacts, Slices
from .damage import spread_damage
from .deblock import deblock_row
from .layout import CHROMA, LUMA, Layout, extend_rows, layout_for
from .motion import derive_motion
from .motion_field import MotionField
from .recon_context import SCRATCH_SIZE, ReconContext
from .reconstruct import reconstruct_row
from .references import Reference, StoredPicture
from .slices import SLICE, ReferenceLists, add_damage_maps, has_damage, slice_table
from .strengths import EDGES, derive_strengths
from .tracing import Demand, Trace, begin_row, end_row

if TYPE_CHECKING:
    from .anatomy import Anatomy

Task = Callable[[], None]

NO_EDGES = np.empty(0, EDGES)
_EDGES_BYTES = EDGES.itemsize


class Picture:
    """A frame without MBAFF or a field, with all its slices parsed."""

    _trace: Trace | None = None
    demand: Demand | None = None
    lists: Sequence[ReferenceLists] = ()  # for a picture that was pickled without

    def __init__(self, slices: Slices, frame: FrameFacts, concealer: Reference | None, buffers: BufferPool) -> None:
        self.coded = coded = slices.coded
        self.layout = layout_for(coded.sps, is_field=True) if coded.field else layout_for(coded.sps)
        self.planes = LUMA | CHROMA if coded.sps.has_chroma else LUMA
        self.buffers = buffers
        self.lists = slices.lists
        # `slices` has only the addresses of the reference pictures, so this keeps them alive.
        references: set[Reference] = set()
        self._references = references
        for lists in slices.lists:
            references.update(*lists)
        poc = frame.poc
        self.poc_distances = {
            each.stored.number: poc - (min(each.field_pocs) if each.field else each.poc) for each in references
        }
        if concealer:
            references.add(concealer)
        self.refers_to_damage = has_damage(references)
        self.slices = slice_table(coded.headers, slices.lists, frame.poc_of(coded.field), concealer, coded.field)
        if self.refers_to_damage:
            add_damage_maps(self.slices, slices.lists, concealer)
        self._field = self._motion_field(slices, frame)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("_trace", "demand")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 pickled slice records with fewer fields."""
        self.__dict__.update(state)
        pickled, self.slices = self.slices, np.zeros(len(self.slices), SLICE)
        for name in pickled.dtype.names or ():
            self.slices[name] = pickled[name]

    @lazy
    def _sources(self) -> set[StoredPicture]:
        return {each.source for each in self._references}

    def _motion_field(self, slices: Slices, frame: FrameFacts) -> MotionField:
        coded = self.coded
        kind = MotionField
        if not coded.sps.frame_mbs_only_flag:
            kind = _kind_of_motion(slices)
        has_two_lists = slices.most_lists == 2
        return kind(coded.macroblocks.ravel(), coded.motion.ravel(), self.slices, coded.motion.shape[1], has_two_lists)

    def room_for_edges(self, spare: Array = NO_EDGES) -> Array:
        """A grid of `EDGES` records: `spare`, if it is of the right size."""
        count = len(self._field.macroblocks)
        return spare if len(spare) == count else self.buffers.lend(count * _EDGES_BYTES, count * _EDGES_BYTES, EDGES)

    def derive(self, edges: Array) -> None:
        """Derives the motion, which earlier pictures must have by now, and the strengths unless `edges` is empty."""
        derive_motion(self._field, edges, not self.layout.chroma_shift)

    def _find_edges(self, edges: Array) -> Array:
        field = self._field if type(self._field) is MotionField else MotionField(*self._field)
        derive_strengths(field, edges, not self.layout.chroma_shift)
        return edges

    def find_damage(self, damaged: Array | None) -> Array | None:
        """(H/4, W/4) bool: the `damaged` macroblocks, and all that is predicted from damage. None for nothing."""
        shape = self.layout.height // 4, self.layout.width // 4
        damage = np.zeros(shape, bool) if damaged is None else damaged.repeat(4, 0).repeat(4, 1)
        self._spread_damage(damage)
        return damage if damage.any() else None

    def _spread_damage(self, damage: Array) -> None:
        spread_damage(MotionField(*self._field), self._find_edges(self.room_for_edges()), damage)

    def reconstruction_task(self, samples: Array, edges: Array, planes: int) -> Task:
        """A task that reconstructs and deblocks some planes into `samples`, which has the picture's `layout`."""
        return self._task(samples, edges, self._trace, planes, is_moved=False)

    def follow(self, demand: Demand) -> None:
        """Comes before the reconstruction."""
        self.demand = demand
        self._trace = demand.next_trace(self.layout)

    def kept_trace(self, name: str) -> Array | None:
        """One array of the `Trace`, if it was kept as the picture was decoded."""
        if self.demand is not None:
            self.demand.note(name)
        kept = None if self._trace is None else getattr(self._trace, name)
        return kept if kept is not None and len(kept) else None

    def trace(self) -> Trace:
        """Reconstructs the picture once more."""
        trace = Trace.empty(self.buffers, self.layout)
        self._task(trace.unfiltered, NO_EDGES, trace, self.planes, is_moved=True)()
        return trace

    def anatomy(self) -> "Anatomy":
        """Derives and reconstructs the picture once more."""
        from .anatomy import Anatomy, predictions_of, strengths_of

        edges = self._find_edges(np.zeros(self.coded.macroblocks.size, EDGES))
        decoded = np.zeros(self.layout.size, self.layout.sample_type)
        self._task(decoded, edges, None, self.planes, is_moved=True)()
        strengths = strengths_of(self.coded.macroblocks, edges)
        return Anatomy(predictions_of(self._field), strengths, self._mixed_strengths(edges), [*self.lists], decoded)

    def _mixed_strengths(self, edges: Array) -> Array:
        from .anatomy import NOT_MIXED

        return np.full((*inner(self.coded.macroblocks).shape, 2, 16), NOT_MIXED, np.int8)

    def _task(self, samples: Array, edges: Array, trace: Trace | None, planes: int, *, is_moved: bool) -> Task:
        """With `is_moved`, the references' samples may lie elsewhere than they did, as after pickling or copying."""
        slices = self._relocated(self.slices) if is_moved else self.slices
        trace = trace or no_trace(self.layout)
        context = self._make_context(slices, self.layout, samples, edges, trace)
        return functools.partial(self._run, context, trace.unfiltered, planes & self.planes)

    def _run(self, context: ReconContext, unfiltered: Array, planes: int) -> None:
        """A method, so that its task keeps the references alive."""
        _reconstruct_and_deblock(context, unfiltered, planes)

    def _relocated(self, slices: Array) -> Array:
        moved = slices.copy()
        for source in self._sources:
            moved["addresses"][slices["addresses"] == source.address] = source.samples.ctypes.data
        return moved

    def _make_context(self, slices: Array, layout: Layout, samples: Array, edges: Array, trace: Trace) -> ReconContext:
        coded = self.coded
        scratch, residual = np.empty(SCRATCH_SIZE, samples.dtype), np.empty(256, trace.residual.dtype)
        syntax = coded.macroblocks.ravel(), coded.motion.ravel(), slices, coded.levels
        return ReconContext(*syntax, edges, layout, samples, scratch, residual, trace.prediction, trace.residual)


def _kind_of_motion(slices: Slices) -> type[MotionField]:
    field = slices.coded.field
    if not field and all(both[1][0].stored.field_coding is None for both in slices.lists if len(both) == 2):
        return MotionField
    from .interlaced.motion import FieldMotion, InterlacedMotion

    return FieldMotion if field else InterlacedMotion


@functools.lru_cache(maxsize=16)
def no_trace(layout: Layout) -> Trace:
    return Trace(*(np.empty(0, each) for each in (layout.sample_type, layout.sample_type, layout.working_type)))


def compile_reconstruction() -> None:
    """Runs the largest kernel on no samples, so that one process can compile it while another compiles the parser."""
    layout = Layout.of(0, 0)
    syntax = (np.empty(0, each) for each in (MACROBLOCK, MOTION, SLICE, layout.working_type, EDGES))
    samples, _, residual = no_trace(layout)
    context = ReconContext._make([*syntax, layout, samples, samples, residual, samples, residual])
    _reconstruct_and_deblock(context, samples, 0)


@dispatched_by(operator.attrgetter("layout.peak"))
@kernel
def _reconstruct_and_deblock(arrays: ReconContext, unfiltered: Array, planes: int) -> None:
    """Runs the stages in one kernel, so that a background thread needs the GIL only between pictures."""
    context = by_reference(arrays)
    height = context.layout.height
    # Intra prediction needs the row above unfiltered, so the filter follows a row behind, while all is in the cache.
    for y in range(0, height + 16, 16):
        if y < height:
            if len(context.traced_prediction):
                begin_row(context, y, planes)
            reconstruct_row(context, y, planes)
            if len(context.traced_prediction):
                end_row(context, unfiltered, y, planes)
        if y and len(context.edges):
            deblock_row(context, y - 16, planes)
            extend_rows(context.samples, context.layout, max(y - 24, 0), y - 8 if y < height else height, planes)
