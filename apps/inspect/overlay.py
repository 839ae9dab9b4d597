"""A post-processor that lays out a panel, with its legend, for each layer of side information."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ...bitstream.limits import Limits
from ...decoder.color import BT601, ColorModel, ColorRange
from ...decoder.frame import Frame
from ...decoder.pixels.formats import ratios
from ...kernels import Array
from . import Layer
from .drawing import Legend, draw

_LEAST_SIDE = 700  # pixels; a smaller picture is enlarged, to leave room for lines
_MOST_ZOOM = 8
_LEAST_WIDTH = 480  # which the longest legend needs
_LINE, _MARGIN, _SWATCH = 24, 8, 14
_FONT = cv2.FONT_HERSHEY_SIMPLEX, 0.5
_PAPER, _INK = 24, (235, 235, 235)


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
        panels, across = [_panel(frame, each) for each in layers], math.ceil(math.sqrt(len(layers)))
        panels += [np.full_like(panels[0], _PAPER)] * (-len(panels) % across)
        yield self._as_frame(
            frame, np.vstack([np.hstack(panels[at : at + across]) for at in range(0, len(panels), across)])
        )

    def flush(self) -> Iterator[Frame]:
        return iter(())

    def _as_frame(self, frame: Frame, picture: Array) -> Frame:
        height, width, _ = picture.shape
        timing = {name: getattr(frame, name) for name in ("number", "pts", "duration", "time_base")}
        result = Frame(planes=(), width=width, height=height, colorspace=BT601, color_range=ColorRange.MPEG, **timing)
        if self._as_rgb:
            planes = tuple(cv2.split(picture))
            return dataclasses.replace(result, planes=planes, color_model=ColorModel.RGB, sampling=((1, 1),) * 3)
        packed = cv2.cvtColor(picture, cv2.COLOR_RGB2YUV_I420)
        return dataclasses.replace(result, planes=(packed[:height], *packed[height:].reshape(2, height // 2, -1)))


def _panel(frame: Frame, layer: Layer) -> Array:
    assert frame.side is not None
    zoom = min(math.ceil(_LEAST_SIDE / max(frame.width, frame.height)), _MOST_ZOOM)
    (top, left), (across, down) = frame.side.origin, ratios(frame)[0]
    height, width = (round(n * span) for n, span in zip(frame.side.planes[0].levels.shape, (down, across), strict=True))
    grey = cv2.cvtColor(frame.to_ndarray("rgb24"), cv2.COLOR_RGB2GRAY)
    grey = np.pad(grey, [(top, height - top - frame.height), (left, width - left - frame.width)])
    canvas = cv2.cvtColor(grey.repeat(zoom, 0).repeat(zoom, 1), cv2.COLOR_GRAY2RGB)
    legend = draw(layer, frame, canvas, zoom)
    shown = canvas[zoom * top : zoom * (top + frame.height), zoom * left : zoom * (left + frame.width)]
    shown = np.rot90(shown, frame.rotation // 90)[:, :: -1 if frame.mirrored else 1]
    return _with_legend(shown, legend, f"{frame.pict_type.name} frame at {frame.time or 0:.2f} s")


def _with_legend(picture: Array, legend: Legend, caption: str) -> Array:
    """The result has even sides."""
    height, width, _ = picture.shape
    size = height + height % 2 + 2 * _LINE + _MARGIN, max(width + width % 2, _LEAST_WIDTH) + _MARGIN
    panel = np.full((*size, 3), _PAPER, np.uint8)
    panel[:height, :width] = picture
    cv2.putText(panel, f"{legend.title}: {caption}", (_MARGIN, height + _LINE - 4), *_FONT, _INK, 1, cv2.LINE_AA)
    x, baseline = _MARGIN, height + 2 * _LINE - 4
    for name, colour in legend.keys:
        panel[baseline - _SWATCH + 2 : baseline + 2, x : x + _SWATCH] = colour
        cv2.putText(panel, name, (x + _SWATCH + 4, baseline), *_FONT, _INK, 1, cv2.LINE_AA)
        x += _SWATCH + 2 * _MARGIN + cv2.getTextSize(name, *_FONT, 1)[0][0]
    return panel
