"""Gathers the slices of one picture, in any order, into its arrays."""

import functools
import math
from typing import Any

import numpy as np

from ...kernels import Array
from ...kernels.buffers import BufferPool
from ..errors import DamagedError, ParseError
from .level_planes import level_plane
from .macroblock import MACROBLOCK, MOTION, NO_SLICE, OUTSIDE, OUTSIDE_RECORD, Field, grid_shape, inner, tile_size
from .parser_setup import grid_indices, parser_setup
from .parser_state import outcome
from .slice_header import SliceHeader
from .sps import Sps

_NEAR_END_BITS = 256  # the position is stored only between residual blocks
_CACHE_LINE = 64
_OUTSIDE_BYTES = OUTSIDE_RECORD.tobytes()


class CodedPicture:
    """The syntax of a frame or a field.

    Attributes:
        headers: Those of the slices so far. Slice n is `headers[n - 1]`.
        macroblocks, motion: The grids of `MACROBLOCK` and `MOTION` records.
        levels: int16, or int32 above 8 bits: a tile for each macroblock that has any, and then spare room.
        levels_used: Where that room starts.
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
        self.levels_used = 0
        self._buffers = buffers
        self.missing, grid, records, motion, levels, level_type = _sizes(sps, bool(field))
        memory = buffers.lend(motion + records, motion + records)
        memory[motion:].fill(0)
        memory.data[motion : motion + len(_OUTSIDE_BYTES)] = _OUTSIDE_BYTES
        self.macroblocks: Array = np.ndarray(grid, MACROBLOCK, memory, motion)
        self.motion: Array = np.ndarray(grid, MOTION, memory)
        self.levels = buffers.lend(("tiles", levels), levels, level_type)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"levels": self.levels[: self.levels_used]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.1.0 pickled shorter records, which are the start of today's, and whole planes of levels."""
        self.__dict__.update(state)
        pickled = np.ascontiguousarray(self.macroblocks)[..., None].view(np.uint8)
        self.macroblocks = np.zeros(self.macroblocks.shape, MACROBLOCK)
        self.macroblocks[..., None].view(np.uint8)[..., : pickled.shape[-1]] = pickled
        if self.levels.ndim == 2:
            rows, columns = inner(self.macroblocks).shape
            luma = self.levels[: 16 * rows].reshape(rows, 16, columns, 16).swapaxes(1, 2)
            chroma = self.levels[16 * rows :].reshape(rows, 8, 2, columns, 8).transpose(0, 3, 1, 2, 4)
            self.levels = np.concatenate([luma, chroma.reshape(rows, columns, 8, 16)], axis=2).ravel()
            self.levels_used, self._buffers = len(self.levels), BufferPool()
            inner(self.macroblocks)["corner"] = tile_size(1) * np.arange(rows * columns).reshape(rows, columns)

    @property
    def is_mbaff(self) -> bool:
        return bool(self.headers) and self.headers[0].is_mbaff

    def plane_levels(self, plane: int) -> Array:
        """A new array of one plane's levels, each in its place."""
        return level_plane(self.macroblocks, self.levels, plane, self.sps.format.chroma_shift, self._buffers)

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

    def in_address_order(self) -> Array:
        """Each macroblock address's index in the grid."""
        return grid_indices(self.macroblocks.shape, self.is_mbaff)

    def count_of(self, number: int) -> int:
        """How many macroblocks a slice has."""
        return int(np.count_nonzero(self.macroblocks["slice"] == number))

    def last_index_of(self, number: int) -> int:
        """Where a slice's last macroblock stands in the grid, or its first if it has none."""
        indices = self.in_address_order()
        own = indices[self.macroblocks.reshape(-1)["slice"][indices] == number]
        return int(own[-1] if len(own) else indices[self.headers[number - 1].first_mb_in_slice])

    def name_of(self, index: int) -> str:
        """A macroblock by its address, and by its column and row in the frame, where two fields' rows alternate."""
        address = int(np.argmax(self.in_address_order() == index))
        row, column = (each - 1 for each in divmod(index, self.macroblocks.shape[1]))
        return f"macroblock {address} at {column},{2 * row + self.field - Field.TOP if self.field else row}"

    def add_slice(self, header: SliceHeader, rbsp: bytes) -> int:
        """Parses a slice's data, and returns how many bits of the unit were read.

        Raises:
            ParseError: The slice broke off. The macroblocks before the error are kept.
        """
        setup = parser_setup(header.pps, self.field, header.slice_group_change_cycle)
        if self.headers:
            self._make_room(setup.indices[header.first_mb_in_slice :])
        self.headers.append(header)
        self.size += 1 + len(rbsp)
        self._starts.add(header.first_mb_in_slice)
        number = len(self.headers)
        parser = setup.parser(header, rbsp, self)
        try:
            setup.parse(parser)
            if header.is_mbaff and parser.state["parsed"] % 2:
                raise DamagedError("end_of_slice_flag or the end of slice_data lies within a macroblock pair")
        except (DamagedError, IndexError) as error:
            state = parser.state[()]
            unfinished = [state["index"]]
            if header.is_mbaff and state["parsed"] % 2:
                state["parsed"] -= 1
                unfinished.append(state["index"] - state["grid_stride"])
            for index in unfinished:
                if parser.macroblocks[index]["slice"] == number:
                    self._drop(index)
            self.suspect_slices.append(number)
            ran_out = max(state["position"], 8 * state["next_byte"]) > state["end"] - _NEAR_END_BITS
            problem = "slice_data is cut off or corrupt" if ran_out else str(error)
            bit = int(max(state["position"], 8 * state["next_byte"] - state["spare"]))
            index = int(state["index"]) if state["index"] != OUTSIDE else self.last_index_of(number)
            raise ParseError(problem, bit, (self.name_of(index),)) from None
        finally:
            position, end, self.levels_used, parsed, largest_level_prefix = outcome(parser.state.base)
            self.missing -= parsed
        if position < end - _NEAR_END_BITS:  # stuffing, unless macroblocks turn out to be missing
            self._unfinished_slices.append(number)
        if largest_level_prefix > self.largest_level_prefix:
            self.largest_level_prefix = largest_level_prefix
        return position

    def _make_room(self, indices: Array) -> None:
        """A corrupt slice may have run on into the place of an intact one, which starts these, and must give it up."""
        slices = self.macroblocks.reshape(-1)["slice"]
        if intruder := int(slices[indices[0]]):
            self.suspect_slices.append(intruder)
            for index in indices[slices[indices] == intruder]:
                self._drop(index)
                self.missing += 1
        if self.suspect_slices:  # their dropped macroblocks have used up tiles
            room = self.missing * tile_size(self.sps.format.chroma_shift) - (len(self.levels) - self.levels_used)
            self.levels = np.pad(self.levels, (0, 2 * room)) if room > 0 else self.levels

    def _drop(self, index: int) -> None:
        """Clears a macroblock's record, as if it had never arrived."""
        self.macroblocks.reshape(-1)[index : index + 1].view(np.uint8)[:] = 0


@functools.lru_cache(maxsize=16)
def _sizes(sps: Sps, is_field: bool) -> tuple[int, tuple[int, int], int, int, int, type]:
    """A picture's count of macroblocks, its grid, the bytes of its three arrays, and the type of its levels."""
    rows, columns = sps.height_in_mbs >> is_field, sps.width_in_mbs
    grid = grid_shape(rows, columns)
    level_type = np.int16 if sps.format.bit_depth == 8 else np.int32
    levels = rows * columns * tile_size(sps.format.chroma_shift) * np.dtype(level_type).itemsize
    return (
        rows * columns,
        grid,
        math.prod(grid) * MACROBLOCK.itemsize,
        -(-math.prod(grid) * MOTION.itemsize // _CACHE_LINE) * _CACHE_LINE,
        levels,
        level_type,
    )
