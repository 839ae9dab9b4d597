"""What the network sees, as bytes. Training and inference share this code, so they cannot disagree.

A *cell* is 2×2 samples. Features are (groups, rows, columns, 4) uint8 with one entry for each cell, and a byte b stands
for (b − 128) / 32. In a picture group the four bytes are the cell's four samples. In the other groups they are four
different facts.
"""

import functools
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...decoder.side import Transform
from ...kernels import Array, inline, kernel
from ...kernels.simd import Vector, clip, i32, load, rint, shuffler, store, u8
from ..image.planes import TILE, offset
from ..model.codecs import H264, JPEG
from ..model.downsampling import Downsampler
from ..model.observation import ObservedPlane

CELL = 2
ZERO = 128
PER_UNIT = 32
_LIMIT = 4.0  # a difference approaches this many units, and never reaches it
_SMALLEST_STEP = 0.5
_ALIASING = 8.0  # what each step of scale adds to the error, as if to the quantiser's step
_NOISE_PER_STEP = 0.35  # and the same for each unit of the variance of noise that is to be removed
_RUN = 8  # samples in one vector
_fold = shuffler([_RUN * row + CELL * cell + column for cell in range(4) for row in (0, 1) for column in (0, 1)])


class Group(IntEnum):
    """The groups of features. Up to `PREDICTION`, each is a picture's difference from the sparse estimate."""

    MEAN = 0
    PREVIOUS = 1
    NEXT = 2
    DECODED = 3
    UNPROJECTED = 4
    UNFILTERED = 5
    PREDICTION = 6
    """For chroma, this holds the high frequencies of luma instead."""
    HIGH_PASS = 7
    BRIGHTNESS = 8
    QUANTISATION = 9
    MOTION = 10
    CODEC = 11
    JOB = 12
    PLACE_ACROSS = 13
    PLACE_DOWN = 14
    NOISE = 15
    LENS = 16
    """A network reads the groups up to some place, so one that has no use for the last ones does not pay for them."""


PICTURE_GROUPS = Group.BRIGHTNESS + 1
# These bring the groups to about the same spread.
_DIFFERENCE_GAINS = {
    Group.MEAN: 3.0,
    Group.PREVIOUS: 1.0,
    Group.NEXT: 1.0,
    Group.DECODED: 1.5,
    Group.UNPROJECTED: 4.0,
    Group.UNFILTERED: 1.5,
    Group.PREDICTION: 1.0,
}
_HIGH_PASS_GAIN = 0.5
_GUIDE_GAIN = 0.25
_UNEVENNESS_GAIN = 5.0


class Inputs(NamedTuple):
    """All that is known of one plane. Pictures are working planes on the output's grid."""

    observed: ObservedPlane
    scale: int
    is_best: bool
    """Whether the solver spent the effort of the preset `best`."""
    base: Array
    """The sparse estimate, with its margin filled."""
    pictures: dict[Group, Array]
    """The pictures that there are, of those whose difference from `base` is a feature."""
    guide: Array | None
    """For chroma, the luma on its grid, with its margin filled."""
    steps: Array
    """For each coded tile, the step in effect: a skipped block has its reference's."""
    weights: Array
    """For each of the output's tiles, the sum of the weights in the temporal mean."""
    stillness: Array
    """For each of the output's tiles, from 0 where it moves to 1 where it does not."""
    downsampler: Downsampler | None = None


