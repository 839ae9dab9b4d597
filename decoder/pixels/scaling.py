"""Resamples one plane. Where it has fields, each is resampled apart, so that two moments never mix."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...kernels import Array

Kernel = Literal["bilinear", "bicubic", "lanczos"]


class Axis(NamedTuple):
    """Output sample n covers the input from `start + n * step` on, where input sample k covers k to k + 1."""

    size: int
    step: float
    start: float = 0.0

    @property
    def end(self) -> float:
        return self.start + self.size * self.step

    def of_field(self, parity: int) -> "Axis":
        """The same for the rows of one parity, which lie above or below the middle of their pairs."""
        start = (self.start + (self.step - 1) * (parity - 0.5)) / 2
        return Axis((self.size + 1 - parity) // 2, self.step, start)


def scaled(plane: Array, down: Axis, across: Axis, kernel: Kernel, bit_depth: int, *, has_fields: bool) -> Array:
    """The kernel is widened so as not to alias when it reduces."""
    if (down, across) == (Axis(len(plane), 1), Axis(plane.shape[1], 1)):
        return plane
    if not has_fields or min(len(plane), down.size) < 2:
        return _scaled(plane, down, across, kernel, bit_depth)
    result = np.empty((down.size, across.size), plane.dtype)
    for parity in 0, 1:
        result[parity::2] = _scaled(plane[parity::2], down.of_field(parity), across, kernel, bit_depth)
    return result


def _scaled(plane: Array, down: Axis, across: Axis, kernel: Kernel, bit_depth: int) -> Array:
    from PIL import Image

    margins = [
        (math.ceil(max(-round(axis.start, 6), 0)), math.ceil(max(round(axis.end - length, 6), 0)))
        for axis, length in zip((down, across), plane.shape, strict=True)
    ]
    (top, _), (left, _) = margins
    padded = np.pad(plane, margins, "edge")  # Pillow takes no box that reaches outside
    box = np.clip([left + across.start, top + down.start, left + across.end, top + down.end], 0, padded.shape[::-1] * 2)
    is_narrow = bit_depth == 8 and kernel != "lanczos"
    picture = Image.fromarray(padded if is_narrow else padded.astype(np.float32))
    samples = np.asarray(picture.resize((across.size, down.size), Image.Resampling[kernel.upper()], tuple(box)))
    return samples if is_narrow else samples.round().clip(0, 2**bit_depth - 1).astype(plane.dtype)
