"""Side information: what the bitstream said about a picture, as arrays.

The arrays cover the coded size, which may be larger than the frame, and are read-only. Levels come
straight from the parser; the other dense arrays are worked out on first use.

Where macroblocks are field-coded, the rows of every array take turns between the top field and the bottom one. So
`array[0::2]` is laid out as the top field's own picture there, and `array[1::2]` as the bottom one's.
"""

from abc import ABC, abstractmethod
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

from ..kernels import Array
from .motion import Distances, flow_per_frame, vector_table
from .step_tables import StepTables


class CodecId(StrEnum):
    """The codec that side information comes from. Each member equals its name in lower case."""

    JPEG = "jpeg"
    H264 = "h264"


class Coding(NamedTuple):
    codec: CodecId
    bit_depth: int = 8
    has_tall_dc: bool = False
    """Whether chroma has `Transform.INTEGER_4X4_DC_2X4`."""


class Transform(IntEnum):
    """How a block's levels map to its residual."""

    INTEGER_4X4 = 0
    """H.264's 4×4 transform."""
    INTEGER_4X4_DC_4X4 = 1
    """The same, but the 16 DC places of a macroblock hold the 4×4 Hadamard transform of its blocks' DCs."""
    INTEGER_4X4_DC_2X2 = 2
    """The same with a 2×2 Hadamard transform, over the four blocks of a chroma macroblock."""
    INTEGER_8X8 = 3
    """H.264's 8×8 transform."""
    DCT_8X8 = 4
    """JPEG's discrete cosine transform."""
    IDENTITY = 5
    """I_PCM: the levels are the samples, with a step of 1 and a prediction of 0."""
    INTEGER_4X4_DC_2X4 = 6
    """H.264's 4×4 transform with a Hadamard transform over the eight DCs of a 4:2:2 chroma macroblock."""


class PlaneSide(ABC):
    """One plane's side information. H and W are the plane's coded size.

    `levels * steps` are the coefficients of the residual in the orthonormal form of each block's
    transform, and `clip(prediction + residual, 0, 255)` is `unfiltered`, exactly. Above 8 bits, the samples are uint16
    and reach higher, and H.264's levels are int32.
    """

    @property
    @abstractmethod
    def coding(self) -> Coding:
        """What the codec is, and its depth. It is internal."""

    @property
    @abstractmethod
    def levels(self) -> Array:
        """(H, W) int16: quantised coefficients, each block's in its place, row = vertical frequency."""

    @property
    @abstractmethod
    def steps(self) -> Array:
        """(H, W) float32: the step of each coefficient, in sample units of the orthonormal transform."""

    @property
    def step_tables(self) -> StepTables:
        """`steps` in the compact form that the post-processors read. It is internal."""
        return StepTables.of(self.steps)

    @property
    @abstractmethod
    def transforms(self) -> Array:
        """(H/4, W/4) uint8: the `Transform` of the block that covers each 4×4 cell."""

    @property
    def tile_transforms(self) -> Array:
        """`transforms` for each 8×8 tile, as the post-processors read them. It is internal."""
        return self.transforms[::2, ::2]

    @property
    @abstractmethod
    def prediction(self) -> Array:
        """(H, W) uint8: the intra or inter prediction; 128 for JPEG."""

    @property
    @abstractmethod
    def residual(self) -> Array:
        """(H, W) int16: the decoder's own inverse transform of the levels."""

    @property
    @abstractmethod
    def unfiltered(self) -> Array:
        """(H, W) uint8: the picture before deblocking."""

    @property
    def missing_bits(self) -> Array | None:
        """(8, 8) int8 for a progressive JPEG that lacks scans, else None.

        For each frequency, how many low bits of the levels never arrived; 16 where nothing did. Such
        levels are unknown to that extent, not zero.
        """
        return None


def _derived_array(name: str) -> Any:
    return property(lambda self: self._derived(name))


class DerivedPlaneSide(PlaneSide):
    """Makes each of its arrays by one rule from the same array of other planes. It is internal."""

    levels = _derived_array("levels")
    steps = _derived_array("steps")
    transforms = _derived_array("transforms")
    prediction = _derived_array("prediction")
    residual = _derived_array("residual")
    unfiltered = _derived_array("unfiltered")

    @abstractmethod
    def _derived(self, name: str) -> Array: ...


