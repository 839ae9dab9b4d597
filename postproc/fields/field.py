"""One field, and the whole frame that is made of it with the help of the fields around it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...decoder.side import read_only
from ...kernels import Array
from ..image.planes import TILE, Workspace, inside
from ..motion.optical_flow import Pyramid, build_pyramid, estimate_flow
from ..motion.warp import resample_flow
from .missing_rows import FieldPlane, whole_picture
from .still_rows import with_margin, with_still_rows


class Field:
    """One moment of a frame."""

    def __init__(self, workspace: Workspace, frame: Frame, parity: int) -> None:
        self.frame = frame
        self.parity = parity
        self._workspace = workspace

    @cached_property
    def planes(self) -> list[FieldPlane]:
        return [FieldPlane.of(self._workspace, each, self.parity, self.frame.bit_depth) for each in self.frame.planes]

    @cached_property
    def samples(self) -> list[Array]:
        return [with_margin(each) for each in self.frame.planes]

    @cached_property
    def _pyramid(self) -> Pyramid:
        return build_pyramid(self._workspace, self.planes[0].interpolated)

    def flow_to(self, other: "Field") -> Array:
        return estimate_flow(self._workspace, self._pyramid, other._pyramid, [])


def neighbourhood(fields: Sequence[Field], field_index: int) -> list[Field]:
    """Five fields around one. At either end, those on its other side stand in."""

    def at(distance: int) -> Field:
        return next(
            fields[each]
            for each in (field_index + distance, field_index - distance, field_index)
            if 0 <= each < len(fields)
        )

    return [at(distance) for distance in range(-2, 3)]


def whole_frame(workspace: Workspace, fields: Sequence[Field], *, is_quick: bool = False) -> Frame:
    """That of the middle field of a `neighbourhood`. The quick way uses no motion and no network."""
    own = fields[2]
    frame = own.frame
    estimates = [None] * len(frame.planes) if is_quick else _estimates(workspace, fields)
    planes = [
        with_still_rows([each.samples[index] for each in fields], own.parity, frame.bit_depth, estimate)
        for index, estimate in enumerate(estimates)
    ]
    return frame.without_side().with_planes(planes).replace(field_order=0, alpha=_whole_alpha(own))


def _estimates(workspace: Workspace, fields: Sequence[Field]) -> list[Array | None]:
    _, before, own, after, _ = fields
    frame = own.frame
    flows = workspace.each(lambda n: own.flow_to((before, after)[n]), 2)
    spans = ratios(frame)
    planes: list[Array | None] = []
    for index, samples in enumerate(frame.planes):
        height, width = inside(own.planes[index].interpolated).shape
        ratio = spans[index][0] / spans[0][0], spans[index][1] / spans[0][1]
        own_flows = [resample_flow(each, (height // TILE, width // TILE), ratio) for each in flows]
        picture = whole_picture(workspace, [each.planes[index] for each in fields], own_flows)
        values = np.rint(picture[: len(samples), : samples.shape[1]] * (1 << (frame.bit_depth - 8)))
        planes.append(values.clip(0, (1 << frame.bit_depth) - 1).astype(samples.dtype))
    return planes


def _whole_alpha(field: Field) -> Array | None:
    """The rows that a field lacks are the mean of those above and below."""
    if (alpha := field.frame.alpha) is None or len(alpha) < 2:
        return alpha
    around = np.pad(alpha, [(1, 1), (0, 0)], "reflect").astype(np.int32)
    whole = alpha.copy()
    whole[1 - field.parity :: 2] = ((around[:-2] + around[2:] + 1) // 2)[1 - field.parity :: 2]
    return read_only(whole)
