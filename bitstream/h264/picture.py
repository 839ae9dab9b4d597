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
from .macroblock import MACROBLOCK, MOTION, NO_SLICE, OUTSIDE, OUTSIDE_RECORD, grid_shape, inner
from .parser_state import STATE, SliceParser, chroma_qp_table, corner_table, scan_table
from .slice_groups import SliceGroups, slice_group_map
from .slice_header import SliceHeader, SliceType
from .sps import Sps

_NEAR_END_BITS = 256  # the position is stored only between residual blocks
_NO_CONTEXTS = np.empty(0, np.int64)


class CodedPicture:
    """A picture's syntax.

    Attributes:
        headers: Those of the slices so far. Slice n is `headers[n - 1]`.
        macroblocks, motion: The grids of `MACROBLOCK` and `MOTION` records.
        levels: (H × 3/2, W) int16: the luma rows, then rows with Cb on the left and Cr on the right.
        suspect_slices: Those in which an error was found, whose cause may lie anywhere before it.
        size: The bytes of its slices, without emulation prevention.
    """

    largest_level_prefix = 0
    """Of CAVLC's escape codes."""

    def __init__(self, sps: Sps, buffers: BufferPool) -> None:
        self.sps = sps
        self._starts: set[int] = set()
        self._unfinished_slices: list[int] = []
        self.headers: list[SliceHeader] = []
        self.suspect_slices: list[int] = []
        self.size = 0
        shape = grid_shape(sps.height_in_mbs, sps.width_in_mbs)
        self.macroblocks = buffers.zeros(shape, MACROBLOCK)
        self.macroblocks[0, OUTSIDE] = OUTSIDE_RECORD[0]
        self.motion = buffers.empty(shape, MOTION)
        self.levels = buffers.zeros((24 * sps.height_in_mbs, 16 * sps.width_in_mbs), np.int16)
        self.missing = sps.height_in_mbs * sps.width_in_mbs

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 pickled the same records with other names for some fields."""
        self.__dict__.update(state)
        self.macroblocks = self.macroblocks.view(MACROBLOCK)

    def plane_levels(self, plane: int) -> Array:
        height, width = 16 * self.sps.height_in_mbs, self.levels.shape[1]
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
        self._make_room(header.first_mb_in_slice)
        self.headers.append(header)
        self.size += 1 + len(rbsp)
        self._starts.add(header.first_mb_in_slice)
        parse, contexts = _entropy_coder(header)
        parser = self._make_parser(header, rbsp, contexts)
        state = parser.state
        number = len(self.headers)
        try:
            parse(parser)
        except (DamagedError, IndexError) as error:
            if parser.macroblocks[state["index"]]["slice"] == number:
                self._drop(state["index"])
            self.suspect_slices.append(number)
            ran_out = max(state["position"], 8 * state["next_byte"]) > state["end"] - _NEAR_END_BITS
            raise DamagedError("a slice is cut off or corrupt" if ran_out else str(error)) from None
        finally:
            self.missing -= int(state["parsed"])
        if state["position"] < state["end"] - _NEAR_END_BITS:  # stuffing, unless macroblocks turn out to be missing
            self._unfinished_slices.append(number)
        self.largest_level_prefix = max(self.largest_level_prefix, int(state["largest_level_prefix"]))
        return int(state["position"])

    def _make_room(self, address: int) -> None:
        """A corrupt slice may have run on into an intact one's place, and must give that up."""
        row, column = divmod(address, self.sps.width_in_mbs)
        if intruder := int(inner(self.macroblocks)[row, column]["slice"]):
            self.suspect_slices.append(intruder)
            indices = np.flatnonzero(self.macroblocks["slice"] == intruder)
            for index in indices[indices > (row + 1) * self.macroblocks.shape[1] + column]:
                self._drop(index)
                self.missing += 1

    def _make_parser(self, header: SliceHeader, rbsp: bytes, contexts: Array) -> SliceParser:
        sps = self.sps
        pps = header.pps
        row, column = divmod(header.first_mb_in_slice, sps.width_in_mbs)
        grid_stride = self.macroblocks.shape[1]
        level_stride = self.levels.shape[1]
        list0_size, list1_size = (*header.num_ref_idx_active, 0, 0)[:2]
        state = new_record(
            STATE,
            position=header.size_in_bits,
            end=payload_bits(rbsp),
            index=(row + 1) * grid_stride + column + 1,
            slice=len(self.headers),
            slice_type=header.slice_type,
            qp=header.qp,
            list0_size=list0_size,
            list1_size=list1_size,
            constrained_intra=pps.constrained_intra_pred_flag,
            has_8x8=pps.transform_8x8_mode_flag,
            has_chroma=sps.has_chroma,
            direct_8x8_inference=sps.direct_8x8_inference_flag,
            grid_stride=grid_stride,
            level_stride=level_stride,
        )
        return SliceParser(
            state=state,
            data=padded(rbsp),
            macroblocks=self.macroblocks.reshape(-1),
            motion=self.motion.reshape(-1),
            levels=self.levels.reshape(-1),
            successors=_successors(sps, pps.slice_groups, header.slice_group_change_cycle),
            corners=corner_table(sps.height_in_mbs, sps.width_in_mbs),
            scans=scan_table(level_stride),
            chroma_qps=chroma_qp_table(pps.chroma_qp_index_offsets),
            contexts=contexts,
        )

    def _drop(self, index: int) -> None:
        """Clears a macroblock's record and levels, as if it had never arrived."""
        self.macroblocks.reshape(-1)[index : index + 1].view(np.uint8)[:] = 0
        row, column = (place - 1 for place in divmod(index, self.macroblocks.shape[1]))
        for plane, size in enumerate((16, 8, 8)):
            self.plane_levels(plane)[size * row :, size * column :][:size, :size] = 0


def _entropy_coder(header: SliceHeader) -> tuple[Callable[[SliceParser], None], Array]:
    """The slice's parser and its initial contexts. Only the one that is needed is imported."""
    if not header.pps.entropy_coding_mode_flag:
        from . import cavlc_slice

        return cavlc_slice.parse_slice, _NO_CONTEXTS
    from . import arithmetic, cabac_slice

    cabac_init_idc = None if header.slice_type == SliceType.I else header.cabac_init_idc
    return cabac_slice.parse_slice, arithmetic.initial_contexts(cabac_init_idc, header.qp).copy()


@functools.lru_cache(maxsize=8)
def _successors(sps: Sps, groups: SliceGroups | None, change_cycle: int) -> Array:
    """NextMbAddress (clause 8.2.2) as a table over the grid."""
    successors = np.full(grid_shape(sps.height_in_mbs, sps.width_in_mbs), OUTSIDE, np.int32)
    indices = inner(np.arange(successors.size).reshape(successors.shape))
    membership = slice_group_map(groups, sps, change_cycle) if groups else np.zeros_like(indices)
    for group in range(groups.count if groups else 1):
        members = indices[membership == group]
        successors.flat[members[:-1]] = members[1:]
    return successors.reshape(-1)
