"""Which macroblock and which of its rows lie beside a block (clause 6.4).

With MBAFF, table 6-4 comes down to geometry: the neighbour is the macroblock that owns the sample there.
"""

from typing import Any

from ...kernels import Array, Record, checked
from .macroblock import (
    ABOVE,
    ABOVE_LEFT,
    ABOVE_RIGHT,
    LEFT,
    LOWER_LEFT_DIFFERS,
    MIDDLE_LEFT_DIFFERS,
    OUTSIDE,
    Field,
    is_intra,
)
from .parser_state import FIELD_KINDS, ParserArrays


@checked.helper
def owner_in_pairs(macroblocks: Array, stride: int, index: int, column: int, y: int, height: int) -> tuple[int, int]:
    """The index of a macroblock, and its row of samples, as seen from macroblock `index` of an MBAFF frame.

    It lies `column` macroblocks to the right, beside row `y`, which may be −1. `height` is 8 for 4:2:0 chroma.
    """
    mb = macroblocks[index]
    row = 2 * y + mb.is_bottom if mb.field else y + height * mb.is_bottom  # within the pair
    bottom = index + (1 - mb.is_bottom) * stride + column
    if row < 0:
        bottom -= 2 * stride
        row += 2 * height
    elif column > 0:  # that pair comes later
        return OUTSIDE, 0
    if macroblocks[bottom].field:
        return bottom - stride * (1 - (row & 1)), row >> 1
    return (bottom, row - height) if row >= height else (bottom - stride, row)


class SliceParser(ParserArrays):
    """Parses a frame or a field whose macroblocks come in raster order."""

    @checked.inline
    def locate(self, mb: Record) -> None:
        """Finds the neighbours of the macroblock that is beginning."""
        state = self.state
        mb.field = state.field
        state.left = self.if_available(state.index - 1)
        state.above = self.if_available(state.index - state.grid_stride)

    @checked.inline
    def read_field_flag(self, entropy: Any, mb: Record) -> None:
        """Reads mb_field_decoding_flag, where a macroblock that is not skipped has one."""

    @checked.inline
    def may_end(self) -> bool:
        """Whether the slice can end after the macroblocks so far."""
        return True

    @checked.inline
    def to_left(self, row: int) -> tuple[int, int]:
        """The macroblock to the left of a row of 4×4 luma blocks, and its own row there."""
        return self.state.left, row

    @checked.inline
    def coding_step(self, index: int) -> int:
        """1 if only the current macroblock is field-coded, −1 if only the neighbour at `index` is, and else 0."""
        return 0

    @checked.inline
    def intra_sides(self) -> int:
        """The sides from which the current macroblock may be intra predicted."""
        index = self.state.index
        above = index - self.state.grid_stride
        return (
            (LEFT * self.may_predict_from(index - 1))
            | (ABOVE * self.may_predict_from(above))
            | (ABOVE_RIGHT * self.may_predict_from(above + 1))
            | (ABOVE_LEFT * self.may_predict_from(above - 1))
        )

    @checked.inline
    def if_available(self, index: int) -> int:
        return index if self.macroblocks[index].slice == self.state.slice else OUTSIDE

    @checked.inline
    def may_predict_from(self, index: int) -> bool:
        neighbour = self.macroblocks[index]
        return neighbour.slice == self.state.slice and (is_intra(neighbour.type) or not self.state.constrained_intra)


class PairParser(SliceParser):
    """Parses a frame with MBAFF."""

    @checked.helper
    def locate(self, mb: Record) -> None:
        state = self.state
        mb.is_bottom = state.parsed & 1
        if not mb.is_bottom:  # until the flag is read, it is that of the pair to the left, or else above (clause 7.4.4)
            model = self.if_available(state.index - 1) or self.if_available(state.index - state.grid_stride)
            state.is_field_pair = self.macroblocks[model].field != Field.FRAME
            state.has_field_flag = False
        self.follow_field_flag(mb)

    @checked.inline
    def read_field_flag(self, entropy: Any, mb: Record) -> None:
        state = self.state
        if not state.has_field_flag:
            top = state.index - mb.is_bottom * state.grid_stride
            left = self.macroblocks[self.if_available(top - 1)]
            above = self.macroblocks[self.if_available(top - state.grid_stride)]
            state.is_field_pair = entropy.mb_field_decoding_flag(self, int(left.field != 0) + int(above.field != 0))
            state.has_field_flag = True
            self.macroblocks[top].field = Field.TOP * state.is_field_pair
            self.follow_field_flag(mb)

    @checked.helper
    def follow_field_flag(self, mb: Record) -> None:
        state = self.state
        mb.field = (Field.TOP + mb.is_bottom) * state.is_field_pair
        state.first_kind = FIELD_KINDS * state.is_field_pair
        for row in range(4):
            index, y = self.owner(-1, 4 * row)
            state.left_indices[row] = self.if_available(index)
            state.left_rows[row] = y >> 2
        state.left = state.left_indices[0]
        state.above = self.if_available(self.owner(0, -1)[0])

    @checked.inline
    def may_end(self) -> bool:
        return (self.state.parsed & 1) == 0

    @checked.inline
    def to_left(self, row: int) -> tuple[int, int]:
        return int(self.state.left_indices[row]), int(self.state.left_rows[row])

    @checked.inline
    def coding_step(self, index: int) -> int:
        return self.state.is_field_pair - int(self.macroblocks[index].field != Field.FRAME)

    @checked.inline
    def intra_sides(self) -> int:
        """The samples to the left of a frame macroblock may take turns between two field macroblocks."""
        upper = self.may_use(-1, 0) and self.may_use(-1, 1)
        lower = self.may_use(-1, 8) and self.may_use(-1, 9)
        return (
            (LEFT * upper)
            | (ABOVE * self.may_use(0, -1))
            | (ABOVE_RIGHT * self.may_use(1, -1))
            | (ABOVE_LEFT * self.may_use(-1, -1))
            | (LOWER_LEFT_DIFFERS * (lower != upper))
            | (MIDDLE_LEFT_DIFFERS * (self.may_use(-1, 7) != upper))
        )

    @checked.helper
    def may_use(self, column: int, y: int) -> bool:
        return self.may_predict_from(self.owner(column, y)[0])

    @checked.inline
    def owner(self, column: int, y: int) -> tuple[int, int]:
        return owner_in_pairs(self.macroblocks, self.state.grid_stride, self.state.index, column, y, 16)


@checked.inline
def total_coeffs_beside(parser: SliceParser, mb: Record, block: int) -> tuple[int, int]:
    """Returns TotalCoeff of the luma blocks to the left of and above one of `mb`."""
    if block & 3:
        before = mb.total_coeff[block - 1]
    else:
        index, row = parser.to_left(block >> 2)
        before = parser.macroblocks[index].total_coeff[4 * row + 3]
    over = (mb if block & 12 else parser.macroblocks[parser.state.above]).total_coeff[(block - 4) & 15]
    return int(before), int(over)
