"""A JPEG picture's side information."""

import weakref
from functools import cached_property
from itertools import repeat

import numpy as np

from ...bitstream.errors import Error
from ...bitstream.jpeg.picture import CodedPicture, CodedPlane
from ...kernels import Array
from ..side import CodecId, Coding, PlaneSide, SideInfo, Transform, read_only
from ..step_tables import StepTables
from .idct import inverse_transform


def sample_type(precision: int) -> type[np.unsignedinteger]:
    return np.uint8 if precision == 8 else np.uint16


_tilings: weakref.WeakValueDictionary[object, Array] = weakref.WeakValueDictionary()


def _tiled(block: bytes, dtype: type, blocks: tuple[int, ...]) -> Array:
    """The same 8×8 values in each block. The frames of a video share one array for as long as any has it."""
    key = block, dtype, blocks
    tiling = _tilings.get(key)
    if tiling is None:
        tiling = _tilings[key] = read_only(np.tile(np.frombuffer(block, dtype).reshape(8, 8), blocks))
    return tiling


class JpegPlaneSide(PlaneSide):
    _precision = 8  # for a frame that was pickled without

    def __init__(self, coded: CodedPlane, pixels: Array | None, precision: int) -> None:
        self._precision = precision
        self._coded = coded
        self._pixels = pixels

    @property
    def coding(self) -> Coding:
        return Coding(CodecId.JPEG, self._precision)

    @property
    def levels(self) -> Array:
        return read_only(self._coded.levels)

    @cached_property
    def steps(self) -> Array:
        return _tiled(self._coded.steps.astype(np.float32).tobytes(), np.float32, self._coded.health.shape)

    @property
    def step_tables(self) -> StepTables:
        table = self._coded.steps.astype(np.float32).reshape(1, -1)
        return StepTables(table, np.zeros(self._coded.health.shape, np.int32))

    @cached_property
    def transforms(self) -> Array:
        height, width = self._coded.levels.shape
        return read_only(np.full((height // 4, width // 4), Transform.DCT_8X8, np.uint8))

    @cached_property
    def prediction(self) -> Array:
        grey = np.full(64, 1 << (self._precision - 1), sample_type(self._precision))
        return _tiled(grey.tobytes(), grey.dtype.type, self._coded.health.shape)

    @cached_property
    def residual(self) -> Array:
        residual = np.empty_like(self._coded.levels)
        inverse_transform(self._coded.levels, self._coded.steps, self._precision, residual)
        return read_only(residual)

    @property
    def unfiltered(self) -> Array:
        if self._pixels is None:
            raise Error("the picture is not reconstructed with pixels=False")
        return read_only(self._pixels)

    @property
    def missing_bits(self) -> Array | None:
        return read_only(self._coded.missing_bits) if self._coded.missing_bits.any() else None


class JpegSideInfo(SideInfo):
    def __init__(self, picture: CodedPicture, decoded: list[Array]) -> None:
        """`decoded` holds the planes before concealment, or is empty with `pixels=False`."""
        header = picture.header
        planes = map(JpegPlaneSide, picture.planes, decoded or repeat(None), repeat(header.precision))
        super().__init__(tuple(planes), (header.height, header.width))
        self._syntax = picture
