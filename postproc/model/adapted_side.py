"""Side information in the terms that the estimators know: 8 bits, and blocks of adjacent rows."""

from functools import cached_property

import numpy as np

from ...decoder.side import Coding, Motion, PlaneSide, SideInfo, Transform, read_only
from ...kernels import Array


def adapted(side: SideInfo) -> SideInfo:
    """The side information for a whole frame. It is the same object where nothing needs to change."""
    coding, is_field = side.planes[0].coding, side.field_macroblocks
    is_plain = coding == Coding(coding.codec) and (is_field is None or not is_field.any())
    return side if is_plain else AdaptedSide(side, None)


class AdaptedSide(SideInfo):
    """A frame's side information or, with `parity`, that of one field.

    The blocks of a frame macroblock do not exist in a field, nor those of a field macroblock in the frame. Such a
    macroblock appears as if it were skipped, with its decoded samples for a prediction.
    """

    def __init__(self, whole: SideInfo, parity: int | None) -> None:
        self._whole = whole
        self._parity = parity
        self._rows = np.s_[:] if parity is None else np.s_[parity::2]
        is_field = whole.field_macroblocks
        self._is_foreign = None if is_field is None else (is_field != (parity is not None))[self._rows]
        planes = tuple(_AdaptedPlane(each, self._rows, self._is_foreign) for each in whole.planes)
        (height, width), (top, left) = whole.size, whole.origin
        is_half = parity is not None
        super().__init__(planes, ((height + is_half) >> is_half, width), (top >> is_half, left))

    @property
    def qp(self) -> Array | None:
        return None if (qp := self._whole.qp) is None else qp[self._rows]

    @cached_property
    def motion(self) -> Motion | None:
        motion = self._whole.motion
        if motion is None or self._parity is None:
            return motion
        vectors = motion.vectors[:, self._rows] >> np.array([0, 1], np.int16)
        return Motion(vectors, np.ascontiguousarray(motion.references[:, self._rows]))


class _AdaptedPlane(PlaneSide):
    def __init__(self, whole: PlaneSide, rows: slice, is_foreign: Array | None) -> None:
        self._whole = whole
        self._rows = rows
        self._is_foreign = is_foreign if is_foreign is not None and is_foreign.any() else None
        self._extra_bits = whole.coding.bit_depth - 8

    @property
    def coding(self) -> Coding:
        return Coding(self._whole.coding.codec)

    def _unless_foreign(self, own: Array, foreign: Array | int) -> Array:
        if self._is_foreign is None:
            return read_only(own)
        rows, columns = (
            np.arange(size) * count // size for size, count in zip(own.shape, self._is_foreign.shape, strict=True)
        )
        return read_only(np.where(self._is_foreign.take(rows, 0).take(columns, 1), foreign, own).astype(own.dtype))

    def _in_8_bits(self, samples: Array) -> Array:
        if not self._extra_bits:
            return samples[self._rows]
        rounded = (samples[self._rows] + (1 << (self._extra_bits - 1))) >> self._extra_bits
        return np.minimum(rounded, 255).astype(np.uint8)

    @cached_property
    def levels(self) -> Array:
        levels = self._whole.levels[self._rows]
        return self._unless_foreign(
            levels if levels.dtype == np.int16 else levels.clip(-32768, 32767).astype(np.int16), 0
        )

    @cached_property
    def steps(self) -> Array:
        return read_only(self._whole.steps[self._rows] / np.float32(1 << self._extra_bits))

    @cached_property
    def transforms(self) -> Array:
        """The DCs of 4:2:2 chroma reach beyond a tile, as those of Intra 16×16 do, and are left free like them."""
        kinds = self._whole.transforms[self._rows]
        kinds = np.where(kinds == Transform.INTEGER_4X4_DC_2X4, np.uint8(Transform.INTEGER_4X4_DC_4X4), kinds)
        return self._unless_foreign(
            kinds, np.where(kinds == Transform.IDENTITY, np.uint8(Transform.INTEGER_4X4), kinds)
        )

    @cached_property
    def prediction(self) -> Array:
        return self._unless_foreign(self._in_8_bits(self._whole.prediction), self.unfiltered)

    @cached_property
    def residual(self) -> Array:
        return self._unless_foreign(self._whole.residual[self._rows] >> self._extra_bits, 0)

    @cached_property
    def unfiltered(self) -> Array:
        return read_only(np.ascontiguousarray(self._in_8_bits(self._whole.unfiltered)))

    @property
    def missing_bits(self) -> Array | None:
        return self._whole.missing_bits
