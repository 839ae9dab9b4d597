"""A frame's transparency: at other sizes, in PyAV's frames, and applied."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...kernels import Array
from ..color import ColorModel, ColorRange
from ..side import read_only
from .scaling import Axis, scaled

if TYPE_CHECKING:
    from ..frame import Frame


def alpha_at(frame: "Frame", width: int, height: int, bit_depth: int) -> Array | None:
    """A frame's alpha at a size and depth, by a bicubic filter."""
    alpha = frame.alpha
    if alpha is None or (alpha.shape == (height, width) and bit_depth == frame.bit_depth):
        return alpha
    if bit_depth != frame.bit_depth:
        gain = np.float32(((1 << bit_depth) - 1) / ((1 << frame.bit_depth) - 1))
        alpha = np.rint(alpha * gain).astype(np.uint8 if bit_depth == 8 else np.uint16)
    axes = Axis(height, len(alpha) / height), Axis(width, alpha.shape[1] / width)
    return read_only(scaled(alpha, *axes, "bicubic", bit_depth, has_fields=bool(frame.field_order)))


def alpha_or_opaque(frame: "Frame", width: int, height: int, bit_depth: int) -> Array:
    alpha = alpha_at(frame, width, height, bit_depth)
    opaque = (np.uint8 if bit_depth == 8 else np.uint16)((1 << bit_depth) - 1)
    return np.broadcast_to(opaque, (height, width)) if alpha is None else alpha


def is_translucent(frame: "Frame") -> bool:
    return frame.alpha is not None and bool(frame.alpha.min() < (1 << frame.bit_depth) - 1)


def flattened(frame: "Frame", *, on_white: bool) -> "Frame":
    """The frame as it is seen on black or white. The colours under transparent pixels can be anything."""
    if not is_translucent(frame):
        return frame
    opaque, middle = (1 << frame.bit_depth) - 1, 1 << (frame.bit_depth - 1)
    is_full = frame.color_range == ColorRange.JPEG or frame.color_model == ColorModel.RGB
    level = opaque * on_white if is_full else math.ldexp(235 if on_white else 16, frame.bit_depth - 8)
    grounds = [level, middle, middle] if frame.color_model == ColorModel.YCBCR else [level] * len(frame.planes)
    planes = []
    for plane, ground in zip(frame.planes, grounds, strict=True):
        cover = alpha_or_opaque(frame, plane.shape[1], len(plane), frame.bit_depth) / np.float32(opaque)
        planes.append(np.rint(plane * cover + ground * (1 - cover)).astype(plane.dtype))
    return frame.replace(planes=tuple(planes), alpha=None)
