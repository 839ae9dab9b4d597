"""Takes a frame with MBAFF through the stages that make its samples."""

import dataclasses
from itertools import chain

import numpy as np

from ....bitstream.h264.macroblock import BOTH_FIELDS, Field
from ....bitstream.h264.slice_header import SliceHeader
from ....kernels import Array
from ..access_unit import FrameFacts, Slices
from ..layout import Layout, layout_for
from ..picture import NO_EDGES, Picture, Task, no_trace
from ..slices import SLICE, add_damage_maps, slice_table
from ..tracing import Demand, Trace
from .damage import spread_damage_in_pairs
from .deblock import derive_pair_strengths, list_mixed_strengths
from .motion import PairMotion
from .reconstruct import reconstruct_and_deblock_pairs


class PairPicture(Picture):
    def _motion_field(self, slices: Slices, frame: FrameFacts) -> PairMotion:
        """Field macroblocks see each frame of a list as two fields, first that of their own parity (clause 8.4.2.1)."""
        tables = [self.slices]
        headers = [_for_fields(header) for header in self.coded.headers]
        for field in Field.TOP, Field.BOTTOM:
            parities = field, BOTH_FIELDS ^ field
            lists = [
                [[each.in_field(parity) for each in entries for parity in parities] for entries in both]
                for both in slices.lists
            ]
            tables.append(slice_table(headers, lists, frame.poc_of(field), None, field))
            add_damage_maps(tables[-1], lists, None)
        self._references |= {
            each.in_field(field) for each in chain(*chain(*slices.lists)) for field in (Field.TOP, Field.BOTTOM)
        }
        stacked = np.frombuffer(bytearray().join(each.view(np.uint8).data for each in tables), SLICE).reshape(3, -1)
        has_two_lists = slices.most_lists == 2
        motion = self.coded.motion
        return PairMotion(self.coded.macroblocks.ravel(), motion.ravel(), stacked, motion.shape[1], has_two_lists)

    def derive(self, edges: Array) -> None:
        super().derive(NO_EDGES)
        if len(edges):
            self._find_edges(edges)

    def _find_edges(self, edges: Array) -> Array:
        derive_pair_strengths(PairMotion(*self._field), edges, not self.layout.chroma_shift)
        return edges

    def _mixed_strengths(self, edges: Array) -> Array:
        strengths = super()._mixed_strengths(edges)
        list_mixed_strengths(self.coded.macroblocks.ravel(), edges, strengths)
        return strengths

    def _spread_damage(self, damage: Array) -> None:
        spread_damage_in_pairs(self._field, self._find_edges(self.room_for_edges()), damage)

    def follow(self, demand: Demand) -> None:
        """Pairs are traced only on request."""

    def trace(self) -> Trace:
        trace = self._new_trace(self.layout)
        self._task(trace.unfiltered, NO_EDGES, trace, self.planes, is_moved=True)()
        np.subtract(trace.unfiltered, trace.prediction, out=trace.prediction)
        return trace

    def _new_trace(self, layout: Layout) -> Trace:
        trace = Trace.empty(self.buffers, layout)
        trace.prediction.fill(0)
        trace.residual.fill(0)
        return trace

    def _task(self, samples: Array, edges: Array, trace: Trace | None, planes: int, *, is_moved: bool) -> Task:
        tables = self._relocated(self._field.slices) if is_moved else self._field.slices
        frame = self._make_context(tables[Field.FRAME], self.layout, samples, edges, trace or no_trace(self.layout))
        layout = layout_for(self.coded.sps, is_field=True)
        top, bottom = (
            self._make_context(
                tables[field],
                layout,
                self.buffers.empty((layout.size,), layout.sample_type),
                NO_EDGES,
                self._new_trace(layout) if trace else no_trace(layout),
            )
            for field in (Field.TOP, Field.BOTTOM)
        )
        return lambda: reconstruct_and_deblock_pairs(frame, top, bottom, planes & self.planes)


def _for_fields(header: SliceHeader) -> SliceHeader:
    """Both fields of a frame have its weights."""
    if header.weights is None:
        return header
    entries = tuple(tuple(each for each in one_list for _ in range(2)) for one_list in header.weights.entries)
    return dataclasses.replace(header, weights=header.weights._replace(entries=entries))