class Features:
    """Makes the features of any part of one plane.

    Attributes:
        unit: About the size of the coding error, in levels. Differences and the network's output are in this unit.
    """

    def __init__(self, inputs: Inputs) -> None:
        observed = inputs.observed
        self._inputs = inputs
        self._typical_step = typical_step = float(np.exp(_log(inputs.steps).mean()))
        others = _ALIASING * (inputs.scale - 1) + (_NOISE_PER_STEP * observed.sensor.level**2 if observed.sensor else 0)
        self.unit = math.sqrt(typical_step * math.sqrt(observed.step_spread) + others)
        is_8x8 = np.zeros_like(observed.is_intact)
        if observed.intervals:
            is_8x8 = observed.intervals[-1].transforms == Transform.INTEGER_8X8
        self._tile_words = {
            Group.QUANTISATION: _words(
                self._on_grid(2 * (_log(observed.steps) - math.log(typical_step))),
                self._on_grid(2 * (_log(inputs.steps) - math.log(typical_step))),
                self._on_grid(np.log1p(observed.level_counts) - 1),
                self._on_grid(is_8x8),
            ),
            Group.MOTION: _words(
                self._on_grid(observed.is_predicted),
                np.log(inputs.weights) - 1,
                inputs.stillness,
                float(Group.PREVIOUS in inputs.pictures) + 0.5 * (Group.NEXT in inputs.pictures) - 1,
            ),
        }
        self._plane_words = {
            Group.CODEC: _words(
                2 * math.log(self.unit) - 3,
                math.log(observed.step_spread),
                observed.codec == JPEG,
                observed.codec == H264,
            ),
            Group.JOB: _words(inputs.scale > 1, max(inputs.scale - 2, 0), observed.is_fused, inputs.is_best),
        }

    def _on_grid(self, tiles: Array) -> Array:
        scale = self._inputs.scale
        return tiles if scale == 1 else tiles.repeat(scale, 0).repeat(scale, 1)

    @functools.cached_property
    def _noise_words(self) -> Array:
        observed = self._inputs.observed
        sensor, stated = observed.sensor, observed.stated_steps
        zeros = np.zeros_like(observed.steps)
        return _words(
            self._on_grid(2 * sensor.levels(observed.decoded) / self.unit if sensor else zeros),
            2 * sum(sensor.correlations) if sensor else 0,
            self._on_grid(zeros if stated is None else 2 + _log(stated) - math.log(self._typical_step)),
            observed.is_estimated,
        )

    def _lens_words(self, top: int, left: int, rows: int, columns: int) -> Array:
        """The last two facts say how near a cell is to a pair of coded samples that lie close together."""
        downsampler, period = self._inputs.downsampler, 2 * self._inputs.scale
        if downsampler is None:
            return _words(0, 0, 0, 0)
        lens = downsampler.lens
        down, across = (
            _UNEVENNESS_GAIN * unevenness * np.cos(2 * np.pi * (start + CELL * (np.arange(count) + 0.5)) / period)
            for unevenness, start, count in (
                (lens.down.unevenness if lens else 0, top, rows),
                (lens.across.unevenness if lens else 0, left, columns),
            )
        )
        return _words(3 * downsampler.aliasing - 0.6, 3 * math.log(downsampler.sharpness), across, down[:, None])

    def write(self, top: int, left: int, features: Array) -> None:
        """Fills C-contiguous `features` with those from a corner on. The area is whole tiles of the plane."""
        inputs = self._inputs
        words = features.view(np.uint32)[..., 0]
        flat = features.reshape(len(features), features.shape[1], -1)
        for group, gain in _DIFFERENCE_GAINS.items():
            if group in inputs.pictures:
                _write_difference(inputs.pictures[group], inputs.base, gain / self.unit, top, left, flat[group])
            else:
                features[group] = ZERO
        if inputs.guide is not None:
            _write_high_pass(inputs.guide, _GUIDE_GAIN / self.unit, top, left, flat[Group.PREDICTION])
        _write_high_pass(inputs.base, _HIGH_PASS_GAIN / self.unit, top, left, flat[Group.HIGH_PASS])
        _write_brightness(inputs.base, top, left, flat[Group.BRIGHTNESS])

        cells = TILE // CELL
        rows, columns = words.shape[1:]
        noise = {Group.NOISE: self._noise_words} if len(features) > Group.NOISE else {}
        for group, tiles in (self._tile_words | noise).items():
            part = tiles[top // TILE :, left // TILE :][: rows // cells, : columns // cells]
            words[group].reshape(-1, cells, columns)[:] = part.repeat(cells, 1)[:, None]
        for group, word in self._plane_words.items():
            words[group] = word
        places = _places(inputs.scale)
        words[Group.PLACE_ACROSS] = places.take(left // CELL + np.arange(columns), mode="wrap")
        words[Group.PLACE_DOWN] = places.take(top // CELL + np.arange(rows), mode="wrap")[:, None]
        if len(features) > Group.LENS:
            words[Group.LENS] = self._lens_words(top, left, rows, columns)


def _log(steps: Array) -> Array:
    return np.log(np.maximum(steps, _SMALLEST_STEP))


def _words(*four_facts: Array | float) -> Array:
    """Four numbers or maps as the four bytes of uint32."""
    values = np.stack(np.broadcast_arrays(*four_facts), axis=-1).astype(np.float32)
    return np.rint(values * PER_UNIT + ZERO).clip(1, 255).astype(np.uint8).view(np.uint32)[..., 0]


@functools.cache
def _places(scale: int) -> Array:
    """Where each cell is within a coded tile, and within a 4×4 block or a coded sample, as cosines and sines."""
    centres = CELL * (np.arange(TILE * scale // CELL) + 0.5)
    coarse = 2 * np.pi * centres / (TILE * scale)
    fine = 2 * np.pi * centres / (4 * scale if scale <= CELL else scale)
    return _words(np.cos(coarse), np.sin(coarse), np.cos(fine), np.sin(fine))


class Symmetry(NamedTuple):
    """One of the eight ways to mirror and turn a picture. The transposition comes last."""

    flips_across: bool
    flips_down: bool
    transposes: bool

    def of_features(self, features: Array) -> Array:
        """The features that the mirrored picture would have. Any axes may come before their own four."""
        result = features
        order = np.arange(CELL * CELL).reshape(CELL, CELL)
        if self.flips_across:
            result, order = result[..., ::-1, :], order[:, ::-1]
        if self.flips_down:
            result, order = result[..., ::-1, :, :], order[::-1]
        if self.transposes:
            result, order = result.swapaxes(-2, -3), order.T
        result = np.array(result.view(np.uint32), order="C").view(np.uint8)
        pictures = result[..., :PICTURE_GROUPS, :, :, :]
        for place, samples in enumerate([pictures[..., source].copy() for source in order.ravel()]):
            pictures[..., place] = samples
        for group, is_flipped in (Group.PLACE_ACROSS, self.flips_across), (Group.PLACE_DOWN, self.flips_down):
            if is_flipped:
                sines = result[..., group, :, :, 1::2]
                np.negative(sines, out=sines)  # modulo 256, which mirrors a byte about ZERO
        if self.transposes:
            both = [Group.PLACE_ACROSS, Group.PLACE_DOWN]
            result[..., both, :, :, :] = result[..., both[::-1], :, :, :]
            unevenness = result[..., Group.LENS :, :, :, 2:]
            unevenness[:] = unevenness[..., ::-1].copy()
        return result

    def of_picture(self, picture: Array) -> Array:
        flipped = self._flipped(picture)
        return flipped.swapaxes(-1, -2) if self.transposes else flipped

    def undo(self, picture: Array) -> Array:
        """The inverse of `of_picture`."""
        return self._flipped(picture.swapaxes(-1, -2) if self.transposes else picture)

    def _flipped(self, picture: Array) -> Array:
        return picture[..., :: -1 if self.flips_down else 1, :: -1 if self.flips_across else 1]


SYMMETRIES = tuple(
    Symmetry(*map(bool, flags))
    for flags in ((0, 0, 0), (1, 1, 1), (1, 0, 0), (0, 1, 1), (1, 1, 0), (0, 0, 1), (0, 1, 0), (1, 0, 1))
)
"""All eight, the identity first."""


@inline
def _cells(plane: Array, at: int) -> Vector:
    """Four cells side by side, each with its four samples together."""
    return _fold(load(plane, at, _RUN), load(plane, at + plane.shape[1], _RUN))


@inline
def _as_bytes(values: Vector) -> Vector:
    return u8(i32(rint(clip(values, 1, 255))))


@inline
def _limited(differences: Vector) -> Vector:
    return _as_bytes(differences * PER_UNIT / (abs(differences) * (1 / _LIMIT) + 1) + ZERO)


@kernel
def _write_difference(picture: Array, base: Array, gain: float, top: int, left: int, group: Array) -> None:
    rows, row_bytes = group.shape
    for row in range(rows):
        for x in range(0, row_bytes // CELL, _RUN):
            at = offset(base, top + CELL * row, left + x)
            store(group, row * row_bytes + CELL * x, _limited((_cells(picture, at) - _cells(base, at)) * gain))


@inline
def _sum_of_three(plane: Array, at: int) -> Vector:
    return load(plane, at - 1, _RUN) + load(plane, at, _RUN) + load(plane, at + 1, _RUN)


@kernel
def _write_high_pass(plane: Array, gain: float, top: int, left: int, group: Array) -> None:
    """Each sample less the mean of the 3×3 around it."""
    rows, row_bytes = group.shape
    stride = plane.shape[1]
    for row in range(rows):
        for x in range(0, row_bytes // CELL, _RUN):
            at = offset(plane, top + CELL * row, left + x)
            middle = _sum_of_three(plane, at) + _sum_of_three(plane, at + stride)
            sums = _fold(middle + _sum_of_three(plane, at - stride), middle + _sum_of_three(plane, at + 2 * stride))
            store(group, row * row_bytes + CELL * x, _limited((_cells(plane, at) - sums * (1 / 9)) * gain))


@kernel
def _write_brightness(plane: Array, top: int, left: int, group: Array) -> None:
    rows, row_bytes = group.shape
    for row in range(rows):
        for x in range(0, row_bytes // CELL, _RUN):
            store(
                group, row * row_bytes + CELL * x, _as_bytes(_cells(plane, offset(plane, top + CELL * row, left + x)))
            )
