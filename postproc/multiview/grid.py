"""Brings a neighbour's picture onto the enlarged working planes of the low view."""

import numpy as np

from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from ..image.color_conversion import converted, sample_positions
from ..image.planes import inside
from ..model.observation import ObservedPlane
from ..motion.remap import Interpolation, grid, remap


def planes_like(source: Frame, like: Frame) -> list[Array]:
    """The source as float32 planes in the colours and sampling of `like`, without those that it has no colour for."""
    if _format_of(source) == _format_of(like):
        return [plane / np.float32(1 << (source.bit_depth - 8)) for plane in source.planes]
    return [_subsampled(plane, like, index) for index, plane in enumerate(converted(source, like))]


def _format_of(frame: Frame) -> object:
    return frame.color_model, frame.sampling, frame.chroma_cosited, frame.color_range, frame.colorspace


def _subsampled(plane: Array, like: Frame, index: int) -> Array:
    across, down = ratios(like)[index]
    if across == down == 1:
        return plane
    rows, columns = sample_positions(
        like, index, (int(np.ceil(len(plane) / down)), int(np.ceil(plane.shape[1] / across)))
    )
    return remap(plane, grid(rows, columns), "linear")


class Grid:
    """One enlarged working plane, without its margin, in relation to the pixels of the full resolution."""

    def __init__(self, plane: ObservedPlane, scale: int) -> None:
        self._ratio = np.array(plane.ratio, np.float32)
        self._rows, self._columns = (
            np.arange(size * scale) - start * scale
            for size, start in zip(inside(plane.decoded).shape, plane.corner, strict=True)
        )
        self._positions = grid(self._rows, self._columns)

    def from_pixels(self, field: Array) -> Array:
        """Takes a field from the pixels of the full resolution to this grid's samples."""
        rows, columns = (self._rows * self._ratio[1]).astype(int), (self._columns * self._ratio[0]).astype(int)
        return field.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

    def to_pixels(self, field: Array, shape: tuple[int, ...]) -> Array:
        """Takes a field from this grid's samples to the pixels of the full resolution."""
        rows = (np.arange(shape[0]) / self._ratio[1]).astype(int) - self._rows[0]
        columns = (np.arange(shape[1]) / self._ratio[0]).astype(int) - self._columns[0]
        return field.take(rows, 0, mode="clip").take(columns, 1, mode="clip")

    def warp(self, source: Array, shift: Array, interpolation: Interpolation = "lanczos") -> Array:
        """Samples a plane of `planes_like` at each position plus `shift`, which is on this grid and in pixels."""
        positions = self._positions + shift / self._ratio
        return remap(source, positions, interpolation)
