"""Finds black borders, and tells if picture later appears in them."""

import logging

import numpy as np

from ...decoder.color import ColorModel, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels.formats import turned
from ...decoder.pixels.geometry import Box
from ...kernels import Array
from ..fields.combing import by_block

log = logging.getLogger(__name__)

_STRETCH = 8  # samples along a row or column, whose mean leaves little noise
_LIT = 20  # levels above black. A tape's black is noisy, and may be set up by 7.5%.
_STEP = 10  # levels by which the picture must be brighter than its border, for that to have an edge
_EDGE_WIDTH = 3  # lines, over which that may happen
_EDGE_SHARE = 0.4  # of the edge's length
_THINNEST = 4  # lines
_THICK = 0.06  # of the picture. Such a border has a like one opposite, or else is a dark part of the scene.
_SMALLEST = 0.25  # of the area
_WATCH_EVERY = 25  # frames


def _levels(frame: Frame) -> Array:
    """Of the upright picture, in levels of 8 bits above black."""
    plane = frame.planes[0] if frame.color_model != ColorModel.RGB else np.maximum.reduce(frame.planes)
    is_full = frame.color_range == ColorRange.JPEG or frame.color_model == ColorModel.RGB
    return np.maximum(turned(plane >> (frame.bit_depth - 8), frame).astype(np.int16) - (0 if is_full else 16), 0)


class BorderFinder:
    """A border is black in every frame, and ends at a straight edge."""

    def __init__(self) -> None:
        self._size: tuple[int, ...] | None = None
        self._brightest: list[Array] = []  # along the rows, and along the columns
        self._can_tell = True

    def add(self, frame: Frame) -> None:
        levels = _levels(frame)
        self._size = self._size or levels.shape
        is_plain = frame.alpha is None and frame.color_model not in (ColorModel.CMYK, ColorModel.YCCK)
        self._can_tell &= is_plain and levels.shape == self._size
        if self._can_tell and not frame.damaged:
            means = [by_block(lines, (1, _STRETCH)) for lines in (levels, levels.T)]
            self._brightest = list(map(np.maximum, means, self._brightest or means))

    def picture(self, *, has_fields: bool) -> Box | None:
        """The box within the borders, if there are any. It splits no chroma sample, of a frame or of a field."""
        if not self._can_tell or not self._brightest:
            return None
        rows, columns = self._brightest
        (top, bottom), (left, right) = _extent(rows, 4 if has_fields else 2), _extent(columns, 2)
        share = (bottom - top) * (right - left) / (len(rows) * len(columns))
        return Box(left, top, right - left, bottom - top) if _SMALLEST <= share < 1 else None


def _extent(lines: Array, unit: int) -> tuple[int, int]:
    near, far = _thickness(lines), _thickness(lines[::-1])
    if max(near, far) > _THICK * len(lines) and 2 * min(near, far) < max(near, far):
        near, far = (each * (each <= _THICK * len(lines)) for each in (near, far))
    return -(-near // unit) * unit, (len(lines) - far) // unit * unit if far else len(lines)


def _thickness(lines: Array) -> int:
    """That of the border before the first lit line. Lines with titles in it stay, as do those of a dark scene."""
    count = int(np.argmax(lines.max(axis=1) > _LIT))
    if count < _THINNEST or count + _EDGE_WIDTH >= len(lines):
        return 0
    rise = lines[count + _EDGE_WIDTH] - lines[count - _EDGE_WIDTH]
    return count if np.mean(rise > _STEP) > _EDGE_SHARE else 0


class BorderWatch:
    """Only samples of the clip were seen, so it warns if the borders do not stay black."""

    def __init__(self, picture: Box, size: tuple[int, int]) -> None:
        self._size = size
        self._picture = picture
        self._has_warned = False

    def __call__(self, frame: Frame) -> Frame:
        is_due = (frame.input_index or 0) % _WATCH_EVERY == 0 and (frame.width, frame.height) == self._size
        if is_due and not self._has_warned and not frame.damaged:
            outside = _levels(frame)
            outside[self._picture.area()] = 0
            if by_block(outside, (_STRETCH, _STRETCH)).max() > 3 * _LIT:
                self._has_warned = True
                log.warning(
                    "at frame %s there is picture in the cropped borders; --without crop keeps it", frame.input_index
                )
        return frame
