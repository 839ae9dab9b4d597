"""A post-processor that lays out a panel, with its legend, for each layer of side information."""

import math
from collections.abc import Iterator, Sequence

import av
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...bitstream.limits import Limits
from ...decoder.color import BT601, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels.formats import av_planes, ratios, turned
from ...kernels import Array
from . import Layer
from .drawing import Legend, draw

_LEAST_SIDE = 700  # pixels; a smaller picture is enlarged, to leave room for lines
_MOST_ZOOM = 8
_LEAST_WIDTH = 480  # which the longest legend needs
_LINE = 24
_MARGIN = 8
_SWATCH = 14
_GAP = 4  # under a baseline, and after a swatch
_FONT = ImageFont.load_default(size=16)
_PAPER = 24
_INK = (235, 235, 235)


class Overlay:
    """Its frames are upright, and 4:2:0 unless `as_rgb`."""

    delay = 0

    def __init__(self, layers: Sequence[Layer], limits: Limits, *, as_rgb: bool) -> None:
        self._layers = list(dict.fromkeys(layers))
        self._limits = limits
        self._as_rgb = as_rgb

    def push(self, frame: Frame) -> Iterator[Frame]:
        assert frame.side is not None
        layers = self._layers or [Layer.VECTORS if frame.side.motion else Layer.LEVELS]
        self._limits.check_picture(frame.width * len(layers), frame.height)
        panels = [_panel(frame, each) for each in layers]
        across = math.ceil(math.sqrt(len(layers)))
        panels += [np.full_like(panels[0], _PAPER)] * (-len(panels) % across)
        rows = [np.hstack(panels[at : at + across]) for at in range(0, len(panels), across)]
        yield self._as_frame(frame, np.vstack(rows))

    def flush(self) -> Iterator[Frame]:
        return iter(())

    def _as_frame(self, frame: Frame, picture: Array) -> Frame:
        tags = {name: getattr(frame, name) for name in ("number", "pts", "duration", "time_base")}
        tags |= {"colorspace": BT601, "color_range": ColorRange.MPEG}
        if self._as_rgb:
            return Frame.from_ndarray(picture, "rgb24", **tags)
        converted = av.VideoFrame.from_ndarray(picture, "rgb24").reformat(format="yuv420p", dst_colorspace="ITU601")
        return Frame(planes=tuple(av_planes(converted)), width=converted.width, height=converted.height, **tags)


def _panel(frame: Frame, layer: Layer) -> Array:
    assert frame.side is not None
    zoom = min(math.ceil(_LEAST_SIDE / max(frame.width, frame.height)), _MOST_ZOOM)
    top, left = frame.side.origin
    across, down = ratios(frame)[0]
    height, width = (round(n * span) for n, span in zip(frame.side.planes[0].levels.shape, (down, across), strict=True))
    grey = np.asarray(frame.to_image().convert("L"))
    grey = np.pad(grey, [(top, height - top - frame.height), (left, width - left - frame.width)])
    canvas = np.dstack([grey.repeat(zoom, 0).repeat(zoom, 1)] * 3)
    legend = draw(layer, frame, canvas, zoom)
    shown = canvas[zoom * top : zoom * (top + frame.height), zoom * left : zoom * (left + frame.width)]
    shown = turned(shown, frame)
    return _with_legend(shown, legend, f"{frame.pict_type.name} frame at {frame.time or 0:.2f} s")


def _with_legend(picture: Array, legend: Legend, caption: str) -> Array:
    """Puts the picture on a panel with even sides, above two lines of legend."""
    height, width, _ = picture.shape
    panel_height = height + height % 2 + 2 * _LINE + _MARGIN
    panel_width = max(width + width % 2, _LEAST_WIDTH) + _MARGIN
    panel = np.full((panel_height, panel_width, 3), _PAPER, np.uint8)
    panel[:height, :width] = picture
    strip = Image.fromarray(panel[height:])
    _write_legend(ImageDraw.Draw(strip), legend, caption)
    panel[height:] = np.asarray(strip)
    return panel


def _write_legend(pen: ImageDraw.ImageDraw, legend: Legend, caption: str) -> None:
    baseline = _LINE - _GAP
    pen.text((_MARGIN, baseline), f"{legend.title}: {caption}", _INK, _FONT, anchor="ls")
    baseline += _LINE
    x = _MARGIN
    for name, colour in legend.keys:
        pen.rectangle((x, baseline + 2 - _SWATCH, x + _SWATCH - 1, baseline + 1), colour)
        pen.text((x + _SWATCH + _GAP, baseline), name, _INK, _FONT, anchor="ls")
        x += _SWATCH + 2 * _MARGIN + math.ceil(pen.textlength(name, _FONT))
