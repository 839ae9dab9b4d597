"""Weaves the two pictures of an interlaced MJPEG frame."""

import dataclasses

import numpy as np

from ...kernels import Array
from ..fields import is_top_first, woven
from ..frame import Frame
from ..side import Coding, DerivedPlaneSide, PlaneSide, SideInfo, read_only


def frame_of_fields(first: Frame, second: Frame, field_order: int) -> Frame:
    """The two have the same layout. The frame has the first one's number and time."""
    top, bottom = (first, second) if is_top_first(field_order) else (second, first)
    assert top.side is not None and bottom.side is not None
    height = 2 * first.height
    tallest = max(vertical for _, vertical in first.sampling)
    planes = zip(top.planes, bottom.planes, first.sampling, strict=False)
    return first.replace(
        planes=tuple(read_only(woven(a, b)[: -(-height * vertical // tallest)]) for a, b, (_, vertical) in planes),
        height=height,
        field_order=field_order,
        side=_WovenSide(top.side, bottom.side),
        damage=read_only(woven(top.damage, bottom.damage)) if top.damaged or bottom.damaged else None,
    )


class _WovenSide(SideInfo):
    def __init__(self, top: SideInfo, bottom: SideInfo) -> None:
        height, width = top.size
        super().__init__(tuple(map(_WovenPlane, top.planes, bottom.planes)), (2 * height, width))
        self._syntax = dataclasses.replace(top.syntax, size=top.syntax.size + bottom.syntax.size)

    @property
    def field_macroblocks(self) -> Array:
        height, width = self.planes[0].levels.shape
        return read_only(np.ones((height // 16, -(-width // 16)), bool))


class _WovenPlane(DerivedPlaneSide):
    def __init__(self, top: PlaneSide, bottom: PlaneSide) -> None:
        self._halves = top, bottom

    @property
    def coding(self) -> Coding:
        return self._halves[0].coding

    def _derived(self, name: str) -> Array:
        woven_so_far: dict[str, Array] = vars(self)
        if name not in woven_so_far:
            woven_so_far[name] = read_only(woven(*(getattr(each, name) for each in self._halves)))
        return woven_so_far[name]
