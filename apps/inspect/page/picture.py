"""What the page holds of one frame: its samples after each stage, and the syntax of its macroblocks."""

import math
from typing import Any

import numpy as np

from ....bitstream.h264.macroblock import MacroblockType, inner
from ....conformance.trace.h264_state import list_entries
from ....conformance.trace.macroblock import Dissection
from ....decoder.color import ColorRange, luma_shares
from ....decoder.frame import Frame
from ....decoder.pixels.formats import ratios
from ....kernels import Array
from .packing import LEFT, Stored, pack

MOST_PIXELS = 13_000_000
"""Of a larger picture the page has the middle."""
_GUESSES = {"prediction": [LEFT], "unfiltered": ["prediction", "residual"], "decoded": ["unfiltered"]}
_OF_A_RECORD = "type", "slice", "qp", "bits", "cbp", "transform_8x8", "luma_mode", "chroma_mode", "direct"


class Detail:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        dissection = Dissection(frame)
        rows, columns = self._shape = dissection.shape
        share = min(math.sqrt(MOST_PIXELS / (frame.width * frame.height)), 1)
        height, width = (max(2 * int(each * share / 2), min(each, 2)) if share < 1 else each for each in self._shape)
        self._window = (rows - height) // 4 * 2, (columns - width) // 2, height, width
        self._plane_shapes = [stages["decoded"].shape for stages in dissection.stages]
        self.packed = pack(self._facts(dissection), self._samples(dissection) | self._syntax(dissection))

    def pack_restored(self, restored: Frame) -> bytes | None:
        """By how much it differs. None if it has another layout."""
        frame = self._frame
        if [each.shape for each in restored.planes] != [each.shape for each in frame.planes]:
            return None
        assert frame.side is not None
        arrays = {}
        for index, (shape, (across, down)) in enumerate(zip(self._plane_shapes, ratios(frame), strict=True)):
            change, own = np.zeros(shape, np.int16), frame.planes[index]
            top, left = int(frame.side.origin[0] / down), int(frame.side.origin[1] / across)
            change[top:, left:][: len(own), : own.shape[1]] = restored.planes[index].astype(np.int16) - own
            arrays[f"change{index}"] = Stored(self._cut(change))
        return pack({}, arrays)

    def _cut(self, values: Array) -> Array:
        """The window's part of an array that covers the coded picture."""
        top, left, height, width = self._window
        down, across = (own // whole for own, whole in zip(values.shape, self._shape, strict=False))
        return values[top * down : (top + height) * down, left * across : (left + width) * across]

    def _facts(self, dissection: Dissection) -> dict[str, Any]:
        frame, (top, left, rows, columns) = self._frame, self._window
        across, down = (16, 16) if dissection.coded else (8 * max(each) for each in zip(*frame.sampling, strict=True))
        facts = {
            "window": {"row": top, "column": left, "rows": rows, "columns": columns},
            "isCut": (rows, columns) != self._shape,
            "cell": {"width": across, "height": down},
            "shown": dict(zip("yx", dissection.side.origin, strict=True))
            | {"width": frame.width, "height": frame.height},
            "planes": dissection.plane_names,
            "model": frame.color_model.value,
            "depth": frame.bit_depth,
            "isFullRange": frame.color_range == ColorRange.JPEG,
            "lumaShares": luma_shares(frame.colorspace),
            "isTurned": bool(frame.rotation or frame.mirrored),
        }
        if dissection.coded is None:
            return facts
        slices = [
            {
                "type": header.slice_type.name,
                "isMbaff": header.is_mbaff,
                "isField": bool(header.picture.field),
                "direct": "spatial" if header.direct_spatial_mv_pred_flag else "temporal",
                "lists": list_entries(header, lists),
            }
            for header, lists in zip(dissection.coded.headers, dissection.anatomy.lists, strict=True)
        ]
        return facts | {"slices": slices, "allColumns": self._shape[1]}

    def _samples(self, dissection: Dissection) -> dict[str, Stored]:
        arrays = {"isField": Stored(self._cut(dissection.is_field))}
        for index, stages in enumerate(dissection.stages):
            for name, values in stages.items():
                like = _GUESSES.get(name, []) if dissection.coded else [LEFT] * (name == "decoded")
                arrays[f"{name}{index}"] = Stored(self._cut(values), [f"{n}{index}" if n != LEFT else n for n in like])
        return arrays

    def _syntax(self, dissection: Dissection) -> dict[str, Stored]:
        """What a macroblock does not use is zero, which packs best."""
        if dissection.coded is None:
            return {}
        records, motion = inner(dissection.coded.macroblocks), inner(dissection.coded.motion)
        anatomy = dissection.anatomy
        is_partition = np.arange(16) < records["partition_count"][..., None]
        has_modes = np.isin(records["type"], (MacroblockType.I_4X4, MacroblockType.I_8X8))
        firsts = (records["partitions"] & 15)[:, :, None].astype(np.intp)  # each partition's first block
        vectors = np.take_along_axis(motion["vectors"], firsts, axis=3) * is_partition[:, :, None]
        arrays = {name: records[name] for name in _OF_A_RECORD} | {
            "modes": records["modes"] * has_modes[..., None],
            "partitionCount": records["partition_count"],
            "partitions": records["partitions"] * is_partition,
            "indices": motion["indices"],
            "vectors": _pairs(vectors),
            "predictors": _pairs(anatomy.predictions["vector"]),
            "strengths": anatomy.strengths,
            "mixedStrengths": anatomy.mixed_strengths,
        }
        return {name: Stored(self._cut(values)) for name, values in arrays.items()}


def _pairs(packed: Array) -> Array:
    return np.ascontiguousarray(packed, np.int32)[..., None].view(np.int16)
