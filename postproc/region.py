"""Cuts a region out of frames, together with its side information."""

from collections.abc import Iterator
from typing import NamedTuple

from ..bitstream.errors import Error
from ..decoder.frame import Frame
from ..decoder.pixels.formats import full_planes, ratios
from ..decoder.side import CodecId, Motion, PlaneSide, SideInfo
from ..kernels import Array
from .base import Reconstruction

_CONTEXT = 48  # pixels around the region that its reconstruction draws on
_GRID = 192  # a multiple of every macroblock's and every minimum coded unit's size


class Box(NamedTuple):
    left: int
    top: int
    width: int
    height: int

    def area(self, across: float = 1, down: float = 1) -> tuple[slice, slice]:
        """The box in an array whose elements each span so many pixels."""
        rows = slice(int(self.top // down), int(-(-(self.top + self.height) // down)))
        return rows, slice(int(self.left // across), int(-(-(self.left + self.width) // across)))


def _as_stored(box: Box, frame: Frame) -> Box:
    """A box on the upright picture, in the coordinates of the picture as it is coded."""
    width, height = (frame.height, frame.width) if frame.rotation % 180 else (frame.width, frame.height)
    if box.left + box.width > width or box.top + box.height > height:
        raise Error(
            f"the crop {box.width}×{box.height} at {box.left},{box.top} is not within the picture of {width}×{height}"
        )
    if frame.mirrored:
        box = box._replace(left=width - box.left - box.width)
    for _ in range(frame.rotation // 90 % 4):  # turns it back clockwise
        box, width, height = Box(height - box.top - box.height, box.left, box.height, box.width), height, width
    return box


class Region:
    """Runs a reconstruction on one box of the upright picture only, and yields just that box."""

    def __init__(self, processor: Reconstruction, box: Box) -> None:
        self._processor = processor
        self._box = box
        self._wanted = self._taken = box

    @property
    def delay(self) -> int:
        return self._processor.delay

    @property
    def lower_presets(self) -> int:
        return self._processor.lower_presets

    def lower_preset(self, count: int) -> str:
        return self._processor.lower_preset(count)

    def push(self, frame: Frame) -> Iterator[Frame]:
        self._wanted = _as_stored(self._box, frame)
        self._taken = _with_context(self._wanted, frame)
        return map(self._trim, self._processor.push(_cut(frame, self._taken)))

    def flush(self) -> Iterator[Frame]:
        return map(self._trim, self._processor.flush())

    def _trim(self, frame: Frame) -> Frame:
        scale = frame.width // self._taken.width
        left, top, width, height = self._wanted
        box = Box(*(scale * value for value in (left - self._taken.left, top - self._taken.top, width, height)))
        if any(box.left % across or box.top % down for across, down in ratios(frame)):  # chroma cannot be cut there
            frame = frame.replace(planes=tuple(full_planes(frame)), sampling=((1, 1),) * len(frame.planes))
        return _cut(frame.replace(side=None), box)


def _unit(frame: Frame) -> int:
    """The least size that is whole macroblocks, and whole tiles of every plane."""
    return next(
        size
        for size in range(16, _GRID + 1, 16)
        if all(size % (8 * span) == 0 for each in ratios(frame) for span in each)
    )


def _with_context(box: Box, frame: Frame) -> Box:
    """A larger box that starts on the coded grid, or at the picture's edge."""
    unit = _unit(frame)
    down, across = frame.side.origin if frame.side else (0, 0)
    left = max((box.left + across - _CONTEXT) // unit * unit - across, 0)
    top = max((box.top + down - _CONTEXT) // unit * unit - down, 0)
    right = min(-(-(box.left + box.width + across + _CONTEXT) // unit) * unit - across, frame.width)
    bottom = min(-(-(box.top + box.height + down + _CONTEXT) // unit) * unit - down, frame.height)
    return Box(left, top, right - left, bottom - top)


def _cut(frame: Frame, box: Box) -> Frame:
    steps = frame.qp_steps
    return frame.replace(
        planes=tuple(plane[box.area(*ratio)] for plane, ratio in zip(frame.planes, ratios(frame), strict=True)),
        width=box.width,
        height=box.height,
        side=None if frame.side is None else _CutSide(frame, frame.side, box),
        damage=frame.damage[box.area()] if frame.damaged else None,
        qp_steps=None if steps is None else steps[box.area(16, 16)],
    )


class _CutSide(SideInfo):
    def __init__(self, frame: Frame, whole: SideInfo, box: Box) -> None:
        unit = _unit(frame)
        top = box.top + whole.origin[0]
        left = box.left + whole.origin[1]
        origin = top % unit, left % unit
        width, height = (-(-size // unit) * unit for size in (box.width + origin[1], box.height + origin[0]))
        self._whole = whole
        self._coded = Box(left - origin[1], top - origin[0], width, height)
        planes = (_CutPlane(side, self._coded, ratio) for side, ratio in zip(whole.planes, ratios(frame), strict=True))
        super().__init__(tuple(planes), (box.height, box.width), origin)

    @property
    def codec(self) -> CodecId:
        return self._whole.codec

    @property
    def qp(self) -> Array | None:
        whole = self._whole.qp
        return None if whole is None else whole[self._coded.area(16, 16)]

    @property
    def motion(self) -> Motion | None:
        whole = self._whole.motion
        return None if whole is None else Motion(*(each[:, *self._coded.area(4, 4)] for each in whole))


class _CutPlane(PlaneSide):
    def __init__(self, whole: PlaneSide, box: Box, ratio: tuple[float, float]) -> None:
        self._whole = whole
        self._area = box.area(*ratio)
        self._cells = box.area(4 * ratio[0], 4 * ratio[1])

    @property
    def levels(self) -> Array:
        return self._whole.levels[self._area]

    @property
    def steps(self) -> Array:
        return self._whole.steps[self._area]

    @property
    def transforms(self) -> Array:
        return self._whole.transforms[self._cells]

    @property
    def prediction(self) -> Array:
        return self._whole.prediction[self._area]

    @property
    def residual(self) -> Array:
        return self._whole.residual[self._area]

    @property
    def unfiltered(self) -> Array:
        return self._whole.unfiltered[self._area]

    @property
    def missing_bits(self) -> Array | None:
        return self._whole.missing_bits
