"""The block at which a picture first goes wrong, with all that the bitstream says of it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...bitstream.h264.macroblock import Field, MacroblockType, inner
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.side import CodecId, SideInfo, Transform
from ...kernels import Array
from ..quality.metrics import PLANE_NAMES
from ..syntax.picture import Partitions, coded_motion, decoding_order, h264_syntax, in_grid_order

_FILTER_REACH = 3, 1, 1  # samples by which deblocking carries an error back into the macroblocks before


class _Plane(NamedTuple):
    levels: Array
    transforms: Array
    prediction: Array
    residual: Array
    unfiltered: Array


@dataclasses.dataclass
class Block:
    """A macroblock of H.264, or an 8×8 block of JPEG. Its arrays have each field macroblock's rows together.

    Attributes:
        right, errors: The plane at its coded size, and their samples minus those. The error is 0 where it is cropped.
        is_shown: Which samples are not cropped.
    """

    frame: Frame
    side: SideInfo
    index: int
    height: int
    width: int
    plane: _Plane
    right: Array
    errors: Array
    is_shown: Array
    row: int = 0
    column: int = 0

    @classmethod
    def first_wrong(cls, frame: Frame, ours: Sequence[Array], theirs: Sequence[Array]) -> "Block":
        """A macroblock that differs only where a later one's deblocking reaches is passed over, if there is another."""
        planes = [cls._of_plane(frame, index, ours[index], theirs[index]) for index in range(len(frame.planes))]
        if (coded := h264_syntax(frame)) is None:
            return min(_first_jpeg_blocks(planes), key=lambda pair: pair[0])[1]
        order = decoding_order(coded)
        wrong = np.array([each.wrong_cells(_FILTER_REACH[each.index]).ravel()[order] for each in planes])
        if not wrong.any():
            wrong = np.array([each.wrong_cells().ravel()[order] for each in planes])
        place, index = np.argwhere(wrong.T)[0]
        row, column = divmod(int(order[place]), coded.sps.width_in_mbs)
        return dataclasses.replace(planes[index], row=row, column=column)

    @classmethod
    def _of_plane(cls, frame: Frame, index: int, ours: Array, theirs: Array) -> "Block":
        assert frame.side is not None
        coded = h264_syntax(frame)
        across, down = (int(each) for each in ratios(frame)[index])
        top, left = frame.side.origin[0] // down, frame.side.origin[1] // across
        side = frame.side.planes[index]
        right = side.unfiltered.astype(int)
        errors = np.zeros_like(right)
        is_shown = np.zeros(right.shape, bool)
        shown = np.s_[top : top + ours.shape[0], left : left + ours.shape[1]]
        right[shown] = ours
        errors[shown] = theirs.astype(int) - ours
        is_shown[shown] = True
        arrays = [right, errors, is_shown, *(getattr(side, name) for name in _Plane._fields)]
        right, errors, is_shown, *of_plane = (in_grid_order(each, coded) if coded else each for each in arrays)
        height, width = (16 // down, 16 // across) if coded else (8, 8)
        return cls(frame, frame.side, index, height, width, _Plane(*of_plane), right, errors, is_shown)

    @property
    def plane_name(self) -> str:
        return PLANE_NAMES[self.frame.color_model][self.index]

    @property
    def area(self) -> tuple[slice, slice]:
        return self._area(self.height, self.width)

    def _area(self, height: int, width: int) -> tuple[slice, slice]:
        return np.s_[height * self.row : height * (self.row + 1), width * self.column : width * (self.column + 1)]

    def cells(self, values: Array, size: int | None = None) -> Array:
        """(rows, columns, height, width) of a plane, for blocks like this one or for squares of `size`."""
        height, width = size or self.height, size or self.width
        return values.reshape(len(values) // height, height, -1, width).swapaxes(1, 2)

    def wrong_cells(self, margin: int = 0) -> Array:
        """Whether each block differs, leaving out so many samples at its right and bottom."""
        kept = self.cells(self.errors)[..., : self.height - margin, : self.width - margin]
        return np.count_nonzero(kept, axis=(2, 3)) > 0

    def facts(self) -> dict[str, Any]:
        side = self.side
        at = (self.row, self.column)
        facts: dict[str, Any] = {"unit": "block", "column": self.column, "row": self.row}
        if side.codec != CodecId.H264:
            return facts
        assert side.qp is not None and side.macroblock_types is not None
        assert side.slices is not None and side.intra_modes is not None
        facts |= {"unit": "macroblock", "type": MacroblockType(side.macroblock_types[at]).name}
        facts |= {"slice": int(side.slices[at]), "qp": int(side.qp[at])}
        facts["transform"] = Transform(self.plane.transforms[self._area(self.height // 4, self.width // 4)][0, 0]).name
        if field := inner(side.syntax.macroblocks)[at]["field"]:
            facts["field"] = Field(field).name.lower()
        modes = in_grid_order(side.intra_modes, side.syntax)[self._area(4, 4)]
        if modes.min() >= 0 and side.chroma_intra_modes is not None:
            facts |= {"intra_modes": modes.tolist(), "chroma_mode": int(side.chroma_intra_modes[at])}
        return facts | {"vectors": self.vectors()}

    def vectors(self) -> list[dict[str, Any]]:
        """For each partition and list. Places are in luma samples within the macroblock."""
        coded = h264_syntax(self.frame)
        assert coded is not None
        motion = coded_motion(coded)
        parts = Partitions.of(coded)
        own = parts.address == self.row * coded.sps.width_in_mbs + self.column
        return [
            {"x": x % 4 * 4, "y": y % 4 * 4, "width": 4 * width, "height": 4 * height, "list": list_index}
            | {
                "reference": int(motion.references[list_index, y, x]),
                "vector": motion.vectors[list_index, y, x].tolist(),
            }
            for x, y, width, height in np.transpose([parts.x, parts.y, parts.width, parts.height])[own].tolist()
            for list_index in (0, 1)
            if motion.references[list_index, y, x] >= 0
        ]

    def samples(self) -> dict[str, list[list[int]]]:
        arrays = {name: getattr(self.plane, name) for name in ("levels", "prediction", "unfiltered")}
        arrays |= {"expected": self.right, "difference": self.errors}
        return {name: values[self.area].tolist() for name, values in arrays.items()}


def _first_jpeg_blocks(planes: list[Block]) -> Iterator[tuple[tuple[int, ...], Block]]:
    """Each plane's first wrong block, after its place in an interleaved scan."""
    for plane in planes:
        across, down = plane.frame.sampling[plane.index] if len(planes) > 1 else (1, 1)
        rows, columns = np.nonzero(plane.wrong_cells())
        if len(rows):
            first = np.lexsort((columns, rows, columns // across, rows // down))[0]
            row, column = int(rows[first]), int(columns[first])
            yield (row // down, column // across, plane.index), dataclasses.replace(plane, row=row, column=column)
