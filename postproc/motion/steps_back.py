"""Where each block of a frame was in an earlier frame: by the stream's vectors, or else by optical flow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...decoder.color import ColorModel
from ...decoder.frame import Frame
from ...decoder.pixels.formats import require_pixels
from ...kernels import Array, helper, kernel
from ..image.planes import TILE, Workspace, working
from .optical_flow import Pyramid, build_pyramid, estimate_flow

CELL = 4
"""The side of the pixels that share a vector."""
_PER_PIXEL = 4
_LEAST_WITH_VECTORS = 0.5  # of the blocks. A picture that has fewer tells too little of its motion.
_SMALLEST_PLANE = 32


class Steps(NamedTuple):
    """Of each cell. The grid may start above and to the left of the frame, whose first pixel is at `origin` in it."""

    vectors: Array
    """(rows, columns, 2) float32: the (x, y) in pixels to its source."""
    sources: Array
    """(rows, columns) int32: the number of the frame that this lies in."""
    flow: Array
    """(rows, columns, 2) float32: how far it moves in one frame."""
    origin: tuple[int, int] = (0, 0)
    is_estimated: bool = False


def coded_steps(frame: Frame, distances: Mapping[int, int], nearest: int) -> Steps | None:
    """By the vectors that deadzone has decoded. `distances` has how far back the known frames lie, by number.

    A block that points to no known frame moves as its neighbour. Vectors between fields span half frames, so a frame
    that has any follows its flow into frame `nearest`.
    """
    side = frame.side
    motion = side.motion if side and side.size == (frame.height, frame.width) else None
    if side is None or motion is None:
        return None
    flow = motion.flow()
    has_vector = np.maximum(*motion.references) >= 0
    if not _fill_in(flow, has_vector):
        return None
    sources = np.full(flow.shape[:2], nearest, np.int32)
    if side.field_macroblocks is not None and side.field_macroblocks.any():
        return Steps(flow * np.float32(-distances[nearest]), sources, flow, side.origin)
    steps, is_known = Steps(np.zeros_like(flow), sources, flow, side.origin), np.zeros_like(has_vector)
    _take_known(motion.vectors, motion.references, np.array([*distances], np.int32), steps.vectors, sources, is_known)
    return steps if _fill_in(sources, is_known.copy()) and _fill_in(steps.vectors, is_known) else None


@kernel
def _take_known(coded: Array, references: Array, known: Array, vectors: Array, sources: Array, is_known: Array) -> None:
    for list_index in 1, 0:
        for row in range(len(sources)):
            for column in range(sources.shape[1]):
                number = references[list_index, row, column]
                if number >= 0 and _holds(known, number):
                    sources[row, column], is_known[row, column] = number, True
                    for axis in range(2):
                        vectors[row, column, axis] = coded[list_index, row, column, axis] / _PER_PIXEL


@helper
def _holds(numbers: Array, number: int) -> bool:
    is_found = False
    for each in numbers:
        is_found |= each == number
    return is_found


def exported_steps(frame: Frame, anchor: int, distance: int) -> Steps | None:
    """By FFmpeg's vectors, where it is certain that they point into `anchor`, the last frame that is no B frame."""
    is_as_decoded = frame.view[1:] == (0, 0, frame.width, frame.height) and not frame.field_order
    if frame.exported_motion is None or not frame.carried.has_one_past_reference or not is_as_decoded:
        return None
    table = frame.exported_motion[frame.exported_motion[:, 0] < 0]
    sizes, centres, motion, scale = table[:, 1:3], table[:, 5:7], table[:, 7:9], table[:, 9:]
    shape = np.array([-(-frame.width // 16), -(-frame.height // 16)]) * 2  # in blocks of 8×8, across and down
    vectors, is_known = np.zeros((*shape[::-1], 2), np.float32), np.zeros(shape[::-1], bool)
    for corner in np.ndindex(2, 2):
        columns, rows = np.minimum((centres - sizes // 2 + corner * (sizes - 1)) // 8, shape - 1).T
        vectors[rows, columns], is_known[rows, columns] = motion / np.maximum(scale, 1), True
    return _uniform_steps(vectors, anchor, distance) if _fill_in(vectors, is_known) else None


def _uniform_steps(tile_vectors: Array, source: int, distance: int) -> Steps:
    vectors = tile_vectors.repeat(TILE // CELL, 0).repeat(TILE // CELL, 1)
    return Steps(vectors, np.full(vectors.shape[:2], source, np.int32), vectors / np.float32(-distance))


def _fill_in(values: Array, is_known: Array) -> bool:
    """Gives each block that has no value the nearest in its row, or else in its column. False if most have none."""
    count = int(np.count_nonzero(is_known))
    if _LEAST_WITH_VECTORS * is_known.size <= count < is_known.size:
        words = values.view(np.int64)[..., 0] if values.ndim == 3 else values
        _spread_along_rows(words[:, :], is_known[:, :])
        if not is_known.all():
            _spread_along_rows(words.T, is_known.T)
    return count >= _LEAST_WITH_VECTORS * is_known.size


@kernel
def _spread_along_rows(values: Array, is_known: Array) -> None:
    rows, columns = values.shape
    for row in range(rows):
        last = -1
        for column in range(columns + 1):
            if column < columns and not is_known[row, column]:
                continue
            for gap in range(last + 1, column if last >= 0 or column < columns else 0):
                is_left_nearer = column == columns or (last >= 0 and gap - last <= column - gap)
                values[row, gap], is_known[row, gap] = values[row, last if is_left_nearer else column], True
            last = column


class Estimator:
    """Keeps the pyramid of the frame that it was given last, as that is mostly the next one's source."""

    def __init__(self) -> None:
        self._workspace = Workspace(threads=1)
        self._last: tuple[Frame, Pyramid] | None = None

    def steps(self, frame: Frame, source: Frame, distance: int) -> Steps:
        """`source` lies so many frames earlier, or later if that is negative."""
        theirs = self._last[1] if self._last and self._last[0] is source else self._pyramid(source)
        self._last = frame, self._pyramid(frame)
        vectors = estimate_flow(self._workspace, self._last[1], theirs, [])
        return _uniform_steps(vectors, source.number, distance)._replace(is_estimated=True)

    def _pyramid(self, frame: Frame) -> Pyramid:
        require_pixels(frame)
        plane = frame.planes[frame.color_model == ColorModel.RGB]
        plane = np.pad(plane, [(0, max(-side % TILE, _SMALLEST_PLANE - side)) for side in plane.shape], "edge")
        plane = plane if frame.bit_depth == 8 else plane / np.float32(1 << frame.bit_depth - 8)
        return build_pyramid(self._workspace, working(self._workspace, plane))
