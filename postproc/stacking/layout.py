"""Checks the region that was asked for, and lays the solved planes out as an upright frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...bitstream.errors import Error, LimitError
from ...decoder.frame import Frame
from ...decoder.pixels.formats import full_planes, ratios, turned
from ...decoder.pixels.geometry import Box
from ...decoder.side import read_only
from ...kernels import Array
from ..image.bit_depth import quantised
from ..region import as_stored, within
from .geometry import Canvas, corners_of, mapped, onto_box, onto_corners, pose_of
from .imaging import Imaging, spare

SMALLEST_SIDE = 8
MOST_PIXELS = 512 * 512
_MOST_SOLVED = 4**2 * MOST_PIXELS
_OVERHANG = 0.5  # pixels, by which a corner may be outside the picture
_AROUND_CORNERS = 2  # pixels, so that the edges of a plate help to follow it
_LEAST_SCALE, _LEAST_RECTIFIED_SCALE = 2, 4  # that it solves at


class Layout(NamedTuple):
    crop: Box
    """The region on the upright picture."""
    box: Box
    """The same as it is stored."""
    to_stored: Array
    """The map from upright pixels to stored ones."""
    shape: tuple[int, int]
    """That of the result."""
    to_upright: Array
    """The map from the result's samples to upright pixels."""
    scale: int
    """That of the canvas."""

    @classmethod
    def of(cls, frame: Frame, region: list[int] | None, given: list[list[float]] | None, scale: int) -> "Layout":
        """For a region or for given corners, which are on the edges between pixels, as those of a crop are."""
        width, height = (frame.height, frame.width) if frame.rotation % 180 else (frame.width, frame.height)
        if region is not None:
            crop = Box(*region)
            outline, shape = onto_box(crop), (scale * crop.height, scale * crop.width)
            solved_scale = scale * -(-_LEAST_SCALE // scale)
        else:
            corners = np.array(given)
            if (corners < -_OVERHANG).any() or (corners - _OVERHANG > (width, height)).any():
                raise Error(f"the corners are not all within the picture of {width}×{height}")
            start = np.maximum(np.floor(corners.min(axis=0)) - _AROUND_CORNERS, 0).astype(int)
            end = np.minimum(np.ceil(corners.max(axis=0)) + _AROUND_CORNERS, (width, height)).astype(int)
            crop = Box(*start.tolist(), *(end - start).tolist())
            top, right, bottom, left = np.hypot(*(np.roll(corners, -1, axis=0) - corners).T)
            shape = max(round(scale * (left + right) / 2), 1), max(round(scale * (top + bottom) / 2), 1)
            outline, solved_scale = onto_corners(corners - 0.5), max(scale, _LEAST_RECTIFIED_SCALE)
        box = as_stored(crop, frame)
        _check_size(crop, solved_scale)
        to_upright = outline @ np.linalg.inv(onto_box(Box(0, 0, *shape[::-1])))
        return cls(crop, box, _to_stored(frame, width, height), shape, to_upright, solved_scale)

    def canvas(self, frame: Frame, index: int) -> Canvas:
        """A plane with fewer samples is solved at a smaller scale."""
        return Canvas.around(self.box, self.scale / min(ratios(frame)[index]))

    def result(self, frame: Frame, pictures: Sequence[Array]) -> Frame:
        """`pictures` are on their canvases. Every plane of the result has its full size."""
        to_pixels, pose = self.to_stored @ self.to_upright, pose_of(onto_box(self.box))
        planes = []
        for index, picture in enumerate(pictures):
            imaging = Imaging(self.canvas(frame, index), self.shape, to_pixels, pose, np.zeros(2))
            planes.append(quantised(imaging.forward(spare(picture)) * (1 << (frame.bit_depth - 8)), frame.bit_depth))
        return _upright(frame, planes).replace(is_processed=True)

    def plain(self, frame: Frame) -> Frame:
        """The crop as it was decoded."""
        part = within(frame, self.crop).without_side()
        if not (frame.rotation or frame.mirrored):
            return part.replace(planes=tuple(read_only(each.copy()) for each in part.planes))
        return _upright(part, [turned(each, frame) for each in full_planes(part)])

    def motion(self, to_pixels: Array) -> Array:
        """For a map from the region to a moment's stored pixels, that between the edges of upright pixels."""
        half = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]])
        from_upright = self.to_stored @ np.linalg.inv(half)
        motion = np.linalg.inv(from_upright) @ to_pixels @ np.linalg.inv(onto_box(self.box)) @ from_upright
        return motion / motion[2, 2]

    def outline(self, motion: Array) -> Array:
        """Where the corners of the result are after a `motion`."""
        return mapped(motion, corners_of(self.to_upright @ onto_box(Box(0, 0, *self.shape[::-1]))) + 0.5)


def _check_size(crop: Box, scale: int) -> None:
    region = f"the region of {crop.width}×{crop.height}"
    if min(crop.width, crop.height) < SMALLEST_SIDE:
        raise Error(f"{region} is too small to follow; make each side at least {SMALLEST_SIDE} pixels")
    if (most := min(MOST_PIXELS, _MOST_SOLVED // scale**2)) < crop.width * crop.height:
        raise LimitError(
            f"{region} has more than the {most:,} pixels that can be stacked at this scale; "
            "choose one flat thing, or use enhance --frame for a whole scene"
        )


def _to_stored(frame: Frame, width: int, height: int) -> Array:
    columns, rows = np.broadcast_arrays(*np.ogrid[: frame.height, : frame.width][::-1])
    corners = [0, 0, -1, -1], [0, -1, -1, 0]
    stored = np.column_stack([turned(each, frame)[corners] for each in (columns, rows)])
    upright = np.array([(0, 0), (width - 1, 0), (width - 1, height - 1), (0, height - 1)])
    return np.rint(onto_corners(stored) @ np.linalg.inv(onto_corners(upright)))


def _upright(frame: Frame, planes: Sequence[Array]) -> Frame:
    aspect = frame.sample_aspect_ratio
    return frame.without_side().replace(
        planes=tuple(read_only(np.ascontiguousarray(each)) for each in planes),
        alpha=None,
        width=planes[0].shape[1],
        height=len(planes[0]),
        sampling=((1, 1),) * len(planes),
        sample_aspect_ratio=1 / aspect if aspect and frame.rotation % 180 else aspect,
        rotation=0,
        mirrored=False,
        field_order=0,
        user_data={},
        damage=None,
    )
