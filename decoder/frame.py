"""One decoded picture, with what is needed to show it."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from typing import TYPE_CHECKING, Any
from uuid import UUID

import numpy as np

from ..bitstream.carried import NOTHING, Carried, View
from ..kernels import Array
from .color import ColorModel, ColorRange
from .old_pickles import migrate_frame
from .pixels import exporting, formats, geometry, importing
from .pixels.alpha import alpha_at
from .side import SideInfo, read_only

if TYPE_CHECKING:
    import av
    import PIL.Image

UNSPECIFIED = 2
"""The ITU-T H.273 code for a colour matrix, primaries or transfer that the stream does not name."""


class PictureType(IntEnum):
    """How a picture was predicted. The values are PyAV's."""

    NONE = 0
    I = 1  # noqa: E741
    P = 2
    B = 3

    @classmethod
    def of(cls, code: int) -> "PictureType":
        """FFmpeg's rarer types count as P."""
        return cls(code if code <= cls.B else cls.P)


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """A picture that later decoding never changes.

    Attributes:
        planes: Read-only 2-D uint8 arrays, cropped; uint16 above 8 bits. Empty with `pixels=False`.
        alpha: None, or a plane of the frame's size and depth: 0 is transparent. Colours are not multiplied by it.
        width, height: The size in pixels, before rotation.
        color_model: What the planes hold.
        sampling: For each plane, its horizontal and vertical sampling factor. 4:2:0 is (2, 2), (1, 1), (1, 1).
        bit_depth: The bits in a sample.
        field_order: 0 for a progressive frame, and else FFmpeg's code for the order of its fields.
        chroma_cosited: Whether chroma samples stand in line with the left luma column, and not between two.
        number: The picture's index in decoding order, from 0. Motion refers to frames by it.
        pts, duration, time_base: When and how long to show it, in units of `time_base` seconds, where known.
        key_frame: Whether decoding can start here.
        pict_type: I, P or B.
        colorspace, color_primaries, color_trc: ITU-T H.273 codes, as in PyAV. `colorspace` is the matrix.
        color_range: Studio (`MPEG`) or full (`JPEG`) range.
        icc_profile: An embedded colour profile.
        exif, xmp: A photo's metadata as the file has it: a TIFF structure, and an XML packet.
        sample_aspect_ratio: A pixel's width over its height, where known.
        rotation: The degrees by which to turn the picture anticlockwise for display: 0, 90, 180 or −90.
        mirrored: Whether to flip it left to right after turning it.
        damaged: Whether anything of the picture was lost or corrupt.
        damage: (height, width) bool: the pixels that were concealed or cannot be trusted.
        side: What the bitstream said about the picture. None where the fallback decoded it.
        qp_steps: (rows, columns) float32: each macroblock's nominal step, where the fallback's decoder exports QPs.
        block_vectors: (rows, columns, 2) float32: each macroblock's (x, y) in pixels to an earlier frame, where the
            fallback's decoder exports motion vectors.
        exported_motion: Those vectors themselves, for `motion_table`.
        is_lossy: Whether the fallback decoded it from a codec that is usually lossy.
        user_data: The payloads of H.264's unregistered SEI messages that are in force, by UUID. One holds until the
            next with its UUID, or the next IDR picture. At most 16 are kept.
        is_processed: Whether a post-processor has changed the samples, so that they are no longer the decoder's.
        is_at_field_rate: Whether it is one of two that `Deinterlace` made of a frame.
        input_index: For a post-processor's frame, the index in the video of the decoded frame that it was made from.
        carried: What else an output may keep. It is internal.
    """

    planes: tuple[Array, ...] = field(repr=False)
    alpha: Array | None = field(default=None, repr=False)
    width: int
    height: int
    color_model: ColorModel = ColorModel.YCBCR
    sampling: tuple[tuple[int, int], ...] = ((2, 2), (1, 1), (1, 1))
    bit_depth: int = field(default=8, repr=False)
    field_order: int = field(default=0, repr=False)
    chroma_cosited: bool = field(default=False, repr=False)
    number: int = 0
    pts: int | None = None
    duration: int | None = field(default=None, repr=False)
    time_base: Fraction | None = field(default=None, repr=False)
    key_frame: bool = False
    pict_type: PictureType = PictureType.NONE
    colorspace: int = field(default=UNSPECIFIED, repr=False)
    color_primaries: int = field(default=UNSPECIFIED, repr=False)
    color_trc: int = field(default=UNSPECIFIED, repr=False)
    color_range: ColorRange = field(default=ColorRange.UNSPECIFIED, repr=False)
    icc_profile: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
    xmp: bytes | None = field(default=None, repr=False)
    sample_aspect_ratio: Fraction | None = field(default=None, repr=False)
    rotation: int = field(default=0, repr=False)
    mirrored: bool = field(default=False, repr=False)
    damaged: bool = field(default=False, repr=False)
    side: SideInfo | None = field(default=None, repr=False)
    qp_steps: Array | None = field(default=None, repr=False)
    block_vectors: Array | None = field(default=None, repr=False)
    exported_motion: Array | None = field(default=None, repr=False)
    is_lossy: bool = field(default=False, repr=False)
    user_data: Mapping[UUID, bytes] = field(default_factory=dict, repr=False)
    is_processed: bool = field(default=False, repr=False)
    is_at_field_rate: bool = field(default=False, repr=False)
    input_index: int | None = field(default=None, repr=False)
    carried: Carried = field(default=NOTHING, repr=False)
    _damage: Array | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(migrate_frame(state))

    @classmethod
    def from_ndarray(cls, array: Array, format: str = "rgb24", **attributes: Any) -> "Frame":
        """A frame with a copy of an array's picture, laid out as PyAV's `from_ndarray` takes it.

        `attributes` are any of the frame's own. Give the frames of a video their `number`, counted from 0.
        """
        return cls(**importing.attributes_of_array(np.asarray(array), format) | attributes)

    @classmethod
    def from_av(cls, frame: "av.VideoFrame", **attributes: Any) -> "Frame":
        """A frame with a copy of a PyAV frame's picture, timing, rotation and colour tags."""
        own = importing.with_own_planes(importing.attributes_of(frame))
        own["pict_type"] = PictureType.of(frame.pict_type)
        own["rotation"] = (0, 90, 180, -90)[round(frame.rotation / 90) % 4]
        own["chroma_cosited"] = own["color_range"] != ColorRange.JPEG  # as in video, and not as in JPEG
        own["is_lossy"] = own["pict_type"] != PictureType.NONE and own["color_model"] == ColorModel.YCBCR
        return cls(**own | attributes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """`np.asarray(frame)` is `to_ndarray("rgb24")`."""
        if copy is False:
            raise ValueError("a frame's RGB picture is always a new array")
        return np.asarray(self.to_ndarray("rgb24"), dtype)

    @property
    def time(self) -> float | None:
        """When to show the frame, in seconds."""
        if self.pts is None or self.time_base is None:
            return None
        numerator, denominator = self.time_base.as_integer_ratio()
        return self.pts * numerator / denominator

    @property
    def damage(self) -> Array:
        return np.broadcast_to(False, (self.height, self.width)) if self._damage is None else self._damage

    @property
    def view(self) -> View:
        """The part of the decoded picture that it shows. It is internal."""
        return self.carried.view or View.whole(self.width, self.height)

    def replace(self, **changes: Any) -> "Frame":
        """This frame with other attributes. `damage` takes a mask or None, and sets `damaged` to match."""
        if type(self) is Frame and _FIELDS.issuperset(changes):  # twenty times as quick as the general way
            frame = object.__new__(Frame)
            object.__setattr__(frame, "__dict__", self.__dict__ | changes)
            return frame
        if "damage" in changes:
            mask = changes.pop("damage")
            changes |= {"_damage": mask, "damaged": mask is not None}
        return dataclasses.replace(self, **changes)

    def without_side(self) -> "Frame":
        """This frame with its picture and tags alone, which is small enough to send to another process."""
        is_lossy = self.is_lossy or self.side is not None
        return self.replace(side=None, qp_steps=None, block_vectors=None, exported_motion=None, is_lossy=is_lossy)

    def at_field_rate(self, half: int) -> "Frame":
        """This frame with the number and time of its first or second half. It is internal.

        Motion refers to frames by their numbers, so the side information is left out.
        """
        return self.without_side().replace(
            number=2 * self.number + half,
            pts=None if self.pts is None else 2 * self.pts + half * (self.duration or 1),
            time_base=None if self.time_base is None else self.time_base / 2,
            key_frame=self.key_frame and not half,
            is_at_field_rate=True,
            carried=self.carried._replace(captions=b"") if half else self.carried,
        )

    def motion_table(self) -> Array:
        """`side.motion.table()`, or the vectors that FFmpeg exported in the same columns. It may have no rows."""
        if self.side is not None and (motion := self.side.motion) is not None:
            return motion.table()
        return np.empty((0, 10), np.int32) if self.exported_motion is None else self.exported_motion

    def with_planes(self, planes: Sequence[Array], *, bit_depth: int | None = None) -> "Frame":
        """This frame with other samples, as a post-processor yields it. The size and the bit depth may change.

        It is marked `is_processed`, and `side` still describes the coded picture.
        `alpha` follows the size and the depth. A frame of another size has no `user_data`.
        """
        if bit_depth is None:
            bit_depth = self.bit_depth
        elif not 8 <= bit_depth <= 16:
            raise ValueError(f"bit_depth must be from 8 to 16, not {bit_depth}")
        dtype = np.dtype(np.uint8 if bit_depth == 8 else np.uint16)
        if len(planes) != len(self.planes) or any(p.ndim != 2 or p.dtype != dtype for p in planes):
            raise ValueError(f"expected {len(self.planes)} two-dimensional {dtype} planes")
        height, width = (max(plane.shape[axis] for plane in planes) for axis in (0, 1))
        shapes = [(math.ceil(height / down), math.ceil(width / across)) for across, down in formats.ratios(self)]
        if [plane.shape for plane in planes] != shapes:
            raise ValueError(f"with this frame's sampling, the planes' shapes must be {shapes}")
        damage = self._damage
        if damage is not None and damage.shape != (height, width):
            damage = damage[np.arange(height) * self.height // height][:, np.arange(width) * self.width // width]
        is_same_size = (width, height) == (self.width, self.height)
        return self.replace(
            planes=tuple(map(read_only, planes)),
            alpha=alpha_at(self, width, height, bit_depth),
            width=width,
            height=height,
            bit_depth=bit_depth,
            user_data=self.user_data if is_same_size else {},
            carried=self.carried if is_same_size else self.carried._replace(view=self.view),
            is_processed=True,
            _damage=damage,
        )

    def to_ndarray(
        self, format: str | None = None, *, upright: bool = False, width: int | None = None, height: int | None = None
    ) -> Array:
        """The picture as one new array, laid out as PyAV's `to_ndarray` does it.

        Args:
            format: "rgb24" or "bgr24" for (height, width, 3) uint8, "gray" for (height, width), any other
                pixel format that PyAV knows, or None for the frame's own. One such as "rgba" has `alpha` too.
            upright: Whether to apply `rotation` and `mirrored`. It needs a format with whole pixels.
            width, height: The size to scale the result to. One that is left out stays as it is.
        """
        if upright and self.rotation % 180:
            width, height = height, width
        size = self.width if width is None else width, self.height if height is None else height
        if min(size) < 1:
            raise ValueError("the width and height must be at least 1")
        frame = self if size == (self.width, self.height) else geometry.resized(self, *size)
        return exporting.to_ndarray(frame, format, upright=upright)

    def to_image(self, *, upright: bool = False) -> "PIL.Image.Image":
        """The picture as an RGB image of Pillow's."""
        import PIL.Image

        return PIL.Image.fromarray(self.to_ndarray("rgb24", upright=upright))

    def to_av(self) -> "av.VideoFrame":
        """The picture as a PyAV frame with its timing and colour tags.

        A sampling that FFmpeg has no format for becomes 4:4:4, and CMYK becomes RGB.
        """
        return formats.to_av(self)


_FIELDS = frozenset(each.name for each in dataclasses.fields(Frame))
