"""A frame's attributes, from PyAV's frames and from arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...kernels import Array
from ..color import ColorModel, ColorRange
from ..side import read_only
from .formats import PLANAR_FORMATS, av_planes, format_name, reformatted

if TYPE_CHECKING:
    import av

_DEPTHS = (8, 9, 10, 12, 14, 16)
_PLAIN_FORMATS = {"gray": (), "rgb24": (3,), "bgr24": (3,), "rgba": (4,), "bgra": (4,)}
"""With the shape of a pixel."""


def attributes_of(picture: "av.VideoFrame", *, pixels: bool = True) -> dict[str, Any]:
    """The planes are views of the picture's own, where its format is planar."""
    model, ratio, depth = _layout(picture.format)
    layout = {ColorModel.GRAY: "gray", ColorModel.RGB: "gbrp"}.get(model) or PLANAR_FORMATS[ratio]
    name = format_name(layout, depth)
    own = picture.format.name.replace("yuvj", "yuv").replace("yuva", "yuv").replace("gbrap", "gbrp")
    planes = av_planes(picture if own == name else reformatted(picture, format=name))[:3] if pixels else []
    is_full = model == ColorModel.RGB or "yuvj" in picture.format.name
    return {
        "planes": tuple(map(read_only, planes[2:] + planes[:2] if model == ColorModel.RGB else planes)),
        "alpha": _alpha(picture, depth) if pixels else None,
        "width": picture.width,
        "height": picture.height,
        "color_model": model,
        "sampling": ((1, 1),) if model == ColorModel.GRAY else (ratio, (1, 1), (1, 1)),
        "bit_depth": depth,
        "pts": picture.pts,
        "duration": picture.duration or None,
        "time_base": picture.time_base or None,
        "key_frame": picture.key_frame,
        "colorspace": picture.colorspace,
        "color_primaries": picture.color_primaries,
        "color_trc": picture.color_trc,
        "color_range": ColorRange.JPEG if is_full else ColorRange(picture.color_range),
    }


def attributes_of_array(array: Array, format: str) -> dict[str, Any]:
    """The planes are copies."""
    if format not in _PLAIN_FORMATS:
        import av

        try:
            picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(array), format)
        except (AssertionError, ValueError) as error:
            raise ValueError(f"the array is no picture in {format}: {error}") from None
        attributes = with_own_planes(attributes_of(picture))
        return attributes | ({"color_range": ColorRange.JPEG} if format.startswith("gray") else {})
    if array.dtype != np.uint8 or array.ndim < 2 or array.shape[2:] != _PLAIN_FORMATS[format] or not array.size:
        shape = "(height, width)" if format == "gray" else f"(height, width, {_PLAIN_FORMATS[format][0]})"
        raise ValueError(f"{format} needs uint8 of {shape}, not {array.dtype} of {array.shape}")
    layers = np.atleast_3d(array).transpose(2, 0, 1).copy()
    planes = layers[:3][:: -1 if format.startswith("bgr") else 1]
    return {
        "planes": tuple(map(read_only, planes)),
        "alpha": read_only(layers[3]) if len(layers) > 3 else None,
        "width": array.shape[1],
        "height": array.shape[0],
        "color_model": ColorModel.GRAY if format == "gray" else ColorModel.RGB,
        "sampling": ((1, 1),) * len(planes),
        "color_range": ColorRange.JPEG,
    }


def with_own_planes(attributes: dict[str, Any]) -> dict[str, Any]:
    """So that the frame stays as it is when its origin is written to."""
    alpha = None if attributes["alpha"] is None else read_only(attributes["alpha"].copy())
    return attributes | {"planes": tuple(read_only(plane.copy()) for plane in attributes["planes"]), "alpha": alpha}


def _alpha(picture: "av.VideoFrame", depth: int) -> Array | None:
    format = picture.format
    if format.has_palette:
        alpha = reformatted(picture, format="rgba").to_ndarray()[..., 3]
        return read_only(alpha.copy()) if alpha.min() < 255 else None
    if not (component := format.components[-1]).is_alpha:
        return None
    if format.is_planar and component.bits == depth and not format.is_big_endian:
        return read_only(av_planes(picture)[-1])
    if depth == 8:
        return read_only(reformatted(picture, format="rgba").to_ndarray()[..., 3].copy())
    return read_only(reformatted(picture, format="rgba64le").to_ndarray()[..., 3].astype(np.uint16) >> (16 - depth))


def _layout(format: "av.VideoFormat") -> tuple[ColorModel, tuple[int, int], int]:
    """The planar layout that holds a pixel format's colours without loss."""
    components = [component for component in format.components if not component.is_alpha]
    depth = next((depth for depth in _DEPTHS if depth >= max(component.bits for component in components)), 16)
    if format.is_rgb or format.has_palette:
        return ColorModel.RGB, (1, 1), depth
    if len(components) < 3:
        return ColorModel.GRAY, (1, 1), depth
    ratio = 64 // format.chroma_width(64), 64 // format.chroma_height(64)
    return ColorModel.YCBCR, ratio, depth
