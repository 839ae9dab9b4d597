"""The quantisation tables of common encoders, and what is known of the JPEG that a picture once was."""

from typing import NamedTuple

import numpy as np

from ....kernels import Array
from ...image.planes import TILE

LARGEST_STEP = 255

# Tables K.1 and K.2 of ITU-T T.81, which libjpeg scales.
_LUMA = np.array([
    16, 11, 10, 16, 24, 40, 51, 61,
    12, 12, 14, 19, 26, 58, 60, 55,
    14, 13, 16, 24, 40, 57, 69, 56,
    14, 17, 22, 29, 51, 87, 80, 62,
    18, 22, 37, 56, 68, 109, 103, 77,
    24, 35, 55, 64, 81, 104, 113, 92,
    49, 64, 78, 87, 103, 121, 120, 101,
    72, 92, 95, 98, 112, 100, 103, 99,
])  # fmt: skip
_CHROMA = np.pad(
    [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]], (0, 4), constant_values=99
).ravel()
# MPEG's default intra matrix, which FFmpeg's MJPEG encoder scales for every plane.
_MPEG_INTRA = np.array([
    8, 16, 19, 22, 26, 27, 29, 34,
    16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,
    22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,
    26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,
    27, 29, 35, 38, 46, 56, 69, 83,
])  # fmt: skip
MPEG_DC_STEP = 8
Table = tuple[int, ...]
"""The 64 steps of a quantisation table, row by row. A row is a vertical frequency."""


def _at_every_quality(table: Array) -> Array:
    qualities = np.arange(1, 101)
    percentages = np.where(qualities < 50, 5000 // qualities, 200 - 2 * qualities)
    return np.clip((np.outer(percentages, table) + 50) // 100, 1, LARGEST_STEP)


def _at_every_qscale(matrix: Array) -> Array:
    tables = np.minimum(np.outer(np.arange(1, 32), matrix) // 8, LARGEST_STEP)
    tables[:, 0] = MPEG_DC_STEP
    return tables


def _transposed(tables: Array) -> Array:
    return tables.reshape(-1, 8, 8).transpose(0, 2, 1).reshape(-1, 64)


LIBJPEG_LUMA = _at_every_quality(_LUMA)
"""(100, 64): libjpeg's luma tables for the qualities from 1 to 100."""
_LIBJPEG_CHROMA = _at_every_quality(_CHROMA)
_FFMPEG = _at_every_qscale(_MPEG_INTRA)

STANDARD_LUMA = np.concatenate([LIBJPEG_LUMA, _transposed(LIBJPEG_LUMA), _FFMPEG])
"""The luma tables of libjpeg, the same in a picture that was turned on its side, and those of FFmpeg."""
STANDARD_CHROMA = np.concatenate([_LIBJPEG_CHROMA, _LIBJPEG_CHROMA, _FFMPEG])
"""The chroma table that goes with each of `STANDARD_LUMA`."""


def nearest_quality(luma: Array) -> int:
    """The quality at which libjpeg's luma table is nearest. The low frequencies count for most."""
    distances = np.log(LIBJPEG_LUMA / np.maximum(np.ravel(luma), 1)) ** 2 @ (1 / _LUMA**2)
    return int(distances.argmin()) + 1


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
