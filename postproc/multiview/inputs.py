"""Reads the neighbours and the maps in step with the low view, and checks that they belong together."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...bitstream.errors import MismatchError
from ...decoder.frame import Frame
from ...kernels import Array
from .camera import Camera, inverse_depth_of, projection_matrix
from .reprojection import sideways

log = logging.getLogger(__name__)

Picture: TypeAlias = Frame | Array
Pictures: TypeAlias = Picture | Iterable[Picture]
_DIRECTIONS = {"left": 1, "right": -1}
_MOST_VERTICAL_OFFSET = 1.0  # pixels


@dataclass(frozen=True, eq=False)
class Neighbour:
    """A view at full resolution, from which `Multiview` takes detail.

    Attributes:
        frames: One picture for each frame of the low view: a frame, a uint8 array of (height, width) or (height,
            width, 3) for RGB, or an iterable of those such as an open `Video`.
        place: The side of the low view on which a rectified view stands, or its `Camera`.
        map: Its own disparity or depth, given as the low view's is. It shows what the neighbour cannot see.
        name, map_name: What to call them in errors.
    """

    frames: Pictures
    place: Literal["left", "right"] | Camera
    _: KW_ONLY
    map: Pictures | None = None
    name: str | None = None
    map_name: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.place, Camera) and self.place not in _DIRECTIONS:
            raise ValueError(f"place must be left, right or a Camera, not {self.place!r}")


class NeighbourView(NamedTuple):
    """One frame of one neighbour. The arrays are as `reprojection.project` takes them."""

    frame: Frame
    transfer: Array
    low_inverse_depth: Array
    inverse_depth: Array | None


FrameInputs: TypeAlias = list[NeighbourView]
"""All that goes with one frame of the low view."""


class _Input:
    """One input. With `may_repeat`, a single picture serves for every frame."""

    def __init__(self, pictures: Pictures, name: str, *, may_repeat: bool) -> None:
        if isinstance(pictures, str | bytes) or not isinstance(pictures, Frame | Iterable):
            raise TypeError(f"{name} must be a frame, an array, or an iterable of those such as an open Video")
        self.name = name
        self._pictures: Iterator[Picture] = iter([pictures] if isinstance(pictures, Frame | np.ndarray) else pictures)
        self._may_repeat = may_repeat
        self._count = 0
        self._only: Picture | None = None

    def take(self) -> Picture:
        picture = next(self._pictures, None)
        if picture is not None:
            self._only = picture if self._may_repeat and not self._count else None
            self._count += 1
            return picture
        if self._only is None:
            frames = "frame" if self._count == 1 else "frames"
            raise MismatchError(f"{self.name} ends after {self._count} {frames}, but the low view goes on")
        return self._only


class InputReader:
    """All inputs but the low view.

    Attributes:
        shape: The full resolution as (height, width), once the first inputs have been read.
    """

    def __init__(
        self,
        neighbours: Sequence[Neighbour],
        map: Pictures | None,
        map_name: str,
        camera: Camera | None,
        divisor: float,
    ) -> None:
        if any(isinstance(each.place, Camera) != (camera is not None) for each in neighbours):
            raise ValueError("give a Camera for the low view and every neighbour, or for none")
        if map is None and (camera or any(each.map is not None for each in neighbours)):
            raise ValueError("the low view's map can be left out only for rectified neighbours that have none either")
        self._camera = camera
        self._divisor = divisor
        self._map = None if map is None else _Input(map, map_name, may_repeat=True)
        self._is_first = True
        self._places = [each.place for each in neighbours]
        self._views: list[_Input] = []
        self._maps: list[_Input | None] = []
        for number, each in enumerate(neighbours, 1):
            name = each.name or f"neighbour {number}"
            self._views.append(_Input(each.frames, name, may_repeat=False))
            map_name = each.map_name or f"the map of {name}"
            self._maps.append(None if each.map is None else _Input(each.map, map_name, may_repeat=True))
        self.shape = 0, 0
        self._next: FrameInputs | None = None

    def peek(self, low: Frame) -> FrameInputs:
        """What goes with the next frame, which `take` will give too."""
        self._next = self._next or self._read(low)
        return self._next

    def take(self, low: Frame) -> FrameInputs:
        inputs = self.peek(low)
        self._next = None
        return inputs

    def _read(self, low: Frame) -> FrameInputs:
        frames = [_as_frame(view.take(), view.name) for view in self._views]
        if not any(self.shape):
            self.shape = frames[0].height, frames[0].width
        self.scale_over(low)  # a low view that does not fit is the first thing to say
        for frame, view in zip(frames, self._views, strict=True):
            self._check_shape(view.name, (frame.height, frame.width))
        if self._map is None:
            neighbours = [self._matched(low, *each) for each in zip(frames, self._views, self._places, strict=True)]
            self._is_first = False
            return neighbours
        theirs = [
            self._inverse_depth(map, place if isinstance(place, Camera) else None) if map else None
            for map, place in zip(self._maps, self._places, strict=True)
        ]
        ours = self._inverse_depth(self._map, self._camera)
        return [
            NeighbourView(frame, self._transfer(place), ours, inverse_depth)
            for frame, place, inverse_depth in zip(frames, self._places, theirs, strict=True)
        ]

    def _matched(self, low: Frame, frame: Frame, view: _Input, place: str | Camera) -> NeighbourView:
        """A disparity may be 0 or less where the cameras converge, so the least of it goes into the transfer."""
        from .disparity import estimate_disparity, vertical_offset
        from .grid import planes_like
        from .refinement import guide_of

        ours, theirs = (planes_like(each, low)[guide_of(low)] for each in (low, frame))
        if self._is_first and (offset := vertical_offset(ours, theirs, self.scale_over(low))) > _MOST_VERTICAL_OFFSET:
            log.warning(
                "%s and the low view are not rectified: their rows are about %.1f pixels apart, so little may fit",
                view.name,
                offset,
            )
        transfer = self._transfer(place)
        direction = transfer[0, 3]
        disparity = np.float32(direction) * estimate_disparity(ours, theirs, self.scale_over(low))
        least = disparity.min() - 1
        transfer[0, 2] = direction * least
        return NeighbourView(frame, transfer, disparity - least, None)

    def scale_over(self, low: Frame) -> int:
        """Finds the scale, allowing for a low view whose size was rounded either way."""
        height, width = self.shape
        for scale in 2, 3, 4:
            if abs(low.height * scale - height) < scale and abs(low.width * scale - width) < scale:
                return scale
        raise MismatchError(
            f"{self._views[0].name} is {width}×{height}, "
            f"but must be 2, 3 or 4 times the low view's {low.width}×{low.height}"
        )

    def _check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != self.shape:
            raise MismatchError(
                f"{name} is {shape[1]}×{shape[0]}, but must have the full resolution, {self.shape[1]}×{self.shape[0]}"
            )

    def _inverse_depth(self, source: _Input, camera: Camera | None) -> Array:
        values, largest = _map_values(source.take(), source.name)
        self._check_shape(source.name, values.shape)
        return inverse_depth_of(camera, values, largest) if camera else values / np.float32(self._divisor)

    def _transfer(self, place: str | Camera) -> Array:
        if isinstance(place, str):
            return sideways(_DIRECTIONS[place])
        assert self._camera is not None
        return projection_matrix(place, self.shape[0]) @ np.linalg.inv(projection_matrix(self._camera, self.shape[0]))


def _as_frame(picture: Picture, name: str) -> Frame:
    if isinstance(picture, Frame):
        return picture
    if picture.dtype != np.uint8 or picture.ndim < 2 or picture.shape[2:] not in ((), (3,)):
        raise MismatchError(f"{name} must be uint8 of (height, width) or (height, width, 3)")
    return Frame.from_ndarray(picture, "gray" if picture.ndim == 2 else "rgb24")


def _map_values(picture: Picture, name: str) -> tuple[Array, float]:
    """The values as float32, with 0 for any that is negative or not finite, and the largest that could be stored."""
    if isinstance(picture, Frame):
        return picture.planes[0].astype(np.float32), (1 << picture.bit_depth) - 1
    if picture.ndim != 2 or picture.dtype.kind not in "iuf":
        raise MismatchError(f"{name} must be numbers of (height, width)")
    values = np.where(np.isfinite(picture) & (picture > 0), picture, 0).astype(np.float32)
    return values, 1.0 if picture.dtype.kind == "f" else np.iinfo(picture.dtype).max
