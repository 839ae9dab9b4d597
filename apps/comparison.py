"""A before-and-after picture of the region of a clip that changed most."""

import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..decoder.color import ColorModel
from ..decoder.frame import Frame
from ..decoder.pixels.formats import turned
from ..decoder.pixels.geometry import Box
from ..kernels import Array
from ..pipeline.writers.picture_formats import PhotoMetadata, encode_png
from ..postproc.image.bit_depth import quantised, rescaled
from .change import FramePair

_REGION = 160  # the side of the region, in pixels of the output
_PANEL = 480  # the side to which it is enlarged, at least
_ROW_STEP = 3  # between the rows that are compared. It is odd, so that they fall on all rows of a block.
_GAP = 8
_LABEL_HEIGHT = 32
_FONT_SIZE = 18
_PAPER = 32, 32, 32
_INK = 255, 255, 255


class Comparison:
    """Keeps the one pair of frames that has the most changed region so far."""

    def __init__(self) -> None:
        self._frames = 0
        self._greatest_change = -1.0
        self._chosen: tuple[FramePair, Box, int] | None = None

    def add(self, pair: FramePair) -> None:
        change, region = _most_changed(pair)
        if change > self._greatest_change:
            self._greatest_change = change
            self._chosen = pair, region, self._frames
        self._frames += 1

    def to_png(self) -> bytes:
        """The region of the input on the left and of the output on the right, upright and enlarged."""
        assert self._chosen is not None
        pair, region, number = self._chosen
        rows = region.top + np.arange(region.height)
        columns = region.left + np.arange(region.width)
        channels = [pair.matched(channel, rows, columns) for channel in _rgb(pair.before).transpose(2, 0, 1)]
        before = quantised(np.stack(channels, axis=-1).astype(np.float32), 8)
        after = _rgb(pair.after)[region.area()]
        panels = {
            "Before" if pair.zoom == 1 else "Before, enlarged bicubically": turned(before, pair.after),
            "After" if self._frames == 1 else f"After: frame {number} of the output": turned(after, pair.after),
        }
        return encode_png(_side_by_side(panels), PhotoMetadata(pair.after.icc_profile))


def _most_changed(pair: FramePair) -> tuple[float, Box]:
    """The greatest mean change that a region has, and that region."""
    frame = pair.after
    width = min(_REGION, frame.width)
    height = min(_REGION, frame.height)
    differences = pair.differences(np.arange(0, frame.height, _ROW_STEP))
    means = _moving_mean(_moving_mean(differences, math.ceil(height / _ROW_STEP)).T, width).T
    row, left = np.unravel_index(means.argmax(), means.shape)
    top = min(int(row) * _ROW_STEP, frame.height - height)
    return float(means.max()), Box(int(left), top, width, height)


def _moving_mean(values: Array, count: int) -> Array:
    """The mean of each run of `count` rows."""
    sums = np.pad(values, ((1, 0), (0, 0))).cumsum(axis=0)
    return (sums[count:] - sums[:-count]) / count


def _rgb(frame: Frame) -> Array:
    """Deeper frames are rounded first, so that both sides go through the same conversion."""
    if frame.bit_depth > 8:
        has_chroma = frame.color_model in (ColorModel.YCBCR, ColorModel.YCCK)
        planes = [
            quantised(rescaled(plane, frame, 8, is_chroma=has_chroma and index in (1, 2)), 8)
            for index, plane in enumerate(frame.planes)
        ]
        frame = frame.with_planes(planes, bit_depth=8)
    return frame.to_ndarray("rgb24")


def _side_by_side(panels: dict[str, Array]) -> Array:
    """RGB pictures of one size, each enlarged by repeating its pixels, under its label."""
    height, width = next(iter(panels.values())).shape[:2]
    zoom = math.ceil(_PANEL / max(height, width))
    column_width = max(zoom * width, _PANEL) + _GAP
    sheet = Image.new("RGB", (len(panels) * column_width - _GAP, _LABEL_HEIGHT + zoom * height), _PAPER)
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(size=_FONT_SIZE)
    for column, (label, picture) in enumerate(panels.items()):
        left = column * column_width
        pen.text((left + _GAP, _LABEL_HEIGHT // 2), label, _INK, font, anchor="lm")
        sheet.paste(Image.fromarray(picture.repeat(zoom, 0).repeat(zoom, 1)), (left, _LABEL_HEIGHT))
    return np.array(sheet)
