"""Pairs each enhanced frame with the frame that it was made from, and measures how far apart they are."""

import contextlib
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..bitstream.errors import DamagedError
from ..decoder.color import ColorModel
from ..decoder.frame import Frame
from ..decoder.pixels.formats import full_planes
from ..decoder.pixels.geometry import Box
from ..kernels import Array
from ..postproc.image.bit_depth import rescaled
from ..postproc.image.resampling import cubic
from ..postproc.model.downsampling import BLURS, Filter
from ..postproc.model.downscale_note import read_note
from ..postproc.region import as_stored

_ROWS_OF_FIRST_FRAME = 256  # it may be the only one, so the number falls gradually
_ROWS_OF_LATER_FRAMES = 8
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and never keep step with a grid of blocks


class FramePair(NamedTuple):
    """An output frame and its input, which is cropped and plainly enlarged to match it."""

    before: Frame
    after: Frame
    crop: Box | None
    zoom: float
    """How many pixels of the output stand for one of the input."""
    is_centred: bool
    """Where this is False, the first pixel of the input stands on the first of the output."""

    def differences(self, rows: Array) -> Array:
        """By how many levels of 8 bits the luma differs in some rows of the output. RGB gives its planes' mean.

        What is transparent counts only as far as it shows.
        """
        columns = np.arange(self.after.width)
        planes = zip(_brightness_planes(self.before), _brightness_planes(self.after), strict=True)
        differences = [
            np.abs(rescaled(new[rows], self.after, 8) - rescaled(self.matched(old, rows, columns), self.before, 8))
            for old, new in planes
        ]
        mean = differences[0] if len(differences) == 1 else np.mean(differences, axis=0)
        alpha = self.after.alpha
        return mean if alpha is None else mean * alpha[rows] / ((1 << self.after.bit_depth) - 1)

    def matched(self, plane: Array, rows: Array, columns: Array) -> Array:
        """The values of a full-size plane of the input at some rows and consecutive columns of the output."""
        if self.crop is not None:
            plane = plane[as_stored(self.crop, self.before).area()]
        if self.zoom == 1:
            return plane[rows, columns[0] : columns[-1] + 1]
        middle = 0.5 if self.is_centred else 0.0
        lines = _interpolated_rows(plane, (rows + middle) / self.zoom - middle)
        return _interpolated_rows(lines.T, (columns + middle) / self.zoom - middle).T


class InputRecorder:
    """A post-processor that changes nothing, and keeps each frame until its result has come.

    Args:
        crop: The region of the upright input that the processors after it yield.
        filter: The blur that they assume where they enlarge, unless they follow a note of `shrink`.
    """

    delay = 0

    def __init__(self, crop: Box | None, filter: Filter) -> None:
        self._crop = crop
        self._filter = filter
        self._frames: deque[Frame] = deque()

    def push(self, frame: Frame) -> Iterator[Frame]:
        self._frames.append(frame.replace(side=None))
        return iter([frame])

    def flush(self) -> Iterator[Frame]:
        return iter(())

    def pair(self, after: Frame) -> FramePair:
        """The next result with its input. Earlier inputs, whose results were not wanted, are forgotten."""
        while self._frames[0].input_index != after.input_index:
            self._frames.popleft()
        before = self._frames[0]
        crop = self._crop if after.view.is_cropped else None
        zoom, filter = self._enlargement(before, after, crop)
        is_centred = filter not in BLURS or BLURS[filter].is_centred
        return FramePair(before, after, crop, float(zoom), is_centred)

    def _enlargement(self, before: Frame, after: Frame, crop: Box | None) -> tuple[Fraction, str]:
        if crop is not None:
            return Fraction(max(after.width, after.height), max(crop.width, crop.height)), self._filter
        with contextlib.suppress(DamagedError):  # `Restore` has warned of it
            note = read_note(before)
            if note is not None and (note.width, note.height) == (after.width, after.height):
                return 1 / note.scale, note.filter
        return Fraction(after.width, before.width), self._filter


class ChangeMeter:
    """Estimates the mean change from a few rows of each frame, which differ from frame to frame."""

    def __init__(self) -> None:
        self.frames = 0
        self._total = 0.0

    @property
    def mean(self) -> float:
        """The mean absolute change, in levels of 8 bits."""
        return self._total / max(self.frames, 1)

    def add(self, pair: FramePair) -> None:
        height = pair.after.height
        count = max(_ROWS_OF_FIRST_FRAME // (self.frames + 1) ** 2, _ROWS_OF_LATER_FRAMES)
        if height <= count:
            rows = np.arange(height)
        else:
            turns = self.frames * count + np.arange(count)
            rows = (turns * _GOLDEN_RATIO % 1 * height).astype(int)
        self._total += float(pair.differences(rows).mean())
        self.frames += 1


def _brightness_planes(frame: Frame) -> list[Array]:
    if frame.color_model in (ColorModel.RGB, ColorModel.CMYK):
        return full_planes(frame)
    luma = frame.planes[0]
    return [luma if luma.shape == (frame.height, frame.width) else full_planes(frame)[0]]


def _interpolated_rows(plane: Array, positions: Array) -> Array:
    """The plane's rows at fractional positions, by bicubic interpolation."""
    result = np.zeros((len(positions), plane.shape[1]), np.float32)
    for tap in range(-1, 3):
        rows = np.floor(positions).astype(int) + tap
        weights = cubic(rows - positions).astype(np.float32)
        result += weights[:, None] * plane[rows.clip(0, len(plane) - 1)]
    return result
