"""What the network sees, as bytes. Training and inference share this code, so they cannot disagree.

A *cell* is 2×2 samples. Features are (groups, rows, columns, 4) uint8 with one entry for each cell, and a byte b stands
for (b − 128) / 32. In a picture group the four bytes are the cell's four samples. In the other groups they are four
different facts.
"""

import functools
import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...decoder.side import Transform, read_only
from ...kernels import Array, by_reference, inline, kernel
from ...kernels.simd import (
    Vector,
    clip,
    f32,
    i32,
    load,
    load_block,
    reinterpret,
    saturate,
    shuffler,
    splat,
    split,
    store,
)
from ...kernels.simd.whole_arrays import log_of
from ..image.planes import TILE, inside, offset
from ..model.codecs import H264, JPEG
from ..model.downsampling import Downsampler
from ..model.observation import ObservedPlane

CELL = 2
_CELLS_IN_TILE = TILE // CELL
ZERO = 128
PER_UNIT = 32
_LIMIT = 4.0  # a difference approaches this many units, and never reaches it
_SMALLEST_STEP = 0.5
_ALIASING = 8.0  # what each step of scale adds to the error, as if to the quantiser's step
_NOISE_PER_STEP = 0.35  # and the same for each unit of the variance of noise that is to be removed
_FIRST_THREE_BYTES = 0xFFFFFF
_NO_SAMPLES = read_only(np.empty((0, 0), np.uint8))
_RUN = 2 * TILE  # samples
_in_cells = shuffler(x + row + side for x in range(0, _RUN, CELL) for row in (0, _RUN) for side in range(CELL))


class Group(IntEnum):
    """The groups of features. Up to `PREDICTION`, each is a picture's difference from the sparse estimate.

    A network names those that it reads, so that it does not pay for the others.
    """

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


_GROUPS = tuple(Group)
PICTURE_GROUPS = Group.BRIGHTNESS + 1
# These bring the groups to about the same spread.
_GAINS = {
    Group.MEAN: 3.0,
    Group.PREVIOUS: 1.0,
    Group.NEXT: 1.0,
    Group.DECODED: 1.5,
    Group.UNPROJECTED: 4.0,
    Group.UNFILTERED: 1.5,
    Group.PREDICTION: 1.0,
    Group.HIGH_PASS: 0.5,
}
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
    """The pictures that there are, of those whose difference from `base` is a feature.

    One of uint8 has no margin, and is C-contiguous and read-only, as the decoder gives it.
    """
    guide: Array | None
    """For chroma, the luma on its grid, with its margin filled."""
    steps: Array
    """For each coded tile, the step in effect: a skipped block has its reference's."""
    weights: Array
    """For each of the output's tiles, the sum of the weights in the temporal mean."""
    stillness: Array
    """For each of the output's tiles, from 0 where it moves to 1 where it does not."""
    downsampler: Downsampler | None = None


class _Kind(IntEnum):
    """How a group is made."""

    DIFFERENCE = 0
    HIGH_PASS = 1
    """Each sample less the mean of the 3×3 around it."""
    BRIGHTNESS = 2
    BY_TILE = 3
    BY_LINE = 4
    """The bytes that a cell's column gives, together with those of its row."""
    CODED_DIFFERENCE = 5
    """That of uint8 samples."""


class _Sources(NamedTuple):
    """All but `base` have an entry for each group that can be made of them."""

    kinds: Array
    pictures: tuple[Array, ...]
    samples: tuple[Array, ...]
    gains: Array
    base: Array
    tiles: tuple[Array, ...]
    columns: Array
    rows: Array


