"""Takes an RGB picture to YCbCr, in which nearly every codec coded it, and brings the restored picture back."""

from collections.abc import Callable

import numpy as np

from ...decoder.color import BT601, luma_shares
from ...decoder.frame import Frame
from ...decoder.processor import Stream
from ...kernels import Array
from ..driver import Wrapped, unchanged
from ..image.bit_depth import quantised, rescaled
from ..model.earlier_jpeg import as_ycbcr
from ..solver.plans import PLAIN_OUTPUT, Output


def as_ycbcr_unless_coded(frame: Frame) -> Frame:
    """An RGB JPEG stays as it is, as its intervals are in RGB."""
    return as_ycbcr(frame) if frame.side is None else frame


def in_ycbcr(stream: Stream, output: Output = PLAIN_OUTPUT) -> Stream:
    """Has a stream work on RGB frames in YCbCr."""

    def adapt(original: Frame) -> tuple[Frame, Callable[[Frame], Frame]]:
        converted = as_ycbcr_unless_coded(original)

        def finish(result: Frame) -> Frame:
            is_same_size = (result.width, result.height) == (original.width, original.height)
            # What the conversion rounded off has the bands' contours too.
            keeps_rounding = is_same_size and not output.rebuilds_ramps(original.bit_depth)
            return _back_in_rgb(result, converted, original, keeps_rounding=keeps_rounding)

        return converted, unchanged if converted is original else finish

    return Wrapped(stream, adapt)


def _back_in_rgb(restored: Frame, before: Frame, original: Frame, *, keeps_rounding: bool) -> Frame:
    """`restored` was made from `before`, which is `original` in YCbCr.

    With `keeps_rounding`, the original gets only the change, so that a picture which did not change comes back exactly.
    """
    depth = restored.bit_depth
    planes = _rgb(restored)
    if keeps_rounding:
        for plane, own, converted in zip(planes, original.planes, _rgb(before), strict=True):
            plane += rescaled(own - converted, original, depth)
    return original.with_planes([quantised(plane, depth) for plane in planes], bit_depth=depth)


def _rgb(frame: Frame) -> list[Array]:
    """From full-range BT.601 at 4:4:4, as float32."""
    red_share, blue_share = luma_shares(BT601)
    luma = frame.planes[0].astype(np.float32)
    blue, red = (
        (plane - np.float32(2 ** (frame.bit_depth - 1))) * np.float32(2 - 2 * share)
        for plane, share in zip(frame.planes[1:], (blue_share, red_share), strict=True)
    )
    green = -(red_share * red + blue_share * blue) / (1 - red_share - blue_share)
    return [luma + red, luma + green, luma + blue]