class _MotionArrays(NamedTuple):
    vectors: Array
    """(2, H/4, W/4, 2) int16: (x, y) in quarter samples of the frame. The source is at position + vector."""
    references: Array
    """(2, H/4, W/4) int32: the `number` of the frame pointed to, or −1 for none."""


class Motion(_MotionArrays):
    """Motion for each 4×4 luma block, in both reference lists. It unpacks as (vectors, references)."""

    _distances = Distances({})
    _sizes: Array | None = None
    _delays: Array | None = None

    def described(self, distances: Distances, sizes: Array, delays: Array | None = None) -> "Motion":
        """Takes from a decoder how far the references are, each macroblock's partition size or 0, and fields' times."""
        self._distances, self._sizes, self._delays = distances, sizes, delays
        return self

    def table(self) -> Array:
        """(count, 10) int32: a row for each partition and list, as FFmpeg exports them and mv-extractor gives them.

        The columns are source (−1 for list 0, and 1 for list 1), width, height, source x and y, the x and y of the
        block's centre, motion x and y, and the motion's scale. A partition below 8×8 is given by its first block.
        """
        return vector_table(self.vectors, self.references, self._sizes)

    def flow(self) -> Array:
        """(H/4, W/4, 2) float32: the (x, y) by which each block moves in one frame of display time, in pixels.

        It points forwards in time, and is the mean over both lists. An intra block has 0.
        """
        return flow_per_frame(self.vectors, self.references, self._distances, self._delays)


class SideInfo:
    """A picture's side information. What only H.264 has is None for JPEG.

    Attributes:
        planes: The side information of each of the frame's planes.
        size: The height and width of the frame as it was decoded.
        origin: The row and column of the frame's first luma sample in the coded picture.
    """

    _syntax: Any = None

    def __init__(self, planes: tuple[PlaneSide, ...], size: tuple[int, int], origin: tuple[int, int] = (0, 0)) -> None:
        self.planes = planes
        self.size = size
        self.origin = origin

    @property
    def codec(self) -> CodecId:
        """The codec that the picture was coded with. It equals "jpeg" or "h264"."""
        return self.planes[0].coding.codec

    @property
    def syntax(self) -> Any:
        """The codec's own `CodedPicture`, or None. Its layout is internal, and changes between releases."""
        return self._syntax

    @property
    def previous_number(self) -> int | None:
        """That of the frame that is shown before this one, where the decoder tells. It is internal."""
        return None

    @property
    def looks_ahead(self) -> bool:
        """Whether it may refer to a frame that is shown later."""
        return False

    @property
    def references_kept(self) -> int:
        """How many frames the decoder may keep to predict from, or 0 if this is not one of them. It is internal."""
        return 0

    @property
    def qp(self) -> Array | None:
        """(H/16, W/16) int8: each macroblock's luma quantisation parameter."""
        return None

    @property
    def macroblock_types(self) -> Array | None:
        """(H/16, W/16) int8: each macroblock's `MacroblockType`."""
        return None

    @property
    def field_macroblocks(self) -> Array | None:
        """(H/16, W/16) bool: the macroblocks that code one field, in a field picture or with MBAFF.

        For MJPEG with two fields in a frame it is all True.
        """
        return None

    @property
    def intra_modes(self) -> Array | None:
        """(H/4, W/4) int8: the luma prediction mode, numbered as the standard does for the macroblock's type.

        It is −1 where the block is not intra predicted.
        """
        return None

    @property
    def chroma_intra_modes(self) -> Array | None:
        """(H/16, W/16) int8: intra_chroma_pred_mode, or −1."""
        return None

    @property
    def slices(self) -> Array | None:
        """(H/16, W/16) int32: each macroblock's slice, counted in order of arrival; −1 where none arrived."""
        return None

    @property
    def bits(self) -> Array | None:
        """(H/16, W/16) int32: the bits that each macroblock took."""
        return None

    @property
    def motion(self) -> Motion | None:
        """Vectors, and the frames that they point to."""
        return None


def read_only(array: Array) -> Array:
    """A view that cannot be written to."""
    view = array.view()
    view.setflags(write=False)
    return view
