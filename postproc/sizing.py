"""Fits a picture into a size, upright and with square pixels."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..bitstream.limits import Limits
from ..decoder.frame import Frame
from ..decoder.pixels.geometry import resized, upright
from .image.hidden_colors import with_hidden_colors_filled

_LARGEST_SCALE = 4
_WORTH_ENLARGING = 0.25  # the share of a further step from which it is taken, and the rest is then a reduction


class Size(NamedTuple):
    width: int
    height: int

    def holding(self, frame: Frame) -> "Size":
        """The largest size within this one that has the shape of the upright frame. A side that is short is even."""
        shape = Fraction(frame.width, frame.height) * (frame.sample_aspect_ratio or 1)
        shape = 1 / shape if frame.rotation % 180 else shape
        if shape * self.height < self.width:
            return Size(min(_even(shape * self.height), self.width), self.height)
        return Size(self.width, min(_even(self.width / shape), self.height))


NAMED_SIZES = {
    "480p": Size(854, 480),
    "576p": Size(1024, 576),
    "720p": Size(1280, 720),
    "1080p": Size(1920, 1080),
    "1440p": Size(2560, 1440),
    "2160p": Size(3840, 2160),
}


def _even(length: Fraction) -> int:
    return max(2 * round(length / 2), 2)


def best_scale(frame: Frame, size: Size) -> int:
    """The whole factor by which to enlarge a frame, before it is `fitted`."""
    factor = math.sqrt(math.prod(size.holding(frame)) / (frame.width * frame.height))
    return min(max(math.ceil(factor - _WORTH_ENLARGING), 1), _LARGEST_SCALE)


def fitted(frame: Frame, size: Size, limits: Limits) -> Frame:
    width, height = size.holding(frame)
    limits.check_picture(width, height)
    stored = (height, width) if frame.rotation % 180 else (width, height)
    frame = upright(resized(with_hidden_colors_filled(frame), *stored, "lanczos")).without_side()
    carried = frame.carried._replace(has_usual_colors=True)
    return frame.replace(sample_aspect_ratio=Fraction(1), carried=carried, user_data={}, is_processed=True)