class Features:
    """Makes the features of any part of one plane.

    Attributes:
        unit: About the size of the coding error, in levels. Differences and the network's output are in this unit.
    """

    def __init__(self, inputs: Inputs) -> None:
        observed, base = inputs.observed, inputs.base
        self._inputs = inputs
        log_steps = _log(inputs.steps)
        self._log_step = float(log_steps.mean())
        others = _ALIASING * (inputs.scale - 1) + (_NOISE_PER_STEP * observed.sensor.level**2 if observed.sensor else 0)
        self.unit = math.sqrt(math.exp(self._log_step) * math.sqrt(observed.step_spread) + others)

        pictures = {group: (_Kind.DIFFERENCE, each, _GAINS[group]) for group, each in inputs.pictures.items()}
        samples = {group: each for group, each in inputs.pictures.items() if each.dtype == np.uint8}
        pictures |= {group: (_Kind.CODED_DIFFERENCE, base, _GAINS[group]) for group in samples}
        pictures[Group.HIGH_PASS] = _Kind.HIGH_PASS, base, _GAINS[Group.HIGH_PASS]
        pictures[Group.BRIGHTNESS] = _Kind.BRIGHTNESS, base, 0
        if inputs.guide is not None:
            pictures[Group.PREDICTION] = _Kind.HIGH_PASS, inputs.guide, _GUIDE_GAIN
        kinds, gains = np.full(len(Group), _Kind.BY_LINE), np.zeros(PICTURE_GROUPS, np.float32)
        for group, (kind, _, gain) in pictures.items():
            kinds[group], gains[group] = kind, gain / self.unit
        tiles = self._tile_words(log_steps)
        kinds[list(tiles)] = _Kind.BY_TILE
        self._sources = _Sources(
            kinds,
            tuple(pictures[group][1] if group in pictures else base for group in _GROUPS[:PICTURE_GROUPS]),
            tuple(samples.get(group, _NO_SAMPLES) for group in _GROUPS[:PICTURE_GROUPS]),
            gains,
            base,
            tuple(tiles.get(group, tiles[Group.MOTION]) for group in _GROUPS),
            *self._line_words(),
        )

    def write(self, top: int, left: int, features: Array, groups: Sequence[int] | None = None) -> None:
        """Fills C-contiguous `features` with those groups, or the first ones, from a corner on.

        The area is whole tiles of the plane.
        """
        _write(self._sources, np.array(groups or range(len(features))), top, left, features.view(np.int32))

    def _on_grid(self, tiles: Array) -> Array:
        scale = self._inputs.scale
        return tiles if scale == 1 else tiles.repeat(scale, 0).repeat(scale, 1)

    def _tile_words(self, log_steps: Array) -> dict[Group, Array]:
        inputs, observed = self._inputs, self._inputs.observed
        sensor, stated = observed.sensor, observed.stated_steps
        is_8x8 = observed.intervals[-1].transforms == Transform.INTEGER_8X8 if observed.intervals else False
        own_steps = 2 * (_log(observed.steps) - self._log_step)
        quantisation = _words(
            own_steps, 2 * (log_steps - self._log_step), log_of(observed.level_counts + np.float32(1)) - 1, is_8x8
        )
        neighbours = float(Group.PREVIOUS in inputs.pictures) + 0.5 * (Group.NEXT in inputs.pictures) - 1
        motion = _words(self._on_grid(observed.is_predicted), log_of(inputs.weights) - 1, inputs.stillness, neighbours)
        words = {Group.QUANTISATION: self._on_grid(quantisation), Group.MOTION: motion}
        if sensor or stated is not None:
            words[Group.NOISE] = self._on_grid(
                _words(
                    2 * sensor.levels(observed.decoded) / self.unit if sensor else 0,
                    2 * sum(sensor.correlations) if sensor else 0,
                    0 if stated is None else 2 + _log(stated) - self._log_step,
                    observed.is_estimated,
                )
            )
        return words

    def _line_words(self) -> tuple[Array, Array]:
        """For each group, a word for each column of cells and one for each row."""
        inputs, observed = self._inputs, self._inputs.observed
        height, width = (side // CELL for side in inside(inputs.base).shape)
        facts = np.zeros((len(Group), 4))
        is_jpeg, is_h264 = observed.codec == JPEG, observed.codec == H264
        facts[Group.CODEC] = 2 * math.log(self.unit) - 3, math.log(observed.step_spread), is_jpeg, is_h264
        facts[Group.JOB] = inputs.scale > 1, max(inputs.scale - 2, 0), observed.is_fused, inputs.is_best
        facts[Group.NOISE, 3] = observed.is_estimated
        columns, rows = _words(*facts.T)[:, None].repeat(width, 1), np.zeros((len(Group), height), np.int32)
        columns[Group.PLACE_ACROSS] = _places(inputs.scale, width)
        columns[Group.PLACE_DOWN], rows[Group.PLACE_DOWN] = 0, _places(inputs.scale, height)
        if inputs.downsampler is not None:
            columns[Group.LENS], rows[Group.LENS] = _lens_words(inputs.downsampler, height, width)
        return columns, rows


def _lens_words(downsampler: Downsampler, height: int, width: int) -> tuple[Array, Array]:
    """The last two facts say how near a cell is to a pair of coded samples that lie close together."""
    lens, period = downsampler.lens, 2 * downsampler.scale
    unevenness = (lens.down.unevenness, lens.across.unevenness) if lens else (0, 0)
    down, across = (
        _UNEVENNESS_GAIN * each * np.cos(2 * np.pi * CELL * (np.arange(count) + 0.5) / period)
        for each, count in zip(unevenness, (height, width), strict=True)
    )
    by_column = _words(3 * downsampler.aliasing - 0.6, 3 * math.log(downsampler.sharpness), across, 0)
    return by_column & _FIRST_THREE_BYTES, _words(0, 0, 0, down) & ~_FIRST_THREE_BYTES


def _log(steps: Array) -> Array:
    return log_of(np.maximum(steps, _SMALLEST_STEP))


def _words(*four_facts: Array | float) -> Array:
    """Four numbers or maps as the four bytes of int32."""
    shape = np.broadcast_shapes(*map(np.shape, four_facts))
    facts, words = np.empty((4, *shape), np.float32), np.empty(shape, np.int32)
    for index, fact in enumerate(four_facts):
        facts[index] = fact
    _pack(facts.reshape(4, -1), words.reshape(-1))
    return words


@kernel
def _pack(facts: Array, words: Array) -> None:
    for at in range(len(words)):
        word = 0
        for index in range(4):
            byte = min(max(facts[index, at] * np.float32(PER_UNIT) + np.float32(ZERO), np.float32(1)), np.float32(255))
            word |= round(byte) << 8 * index
        words[at] = word


@functools.lru_cache
def _places(scale: int, count: int) -> Array:
    """Where each of so many cells is within a coded tile, and within a 4×4 block or a coded sample.

    The facts are cosines and sines.
    """
    centres = CELL * (np.arange(count) + 0.5) % (TILE * scale)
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
def _as_words(upper: Vector, lower: Vector) -> Vector:
    """A run of cells, from its two rows of values for bytes, which are half a level too high."""
    return reinterpret(_in_cells(saturate(i32(upper)), saturate(i32(lower))), np.int32)


@inline
def _limited(differences: Vector, gain: float) -> Vector:
    return differences / (abs(differences) * (gain / _LIMIT) + 1) * (gain * PER_UNIT) + (ZERO + 0.5)


@inline
def _sum_of_three(plane: Array, at: int) -> Vector:
    return load(plane, at - 1, _RUN) + load(plane, at, _RUN) + load(plane, at + 1, _RUN)


@inline
def _store_run(words: Array, start: int, cell: int, run: Vector) -> None:
    """A row may end halfway through its last run."""
    if cell + _CELLS_IN_TILE < words.shape[2]:
        store(words, start + cell, run)
    else:
        store(words, start + cell, split(run, 2)[0])


@inline
def _write_picture(sources: _Sources, group: int, first: int, words: Array, start: int) -> None:
    """One row of cells, from the sample `first` on to the word `start` on."""
    kind, picture, gain, base = sources.kinds[group], sources.pictures[group], sources.gains[group], sources.base
    stride = base.shape[1]
    for cell in range(0, words.shape[2], _RUN // CELL):
        at = first + CELL * cell
        upper, lower = load(picture, at, _RUN), load(picture, at + stride, _RUN)
        if kind == _Kind.DIFFERENCE:
            upper = _limited(upper - load(base, at, _RUN), gain)
            lower = _limited(lower - load(base, at + stride, _RUN), gain)
        elif kind == _Kind.HIGH_PASS:
            middle = _sum_of_three(picture, at) + _sum_of_three(picture, at + stride)
            upper = _limited(upper - (middle + _sum_of_three(picture, at - stride)) * (1 / 9), gain)
            lower = _limited(lower - (middle + _sum_of_three(picture, at + 2 * stride)) * (1 / 9), gain)
        else:
            upper, lower = clip(upper, 1, 255) + 0.5, clip(lower, 1, 255) + 0.5
        _store_run(words, start, cell, _as_words(upper, lower))


@inline
def _write_coded(sources: _Sources, group: int, y: int, left: int, words: Array, start: int) -> None:
    """The same for `CODED_DIFFERENCE`. It reads nothing past the end of a row."""
    samples, gain, base = sources.samples[group], sources.gains[group], sources.base
    width = samples.shape[1]
    for cell in range(0, words.shape[2], _RUN // CELL):
        x, second_tile = left + CELL * cell, TILE if cell + _CELLS_IN_TILE < words.shape[2] else 0
        upper = f32(load_block(samples, y * width + x, second_tile, 2, TILE)) - load(base, offset(base, y, x), _RUN)
        lower = f32(load_block(samples, (y + 1) * width + x, second_tile, 2, TILE))
        lower -= load(base, offset(base, y + 1, x), _RUN)
        _store_run(words, start, cell, _as_words(_limited(upper, gain), _limited(lower, gain)))


@kernel
def _write(arrays: _Sources, groups: Array, top: int, left: int, words: Array) -> None:
    """Row by row, so that the groups share each row of the base while it is in the cache."""
    sources = by_reference(arrays)
    _, rows, columns, _ = words.shape
    for row in range(rows):
        y = top + CELL * row
        for place in range(len(groups)):
            group, start = groups[place], (place * rows + row) * columns
            if sources.kinds[group] == _Kind.BY_TILE:
                tiles = sources.tiles[group]
                for cell in range(0, columns, _CELLS_IN_TILE):
                    word = tiles[y // TILE, (left + CELL * cell) // TILE]
                    store(words, start + cell, splat(word, _CELLS_IN_TILE))
            elif sources.kinds[group] == _Kind.BY_LINE:
                first, word = group * sources.columns.shape[1] + left // CELL, sources.rows[group, y // CELL]
                for cell in range(0, columns, _CELLS_IN_TILE):
                    store(words, start + cell, load(sources.columns, first + cell, _CELLS_IN_TILE) | word)
            elif sources.kinds[group] == _Kind.CODED_DIFFERENCE:
                _write_coded(sources, group, y, left, words, start)
            else:
                _write_picture(sources, group, offset(sources.base, y, left), words, start)
