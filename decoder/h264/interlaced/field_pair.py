"""Two field pictures as one frame, whose macroblocks stand as if they were MBAFF's field pairs."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ....bitstream.h264.macroblock import UNUSED, Field, inner
from ....bitstream.h264.picture import CodedPicture
from ....bitstream.h264.sps import Sps
from ....kernels import Array
from ....kernels.buffers import BufferPool
from ..layout import CHROMA, LUMA, layout_for
from ..picture import Picture
from ..tracing import Trace
from .weaving import weave

if TYPE_CHECKING:
    from ..anatomy import Anatomy


class FieldPair:
    """Offers what side information needs of a `Picture`. A field that never came repeats the other.

    Attributes:
        pictures: By `Field`, in decoding order.
        motion: The frame's grid of `MOTION` records.
    """

    def __init__(self, sps: Sps, motion: Array, buffers: BufferPool) -> None:
        self.pictures: dict[Field, Picture] = {}
        self.poc_distances: dict[int, int] = {}
        self.layout = layout_for(sps)
        self.motion = motion
        self.buffers = buffers
        self._sps = sps

    def add(self, picture: Picture) -> None:
        field = picture.coded.field
        self.pictures[field] = picture
        self.poc_distances |= picture.poc_distances
        self.motion.view(np.uint8)[int(field) :: 2] = picture.coded.motion.view(np.uint8)[1:]

    def end(self) -> None:
        """Says that no further field will come."""
        for field in {Field.TOP, Field.BOTTOM} - set(self.pictures):
            records = self.motion[int(field) :: 2]
            records["indices"] = records["references"] = UNUSED
            records["vectors"] = 0

    @cached_property
    def coded(self) -> CodedPicture:
        """The second field's slices are numbered on from the first's."""
        coded = CodedPicture(self._sps, self.buffers)
        coded.motion = self.motion
        tiles: list[Array] = []
        for field, picture in self.pictures.items():
            own = picture.coded
            coded.macroblocks.view(np.uint8)[int(field) :: 2] = own.macroblocks.view(np.uint8)[1:]
            numbers = inner(coded.macroblocks)["slice"][field - Field.TOP :: 2]
            numbers += len(coded.headers) * (numbers > 0)
            inner(coded.macroblocks)["corner"][field - Field.TOP :: 2] += sum(map(len, tiles))
            tiles.append(own.levels[: own.levels_used])
            coded.headers += own.headers
            coded.size += own.size
            coded.missing -= len(inner(own.macroblocks).flat) - own.missing
            coded.largest_level_prefix = max(coded.largest_level_prefix, own.largest_level_prefix)
        coded.levels = np.concatenate(tiles)
        coded.levels_used = len(coded.levels)
        inner(coded.macroblocks)["field"][::2] = Field.TOP
        inner(coded.macroblocks)["field"][1::2] = Field.BOTTOM
        return coded

    @cached_property
    def slices(self) -> Array:
        first, *later = (each.slices for each in self.pictures.values())
        return np.concatenate([first, *(each[1:] for each in later)], dtype=first.dtype)

    def kept_trace(self, name: str) -> Array | None:
        kept = {field: picture.kept_trace(name) for field, picture in self.pictures.items()}
        top, bottom = kept[min(kept)], kept[max(kept)]
        return None if top is None or bottom is None else self._woven(top, bottom)

    def trace(self) -> Trace:
        traces = {field: picture.trace() for field, picture in self.pictures.items()}
        return Trace(*map(self._woven, traces[min(traces)], traces[max(traces)]))

    def anatomy(self) -> "Anatomy":
        from ..anatomy import NOT_MIXED, Anatomy

        parts = {field: picture.anatomy() for field, picture in self.pictures.items()}
        top, bottom = parts[min(parts)], parts[max(parts)]
        arrays = [np.repeat(each, 2, axis=0) for each in top[:3]]
        for whole, blank, own in zip(arrays, (0, 0, NOT_MIXED), bottom[:3], strict=True):
            whole[1::2] = own
            for field in {Field.TOP, Field.BOTTOM} - set(parts):
                whole[field - Field.TOP :: 2] = blank
        lists = [lists for part in parts.values() for lists in part.lists]
        predictions, strengths, mixed_strengths = arrays
        return Anatomy(predictions, strengths, mixed_strengths, lists, self._woven(top.decoded, bottom.decoded))

    def _woven(self, top: Array, bottom: Array) -> Array:
        frame = self.buffers.empty((self.layout.size,), top.dtype)
        weave([top, bottom], frame, self.layout, LUMA | CHROMA)
        return frame
