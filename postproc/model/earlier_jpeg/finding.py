"""What is known of the JPEG that a picture once was."""

from typing import NamedTuple

from ...image.planes import TILE

Table = tuple[int, ...]
"""The 64 steps of a quantisation table, row by row. A row is a vertical frequency."""


class EarlierJpeg(NamedTuple):
    offset: tuple[int, int]
    """The row and column of the first whole block of luma, each from 0 to 7."""
    luma: Table
    chroma: tuple[Table | None, ...]
    """For each chroma plane its table, or None where the plane does not show it."""
    quality: int
    """The quality at which libjpeg's table is nearest to `luma`."""
    chroma_offset: tuple[int, int] = (0, 0)
    """The row and column, in pixels, at which some block of chroma starts. It may lie outside the frame."""
    is_limited_range: bool = False
    """Whether the JPEG's samples were converted from full to studio range. The tables are those from before that."""

    def describe(self) -> str:
        row, column = self.offset
        return f"saved before at about quality {self.quality}, grid at {column},{row}"

    def cut(self, top: int, left: int) -> "EarlierJpeg":
        """The same finding for the part of the frame that starts at that row and column."""
        return self._replace(
            offset=((self.offset[0] - top) % TILE, (self.offset[1] - left) % TILE),
            chroma_offset=(self.chroma_offset[0] - top, self.chroma_offset[1] - left),
        )
