"""Lays a frame out as one array."""

import functools
import logging
from typing import TYPE_CHECKING

import numpy as np

from ...kernels import Array
from .alpha import alpha_or_opaque
from .formats import planar_format, to_rgb, turned, with_alpha, without_alpha
from .geometry import converted

if TYPE_CHECKING:
    import av

    from ..frame import Frame

log = logging.getLogger(__name__)

_NOT_YCBCR = {8: "YCgCo", 11: "SMPTE ST 2085", 14: "ICtCp"}


@functools.cache
def _warn_of_matrix(colorspace: int) -> None:
    log.warning("%s cannot be converted to RGB; it is taken for BT.601, so colours are wrong", _NOT_YCBCR[colorspace])


def to_ndarray(frame: "Frame", format: str | None, *, upright: bool) -> Array:
    """Lays a frame out as one new array, for `Frame.to_ndarray`."""
    if frame.colorspace in _NOT_YCBCR and format and ("rgb" in format or "bgr" in format):
        _warn_of_matrix(frame.colorspace)
    if format in ("rgb24", "bgr24") and frame.bit_depth == 8:
        array = to_rgb(frame)[..., :: 1 if format == "rgb24" else -1]
    elif format in ("rgba", "bgra") and frame.alpha is not None:
        colors = to_ndarray(frame, format[:3] + "24", upright=False)
        array = np.dstack([colors, alpha_or_opaque(frame, frame.width, frame.height, 8)])
    else:
        try:
            array = _for_format(frame, format).to_ndarray(format=format, channel_last=upright)
        except (AssertionError, ValueError) as error:
            raise ValueError(
                f"{format or planar_format(frame)} gives no single array here ({error}); try 'rgb24'"
            ) from None
    if upright:
        if array.shape[:2] != (frame.height, frame.width):
            raise ValueError("upright=True needs a format with whole pixels, such as 'rgb24'")
        array = turned(array, frame)
    return np.ascontiguousarray(array)


def _for_format(frame: "Frame", format: str | None) -> "av.VideoFrame":
    import av

    if frame.alpha is None or not format or not any(each.is_alpha for each in av.VideoFormat(format).components):
        return converted(frame, format)
    if format.startswith(("yuva", "gbrap")):
        return with_alpha(converted(frame, without_alpha(format)), frame)
    return with_alpha(converted(frame, "gbrp" if frame.bit_depth == 8 else "gbrp16le"), frame)
