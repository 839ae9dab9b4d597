"""Weaves the two pictures of an interlaced MJPEG frame."""

import dataclasses
from functools import cached_property

import numpy as np

from ...kernels import Array
from ..fields import is_top_first, woven
from ..frame import Frame
from ..side import Coding, PlaneSide, SideInfo, read_only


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


class _WovenPlane(PlaneSide):
    def __init__(self, top: PlaneSide, bottom: PlaneSide) -> None:
        self._halves = top, bottom

    @property
    def coding(self) -> Coding:
        return self._halves[0].coding

    def _woven(self, name: str) -> Array:
        return read_only(woven(*(getattr(each, name) for each in self._halves)))

    @cached_property
    def levels(self) -> Array:
        return self._woven("levels")

    @cached_property
    def steps(self) -> Array:
        return self._woven("steps")

    @cached_property
    def transforms(self) -> Array:
        return self._woven("transforms")

    @cached_property
    def prediction(self) -> Array:
        return self._woven("prediction")

    @cached_property
    def residual(self) -> Array:
        return self._woven("residual")

    @cached_property
    def unfiltered(self) -> Array:
        return self._woven("unfiltered")
