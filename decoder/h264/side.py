"""An H.264 picture's side information, as views and expansions of the arrays that decoding used."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ...bitstream.errors import Error
from ...bitstream.h264.level_planes import level_plane
from ...bitstream.h264.macroblock import MACROBLOCK, MOTION, MacroblockType, grid_shape, inner
from ...bitstream.h264.picture import CodedPicture
from ...bitstream.h264.sps import Sps
from ...kernels import Array
from ...kernels.buffers import BufferPool
from ...kernels.lazy import lazy
from ..fields import is_top_first
from ..motion import Distances
from ..side import CodecId, Coding, Motion, PlaneSide, SideInfo, Transform, read_only
from ..step_tables import StepTables
from .dense_motion import dense_motion
from .picture import Picture
from .slices import SLICE
from .steps import step_tables

if TYPE_CHECKING:
    from .anatomy import Anatomy
    from .interlaced.field_pair import FieldPair

_Source: TypeAlias = "Picture | FieldPair"

_STATED_SIZES = np.zeros((len(MacroblockType), 2), np.int8)
"""The width and height of each type's partitions, where the type says them."""
for _size in (16, 16), (16, 8), (8, 16), (8, 8):
    _STATED_SIZES[[MacroblockType["{}_{}X{}".format(kind, *_size)] for kind in "PB"]] = _size

_LUMA_TRANSFORMS = np.tile(np.array([Transform.INTEGER_4X4, Transform.INTEGER_8X8], np.uint8), (len(MacroblockType), 1))
"""By type and transform_size_8x8_flag."""
_LUMA_TRANSFORMS[MacroblockType.I_16X16] = Transform.INTEGER_4X4_DC_4X4
_CHROMA_TRANSFORMS = np.array([[Transform.INTEGER_4X4_DC_2X4], [Transform.INTEGER_4X4_DC_2X2]], np.uint8).repeat(
    len(MacroblockType), 1
)
"""By `chroma_shift` and type."""
_LUMA_TRANSFORMS[MacroblockType.I_PCM] = _CHROMA_TRANSFORMS[:, MacroblockType.I_PCM] = Transform.IDENTITY


def _dense(per_macroblock: Array, size: int) -> Array:
    """(rows × size, columns × size) from each macroblock's size × size values, which the last axis holds."""
    rows, columns, _ = per_macroblock.shape
    return per_macroblock.reshape(rows, columns, size, size).swapaxes(1, 2).reshape(rows * size, columns * size)


def _enlarged(values: Array, times: int) -> Array:
    return values.repeat(times, -1).repeat(times, -2)


def _has_fields(coded: CodedPicture) -> bool:
    return not coded.sps.frame_mbs_only_flag and bool(inner(coded.macroblocks)["field"].any())


def _in_picture_order(array: Array, coded: CodedPicture) -> Array:
    """From the order of the grid, in which a pair's top field macroblock stands above its bottom one."""
    if _has_fields(coded):
        from .interlaced.weaving import interleaved

        return read_only(interleaved(array, inner(coded.macroblocks)["field"] != 0))
    return read_only(array)


class _Trace:
    """The prediction, residual and unfiltered samples of all planes, worked out once when one is asked for."""

    def __init__(self, picture: _Source, has_pixels: bool) -> None:
        self._picture = picture
        self._has_pixels = has_pixels

    @lazy
    def _buffers(self) -> dict[str, Array]:
        return {}

    def _buffer(self, name: str) -> Array:
        if not self._has_pixels:
            raise Error("the picture is not reconstructed with pixels=False")
        if name not in self._buffers:
            kept = self._picture.kept_trace(name)
            self._buffers |= self._picture.trace()._asdict() if kept is None else {name: kept}
        return self._buffers[name]

    def plane(self, name: str, plane: int) -> Array:
        values = self._picture.layout.plane(self._buffer(name), plane)
        return read_only(values.astype(np.int16, copy=False) if name == "residual" else values)


class H264PlaneSide(PlaneSide):
    def __init__(self, picture: _Source, trace: _Trace, plane: int) -> None:
        self._picture = picture
        self._trace = trace
        self._plane = plane

    @property
    def coding(self) -> Coding:
        format = self._picture.coded.sps.format
        return Coding(CodecId.H264, format.bit_depth, has_tall_dc=not format.chroma_shift)

    @lazy
    def levels(self) -> Array:
        return _in_picture_order(self._picture.coded.plane_levels(self._plane), self._picture.coded)

    @lazy
    def steps(self) -> Array:
        return _in_picture_order(self._tables_in_grid_order.dense(), self._picture.coded)

    @property
    def step_tables(self) -> StepTables:
        return super().step_tables if _has_fields(self._picture.coded) else self._tables_in_grid_order

    @lazy
    def _tables_in_grid_order(self) -> StepTables:
        picture = self._picture
        return step_tables(
            picture.coded.macroblocks, picture.slices, self._plane, picture.layout.chroma_shift, picture.buffers
        )

    @lazy
    def transforms(self) -> Array:
        shift = self._picture.layout.chroma_shift
        kinds = self._macroblock_transforms()
        return _in_picture_order(
            kinds.repeat(4 >> shift, 0).repeat(2, 1) if self._plane else _enlarged(kinds, 4), self._picture.coded
        )

    @property
    def tile_transforms(self) -> Array:
        if _has_fields(self._picture.coded) or not self._picture.layout.chroma_shift:
            return super().tile_transforms
        kinds = self._macroblock_transforms()
        return kinds if self._plane else _enlarged(kinds, 2)

    def _macroblock_transforms(self) -> Array:
        records = inner(self._picture.coded.macroblocks)
        if self._plane:
            return _CHROMA_TRANSFORMS[self._picture.layout.chroma_shift].take(records["type"])
        return _LUMA_TRANSFORMS.take(2 * records["type"] + records["transform_8x8"])

    @property
    def prediction(self) -> Array:
        return self._trace.plane("prediction", self._plane)

    @property
    def residual(self) -> Array:
        return self._trace.plane("residual", self._plane)

    @property
    def unfiltered(self) -> Array:
        return self._trace.plane("unfiltered", self._plane)


