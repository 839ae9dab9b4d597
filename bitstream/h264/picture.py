"""Gathers the slices of one picture, in any order, into its arrays."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels import Array, new_record
from ...kernels.buffers import BufferPool
from ..bits import padded
from ..errors import DamagedError
from ..fields import payload_bits
from .macroblock import MACROBLOCK, MOTION, NO_SLICE, OUTSIDE, OUTSIDE_RECORD, Field, grid_shape, inner
from .neighbours import PairParser, SliceParser
from .parser_state import FIELD_KINDS, STATE, chroma_qp_table, corner_table, scan_table
from .slice_groups import SliceGroups, slice_group_map
from .slice_header import SliceHeader, SliceType
from .sps import Sps

_NEAR_END_BITS = 256  # the position is stored only between residual blocks
_NO_CONTEXTS = np.empty(0, np.int64)


class CodedPicture:
    """The syntax of a frame or a field.

    Attributes:
        headers: Those of the slices so far. Slice n is `headers[n - 1]`.
        macroblocks, motion: The grids of `MACROBLOCK` and `MOTION` records.
        levels: int16, or int32 above 8 bits: the luma rows, then rows with Cb on the left and Cr on the right.
        suspect_slices: Those in which an error was found, whose cause may lie anywhere before it.
        size: The bytes of its slices, without emulation prevention.
    """

    largest_level_prefix = 0
    """Of CAVLC's escape codes."""

    field = Field.FRAME

    def __init__(self, sps: Sps, buffers: BufferPool, field: Field = Field.FRAME) -> None:
        self.sps = sps
        self.field = field
        self._starts: set[int] = set()
        self._unfinished_slices: list[int] = []
        self.headers: list[SliceHeader] = []
        self.suspect_slices: list[int] = []
        self.size = 0
        rows, columns = sps.height_in_mbs >> bool(field), sps.width_in_mbs
        shape = grid_shape(rows, columns)
        self.macroblocks = buffers.zeros(shape, MACROBLOCK)
        self.macroblocks[0, OUTSIDE] = OUTSIDE_RECORD[0]
        self.motion = buffers.empty(shape, MOTION)
        level_rows = (16 + (16 >> sps.format.chroma_shift)) * rows
        self.levels = buffers.zeros((level_rows, 16 * columns), np.int16 if sps.format.bit_depth == 8 else np.int32)
        self.missing = rows * columns

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 pickled shorter records, which are the start of today's."""
        self.__dict__.update(state)
        pickled = np.ascontiguousarray(self.macroblocks)[..., None].view(np.uint8)
        self.macroblocks = np.zeros(self.macroblocks.shape, MACROBLOCK)
        self.macroblocks[..., None].view(np.uint8)[..., : pickled.shape[-1]] = pickled

    @property
    def is_mbaff(self) -> bool:
        return bool(self.headers) and self.headers[0].is_mbaff

    def plane_levels(self, plane: int) -> Array:
        height, width = 16 * (len(self.macroblocks) - 1), self.levels.shape[1]
        if plane == 0:
            return self.levels[:height]
        return self.levels[height:, (plane - 1) * width // 2 : plane * width // 2]

    def lacks(self, header: SliceHeader) -> bool:
        """Whether the slice would fit this picture, and starts where no other did."""
        return header.pps.sps is self.sps and header.first_mb_in_slice not in self._starts

    def absent(self) -> Array:
        """Returns for each macroblock whether it never arrived."""
        return inner(self.macroblocks)["slice"] == NO_SLICE

    @property
    def has_spare_bits(self) -> bool:
        """Whether a slice's macroblocks ended long before its data did."""
        return bool(self._unfinished_slices)

    def damage_mask(self) -> Array | None:
        """Returns for each macroblock whether it is absent or suspect, or None if all are intact."""
        if not self.missing and not self.suspect_slices:
            return None
        return np.isin(inner(self.macroblocks)["slice"], [NO_SLICE, *self.suspect_slices, *self._unfinished_slices])

    def add_slice(self, header: SliceHeader, rbsp: bytes) -> int:
        """Parses a slice's data, and returns how many bits of the unit were read.

        Raises:
            DamagedError: The slice broke off. The macroblocks before the error are kept.
        """
        indices = _indices(self.macroblocks.shape, header.is_mbaff)[header.first_mb_in_slice :]
        self._make_room(indices)
        self.headers.append(header)
        self.size += 1 + len(rbsp)
        self._starts.add(header.first_mb_in_slice)
        parse, contexts = _entropy_coder(header)
        parser = self._make_parser(header, rbsp, contexts, indices[0])
        state = parser.state
        number = len(self.headers)
        try:
            parse(parser)
            if header.is_mbaff and state["parsed"] % 2:
                raise DamagedError("a slice ends within a macroblock pair")
        except (DamagedError, IndexError) as error:
            unfinished = [state["index"]]
            if header.is_mbaff and state["parsed"] % 2:
                state["parsed"] -= 1
                unfinished.append(state["index"] - state["grid_stride"])
            for index in unfinished:
                if parser.macroblocks[index]["slice"] == number:
                    self._drop(index)
            self.suspect_slices.append(number)
            ran_out = max(state["position"], 8 * state["next_byte"]) > state["end"] - _NEAR_END_BITS
            raise DamagedError("a slice is cut off or corrupt" if ran_out else str(error)) from None
        finally:
            self.missing -= int(state["parsed"])
        if state["position"] < state["end"] - _NEAR_END_BITS:  # stuffing, unless macroblocks turn out to be missing
            self._unfinished_slices.append(number)
        self.largest_level_prefix = max(self.largest_level_prefix, int(state["largest_level_prefix"]))
        return int(state["position"])

    def _make_room(self, indices: Array) -> None:
        """A corrupt slice may have run on into the place of an intact one, which starts these, and must give it up."""
        slices = self.macroblocks.reshape(-1)["slice"]
        if intruder := int(slices[indices[0]]):
            self.suspect_slices.append(intruder)
            for index in indices[slices[indices] == intruder]:
                self._drop(index)
                self.missing += 1

    def _make_parser(self, header: SliceHeader, rbsp: bytes, contexts: Array, index: int) -> SliceParser:
        sps = self.sps
        pps = header.pps
        grid_stride = self.macroblocks.shape[1]
        level_stride = self.levels.shape[1]
        list0_size, list1_size = (*header.num_ref_idx_active, 0, 0)[:2]
        state = new_record(
            STATE,
            position=header.size_in_bits,
            end=payload_bits(rbsp),
            index=index,
            slice=len(self.headers),
            slice_type=header.slice_type,
            qp=header.qp,
            list0_size=list0_size,
            list1_size=list1_size,
            constrained_intra=pps.constrained_intra_pred_flag,
            has_8x8=pps.transform_8x8_mode_flag,
            has_chroma=sps.has_chroma,
            direct_8x8_inference=sps.direct_8x8_inference_flag,
            chroma_shift=sps.format.chroma_shift,
            bit_depth=sps.format.bit_depth,
            qp_offset=sps.format.qp_offset,
            field=self.field,
            first_kind=FIELD_KINDS if self.field else 0,
            grid_stride=grid_stride,
            level_stride=level_stride,
        )
        return (PairParser if header.is_mbaff else SliceParser)(
            state=state,
            data=padded(rbsp),
            macroblocks=self.macroblocks.reshape(-1),
            motion=self.motion.reshape(-1),
            levels=self.levels.reshape(-1),
            successors=_successors(sps, pps.slice_groups, header.slice_group_change_cycle, bool(self.field)),
            corners=corner_table(len(self.macroblocks) - 1, sps.width_in_mbs, sps.format.chroma_shift),
            scans=scan_table(level_stride),
            chroma_qps=chroma_qp_table(pps.chroma_qp_index_offsets, sps.format.qp_offset),
            contexts=contexts,
        )

    def _drop(self, index: int) -> None:
        """Clears a macroblock's record and levels, as if it had never arrived."""
        self.macroblocks.reshape(-1)[index : index + 1].view(np.uint8)[:] = 0
        row, column = (place - 1 for place in divmod(index, self.macroblocks.shape[1]))
        chroma = 16 >> self.sps.format.chroma_shift, 8
        for plane, (height, width) in enumerate(((16, 16), chroma, chroma)):
            self.plane_levels(plane)[height * row :, width * column :][:height, :width] = 0


def _entropy_coder(header: SliceHeader) -> tuple[Callable[[SliceParser], None], Array]:
    """The slice's parser and its initial contexts. Only the one that is needed is imported."""
    if not header.pps.entropy_coding_mode_flag:
        from . import cavlc_slice

        return cavlc_slice.parse_slice, _NO_CONTEXTS
    from . import arithmetic, cabac_slice

    cabac_init_idc = None if header.slice_type == SliceType.I else header.cabac_init_idc
    return cabac_slice.parse_slice, arithmetic.initial_contexts(cabac_init_idc, header.qp).copy()


@functools.lru_cache(maxsize=8)
def _indices(shape: tuple[int, int], is_mbaff: bool) -> Array:
    """Each macroblock address's place in the grid (clause 6.4.1)."""
    indices = inner(np.arange(shape[0] * shape[1]).reshape(shape))
    return (indices.reshape(-1, 2, indices.shape[1]).swapaxes(1, 2) if is_mbaff else indices).ravel()


@functools.lru_cache(maxsize=8)
def _successors(sps: Sps, groups: SliceGroups | None, change_cycle: int, is_field: bool) -> Array:
    """NextMbAddress (clause 8.2.2) as a table over the grid."""
    shape = grid_shape(sps.height_in_mbs >> is_field, sps.width_in_mbs)
    indices = _indices(shape, sps.mb_adaptive_frame_field_flag and not is_field)
    membership = np.zeros(shape, int)
    if groups:
        inner(membership)[:] = slice_group_map(groups, sps, change_cycle)[:: 1 + is_field]
    successors = np.full(membership.size, OUTSIDE, np.int32)
    for group in range(groups.count if groups else 1):
        members = indices[membership.flat[indices] == group]
        successors[members[:-1]] = members[1:]
    return successors
