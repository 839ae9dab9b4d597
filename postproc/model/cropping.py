"""Cuts a box out of a frame, together with its side information."""

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.pixels.geometry import Box, cropped
from ...decoder.side import Coding, DerivedPlaneSide, Motion, PlaneSide, SideInfo
from ...kernels import Array
from .observation import describing_side

_CONTEXT = 48  # pixels around the region that its reconstruction draws on
GRID = 192  # a multiple of every macroblock's and every minimum coded unit's size


def _unit(frame: Frame) -> int:
    """The least size that is whole macroblocks, or pairs if there are fields, and whole tiles of every plane."""
    least = 32 if frame.field_order else 16
    return next(
        size
        for size in range(least, GRID + 1, least)
        if all(size % (8 * span) == 0 for each in ratios(frame) for span in each)
    )


def with_context(box: Box, frame: Frame) -> Box:
    """A larger box that starts on the coded grid, or at the picture's edge."""
    unit = _unit(frame)
    down, across = side.origin if (side := describing_side(frame)) else (0, 0)
    left = max((box.left + across - _CONTEXT) // unit * unit - across, 0)
    top = max((box.top + down - _CONTEXT) // unit * unit - down, 0)
    right = min(-(-(box.left + box.width + across + _CONTEXT) // unit) * unit - across, frame.width)
    bottom = min(-(-(box.top + box.height + down + _CONTEXT) // unit) * unit - down, frame.height)
    return Box(left, top, right - left, bottom - top)


def cut(frame: Frame, box: Box) -> Frame:
    """The part of a frame in a box, which `with_context` has put on the coded grid if there is side information."""
    side = frame.side if describing_side(frame) else None
    return cropped(frame, box).replace(side=None if side is None else _CutSide(frame, side, box))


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
        self._syntax = whole.syntax

    @property
    def qp(self) -> Array | None:
        whole = self._whole.qp
        return None if whole is None else whole[self._coded.area(16, 16)]

    @property
    def field_macroblocks(self) -> Array | None:
        whole = self._whole.field_macroblocks
        return None if whole is None else whole[self._coded.area(16, 16)]

    @property
    def motion(self) -> Motion | None:
        whole = self._whole.motion
        return None if whole is None else Motion(*(each[:, *self._coded.area(4, 4)] for each in whole))


class _CutPlane(DerivedPlaneSide):
    def __init__(self, whole: PlaneSide, box: Box, ratio: tuple[float, float]) -> None:
        self._whole = whole
        self._area = box.area(*ratio)
        self._cells = box.area(4 * ratio[0], 4 * ratio[1])

    @property
    def coding(self) -> Coding:
        return self._whole.coding

    def _derived(self, name: str) -> Array:
        whole: Array = getattr(self._whole, name)
        return whole[self._cells if name == "transforms" else self._area]

    @property
    def missing_bits(self) -> Array | None:
        return self._whole.missing_bits
