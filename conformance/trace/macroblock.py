"""Explains one macroblock of a frame, or one minimum coded unit of a JPEG picture."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ...bitstream.errors import Error, UnsupportedError
from ...bitstream.h264.intra_modes import BlockMode, ChromaMode, LumaMode
from ...bitstream.h264.macroblock import NOT_AVAILABLE, Field, MacroblockType, inner
from ...decoder.frame import Frame
from ...decoder.side import SideInfo, Transform
from ...kernels import Array
from ..quality.metrics import PLANE_NAMES
from ..syntax.picture import GEOMETRIES, h264_syntax
from .h264_state import list_entries

if TYPE_CHECKING:
    from ...decoder.h264.side import H264SideInfo

_DIRECTIONS = "vertical", "horizontal"


class Dissection:
    """All that is known of each macroblock of a frame, at its coded size.

    Attributes:
        shape: The rows and columns of macroblocks.
        stages: For each plane, its arrays by their names, in the picture's order of rows.
        is_field: For each macroblock. Such a one has every other row of its pair.
        coded, anatomy: Only H.264 has them.
    """

    def __init__(self, frame: Frame) -> None:
        if frame.side is None:
            raise UnsupportedError("only what deadzone decodes itself has macroblocks to explain")
        self.frame = frame
        self.side: SideInfo = frame.side
        self.coded = h264_syntax(frame)
        planes = self.side.planes
        if self.coded is None:
            across, down = frame.sampling[0]
            self.shape = len(planes[0].levels) // (8 * down), planes[0].levels.shape[1] // (8 * across)
            self.stages = [{"levels": each.levels, "decoded": each.unfiltered} for each in planes]
            self.is_field = np.full(self.shape, bool(frame.field_order))
            return
        self.shape = inner(self.coded.macroblocks).shape
        self.is_field = inner(self.coded.macroblocks)["field"] != 0
        self.anatomy, decoded = cast("H264SideInfo", self.side).anatomy()
        names = "levels", "prediction", "residual", "unfiltered"
        self.stages = [
            {name: getattr(plane, name) for name in names} | {"decoded": own}
            for plane, own in zip(planes, decoded, strict=True)
        ]

    @property
    def plane_names(self) -> list[str]:
        return list(PLANE_NAMES[self.frame.color_model][: len(self.stages)])

    def explain(self, column: int, row: int) -> dict[str, Any]:
        rows, columns = self.shape
        if column >= columns or row >= rows:
            raise Error(
                f"the frame's macroblocks are 0,0 to {columns - 1},{rows - 1}, so there is none at {column},{row}"
            )
        facts: dict[str, Any] = {"picture": self.frame.number, "column": column, "row": row}
        if self.frame.damaged:
            facts["frame_is_damaged"] = True
        if self.coded is not None:
            facts |= self.syntax(column, row)
        planes = {name: self._samples(index, column, row) for index, name in enumerate(self.plane_names)}
        return facts | {"planes": planes}

    def syntax(self, column: int, row: int) -> dict[str, Any]:
        """What H.264 says of it, but for its levels and samples."""
        assert self.coded is not None
        record = inner(self.coded.macroblocks)[row, column]
        kind = MacroblockType(record["type"])
        if kind == MacroblockType.MISSING:
            return {"type": kind.name}
        header = self.coded.headers[record["slice"] - 1]
        columns = self.shape[1]
        address = row // 2 * 2 * columns + 2 * column + row % 2 if header.is_mbaff else row * columns + column
        facts: dict[str, Any] = {
            "address": row // 2 * columns + column if header.picture.field else address,
            "type": kind.name,
            "structure": Field(record["field"]).name.lower(),
            "slice": int(record["slice"]) - 1,
            "slice_type": header.slice_type.name,
            "qp": dict(zip(self.plane_names, record["qp"].tolist(), strict=False)),
            "bits": int(record["bits"]),
            "coded_block_pattern": int(record["cbp"]),
            "transform_size_8x8_flag": int(record["transform_8x8"]),
        }
        if kind < MacroblockType.I_PCM:
            facts |= _intra_modes(record, has_chroma=self.coded.sps.has_chroma)
        elif kind > MacroblockType.I_PCM:
            facts["partitions"] = [self._partition(column, row, n) for n in range(record["partition_count"])]
        return facts | {"strengths": self.strengths(column, row)}

    def lists(self, column: int, row: int) -> list[list[dict[str, Any] | None]]:
        """Those of the macroblock's slice."""
        assert self.coded is not None
        number = inner(self.coded.macroblocks)["slice"][row, column]
        return list_entries(self.coded.headers[number - 1], self.anatomy.lists[number - 1]) if number else []

    def strengths(self, column: int, row: int) -> dict[str, list[list[int]]]:
        """For each edge from the left or the top, bS along it."""
        result = {}
        for direction, name in enumerate(_DIRECTIONS):
            edges = result[name] = self.anatomy.strengths[row, column, direction].tolist()
            mixed = self.anatomy.mixed_strengths[row, column, direction]
            edges[0] = mixed[mixed >= 0].tolist() or edges[0]
        return result

    def _partition(self, column: int, row: int, number: int) -> dict[str, Any]:
        assert self.coded is not None
        record, motion = (inner(each)[row, column] for each in (self.coded.macroblocks, self.coded.motion))
        x, y, width, height = GEOMETRIES[record["partitions"][number]].tolist()
        quadrant = (x >> 1) | (y & 2)
        header = self.coded.headers[record["slice"] - 1]
        facts: dict[str, Any] = {"x": 4 * x, "y": 4 * y, "width": 4 * width, "height": 4 * height, "motion": []}
        if (record["direct"] >> quadrant) & 1:
            facts["direct"] = "spatial" if header.direct_spatial_mv_pred_flag else "temporal"
        for list_index, references in enumerate(self.anatomy.lists[record["slice"] - 1]):
            if (index := int(motion["indices"][list_index, quadrant])) < 0:
                continue
            reference = references[index >> 1] if header.is_mbaff and record["field"] else references[index]
            if header.is_mbaff and record["field"]:  # an even index has the macroblock's own parity
                reference = reference.in_field(Field.TOP + ((record["field"] - Field.TOP) ^ (index & 1)))
            vector = _unpacked(motion["vectors"][list_index, 4 * y + x])
            used = {"list": list_index, "ref_idx": index, "picture": reference.stored.number, "poc": reference.poc}
            used |= {} if reference.exists else {"picture": None, "poc": None}
            used |= {"field": reference.field.name.lower()} if reference.field else {}
            used |= {"is_long_term": reference.long_term_idx is not None, "vector": vector}
            prediction = self.anatomy.predictions[row, column, list_index, number]
            if prediction["is_made"]:
                used |= _prediction(prediction, vector, is_skipped=record["type"] == MacroblockType.P_SKIP)
            facts["motion"].append(used)
        return facts

    def _samples(self, index: int, column: int, row: int) -> dict[str, Any]:
        plane = self.side.planes[index]
        arrays = self.stages[index]
        arrays = {"levels": arrays["levels"], "steps": plane.steps} | arrays
        cells = {name: self._cell(values, column, row).tolist() for name, values in arrays.items()}
        return {"transform": Transform(self._cell(plane.transforms, column, row)[0, 0]).name} | cells

    def _cell(self, values: Array, column: int, row: int) -> Array:
        height, width = len(values) // self.shape[0], values.shape[1] // self.shape[1]
        rows = values[row // 2 * 2 * height + row % 2 :: 2] if self.is_field[row, column] else values[row * height :]
        return rows[:height, column * width : (column + 1) * width]


def _intra_modes(record: np.void, *, has_chroma: bool) -> dict[str, Any]:
    """Luma's are row by row, with one for each block that is predicted."""
    step = 1 + record["transform_8x8"]
    modes = [[BlockMode(mode).name for mode in row] for row in record["modes"].reshape(4, 4)[::step, ::step].tolist()]
    if record["type"] == MacroblockType.I_16X16:
        modes = [[LumaMode(record["luma_mode"]).name]]
    return {"intra_modes": modes} | ({"chroma_mode": ChromaMode(record["chroma_mode"]).name} if has_chroma else {})


def _prediction(prediction: np.void, vector: list[int], *, is_skipped: bool) -> dict[str, Any]:
    """P_Skip sends no difference. Its vector is the predictor, or else zero (clause 8.4.1.1)."""
    predictor = _unpacked(prediction["vector"])
    beside = zip("ABC", prediction["indices"].tolist(), prediction["vectors"], strict=True)
    neighbours = {
        name: None if index == NOT_AVAILABLE else {"ref_idx": index, "vector": _unpacked(packed)}
        for name, index, packed in beside
    }
    difference = {} if is_skipped else {"mvd": [own - base for own, base in zip(vector, predictor, strict=True)]}
    return {"predictor": predictor} | difference | {"neighbours": neighbours}


def _unpacked(vector: Any) -> list[int]:
    return np.array([vector], np.int32).view(np.int16).tolist()