class H264SideInfo(SideInfo):
    distances = Distances({})  # for a frame that was pickled without

    def __init__(self, picture: _Source, sps: Sps, number: int, field_order: int, has_pixels: bool) -> None:
        trace = _Trace(picture, has_pixels)
        luma = H264PlaneSide(picture, trace, 0)
        self.planes = (
            (luma, H264PlaneSide(picture, trace, 1), H264PlaneSide(picture, trace, 2)) if sps.has_chroma else (luma,)
        )
        self.origin, self.size = sps.window[:2], sps.window[2:]
        self._picture = picture
        self._field_order = field_order
        self.distances = Distances(picture.poc_distances, number)

    @lazy
    def _syntax(self) -> CodedPicture:
        return self._picture.coded

    @property
    def previous_number(self) -> int | None:
        return self.distances.previous

    @property
    def looks_ahead(self) -> bool:
        return any(self.distances.to(number) < 0 for number in self.distances.numbers)

    @property
    def references_kept(self) -> int:
        coded = self._syntax
        return max(coded.sps.max_num_ref_frames, 1) * any(each.picture.is_reference for each in coded.headers)

    def anatomy(self) -> "tuple[Anatomy, list[Array]]":
        """What only an analyser asks for, and each plane after deblocking at its coded size."""
        anatomy = self._picture.anatomy()
        return anatomy, [self._picture.layout.plane(anatomy.decoded, plane) for plane in range(len(self.planes))]

    def _field(self, name: str) -> Array:
        return read_only(inner(self._syntax.macroblocks)[name])

    @property
    def qp(self) -> Array:
        return self._field("qp")[..., 0]

    @property
    def macroblock_types(self) -> Array:
        return self._field("type")

    @lazy
    def field_macroblocks(self) -> Array:
        if self._syntax.sps.frame_mbs_only_flag:
            return read_only(np.zeros(self.macroblock_types.shape, bool))
        return read_only(self._field("field") != 0)

    @lazy
    def intra_modes(self) -> Array:
        kinds = self.macroblock_types[..., None]
        modes = np.where(kinds == MacroblockType.I_16X16, self._field("luma_mode")[..., None], self._field("modes"))
        return _in_picture_order(_dense(np.where(_is_intra_predicted(kinds), modes, -1), 4), self._syntax)

    @lazy
    def chroma_intra_modes(self) -> Array:
        has_mode = _is_intra_predicted(self.macroblock_types) & self._syntax.sps.has_chroma
        return read_only(np.where(has_mode, self._field("chroma_mode"), -1))

    @lazy
    def slices(self) -> Array:
        return read_only(self._field("slice") - 1)

    @property
    def bits(self) -> Array:
        return self._field("bits")

    @lazy
    def motion(self) -> Motion:
        pairs, references = dense_motion(self._syntax.motion)
        sizes = _STATED_SIZES[self.macroblock_types]
        if self._syntax.sps.frame_mbs_only_flag or not self.field_macroblocks.any():
            return Motion(read_only(pairs), read_only(references)).described(self.distances, sizes)
        from .interlaced.weaving import motion_in_frame

        pairs, references, delays = motion_in_frame(pairs, references, self._field("field"))
        delays *= 1 if is_top_first(self._field_order) or not self._field_order else -1
        sizes[self.field_macroblocks] = 0
        return Motion(read_only(pairs), read_only(references)).described(self.distances, sizes, delays)


def compile_side_information() -> None:
    """Runs the kernels above on one lost macroblock, so that a process can compile them without the decoder's."""
    buffers, shape = BufferPool(), grid_shape(1, 1)
    level_plane(np.zeros(shape, MACROBLOCK), np.zeros(0, np.int16), 0, 1, buffers)
    step_tables(np.zeros(shape, MACROBLOCK), np.zeros(1, SLICE), 0, 1, buffers)
    dense_motion(np.zeros(shape, MOTION))


def _is_intra_predicted(kinds: Array) -> Array:
    return (kinds >= MacroblockType.I_4X4) & (kinds <= MacroblockType.I_16X16)
