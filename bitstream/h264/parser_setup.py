"""Prepares the compiled parser for a slice. What its parameter sets decide is worked out once."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from ...kernels import Array, new_record
from ..bits import padded
from ..fields import payload_bits
from .macroblock import OUTSIDE, Field, grid_shape, inner
from .neighbours import PairParser, SliceParser
from .parser_state import FIELD_KINDS, OWN_FIELDS, STATE, chroma_qp_table, scan_table
from .pps import Pps
from .slice_groups import SliceGroups, slice_group_map
from .slice_header import SliceHeader
from .sps import Sps

if TYPE_CHECKING:
    from .picture import CodedPicture

_NO_CONTEXTS = np.empty(0, np.int64)


class ParserSetup:
    """Only the entropy coder that is needed is imported.

    Attributes:
        parse: The kernel that takes a `parser`.
        indices: Each macroblock address's place in the grid.
    """

    def __init__(self, pps: Pps, field: Field, change_cycle: int) -> None:
        sps = pps.sps
        is_mbaff = sps.mb_adaptive_frame_field_flag and not field
        rows, columns = sps.height_in_mbs >> bool(field), sps.width_in_mbs
        self._kind = PairParser if is_mbaff else SliceParser
        self._initial_contexts = None
        if pps.entropy_coding_mode_flag:
            from . import arithmetic, cabac_slice

            self.parse, self._initial_contexts = cabac_slice.parse_slice, arithmetic.initial_contexts
        else:
            from . import cavlc_slice

            self.parse = cavlc_slice.parse_slice
        self.indices = grid_indices(grid_shape(rows, columns), is_mbaff)
        self._tables = (
            _successors(sps, pps.slice_groups, change_cycle, bool(field)),
            scan_table(),
            chroma_qp_table(pps.chroma_qp_index_offsets, sps.format.qp_offset),
        )
        self._state = new_record(
            STATE,
            constrained_intra=pps.constrained_intra_pred_flag,
            has_8x8=pps.transform_8x8_mode_flag,
            has_chroma=sps.has_chroma,
            direct_8x8_inference=sps.direct_8x8_inference_flag,
            chroma_shift=sps.format.chroma_shift,
            bit_depth=sps.format.bit_depth,
            qp_offset=sps.format.qp_offset,
            field=field,
            first_kind=FIELD_KINDS if field else 0,
            grid_stride=columns + 1,
        ).tobytes()

    def parser(self, header: SliceHeader, rbsp: bytes, picture: "CodedPicture") -> SliceParser:
        """For the last of the picture's slices."""
        state = bytearray(self._state)
        list0_size, list1_size = (header.num_ref_idx_active + (0, 0))[:2]  # noqa: RUF005
        place = header.size_in_bits, payload_bits(rbsp), self.indices[header.first_mb_in_slice], len(picture.headers)
        OWN_FIELDS.pack_into(
            state, 0, *place, header.slice_type, header.qp, list0_size, list1_size, picture.levels_used
        )
        contexts = _NO_CONTEXTS
        if self._initial_contexts:
            cabac_init_idc = header.cabac_init_idc if header.num_ref_idx_active else None
            contexts = self._initial_contexts(cabac_init_idc, header.qp).copy()
        arrays = (
            padded(rbsp),
            picture.macroblocks.ravel(),
            picture.motion.ravel(),
            picture.levels,
            *self._tables,
            contexts,
        )
        return self._kind(np.ndarray((), STATE, state), *arrays)


parser_setup = functools.lru_cache(maxsize=32)(ParserSetup)


@functools.lru_cache(maxsize=8)
def grid_indices(shape: tuple[int, int], is_mbaff: bool) -> Array:
    """Each macroblock address's place in the grid (clause 6.4.1)."""
    indices = inner(np.arange(shape[0] * shape[1]).reshape(shape))
    return (indices.reshape(-1, 2, indices.shape[1]).swapaxes(1, 2) if is_mbaff else indices).ravel()


@functools.lru_cache(maxsize=8)
def _successors(sps: Sps, groups: SliceGroups | None, change_cycle: int, is_field: bool) -> Array:
    """NextMbAddress (clause 8.2.2) as a table over the grid."""
    shape = grid_shape(sps.height_in_mbs >> is_field, sps.width_in_mbs)
    indices = grid_indices(shape, sps.mb_adaptive_frame_field_flag and not is_field)
    membership = np.zeros(shape, int)
    if groups:
        inner(membership)[:] = slice_group_map(groups, sps, change_cycle)[:: 1 + is_field]
    successors = np.full(membership.size, OUTSIDE, np.int32)
    for group in range(groups.count if groups else 1):
        members = indices[membership.flat[indices] == group]
        successors[members[:-1]] = members[1:]
    return successors
