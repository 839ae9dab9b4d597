"""What the kernels of a network work on.

A tensor lives in a ring of a few rows. A row of bytes has a line of int32 words for each group of four channels. A row
of sums has, for each `PLACES` places, their float32 channel by channel. So a vector holds neighbouring places, and
weights are broadcast.
"""

from typing import NamedTuple

import numpy as np

from .. import Array, Record, inline
from ..simd import Vector, load, store, store_block
from .dot import OUTPUTS, PLACES, as_words, spread

MARGIN = 16
"""Words before each line of bytes, and after a tensor's last. They hold the padding, and keep the lines aligned."""
NONE = -1
LAYER = np.dtype([
    ("operation", np.int64),
    ("source", np.int64),  # the layer whose bytes it reads
    ("skip", np.int64),  # the layer whose sums it reads, or NONE
    ("size", np.int64),
    ("weights", np.int64),  # where its weights start
    ("terms", np.int64),  # where its channels start in `Program.terms`
    ("channels", np.int64),
    ("zero", np.int64),
    ("height", np.int64),
    ("width", np.int64),
    ("pitch", np.int64),  # of a line
    ("bytes_start", np.int64),
    ("bytes_rows", np.int64),  # in the ring, after which stands one row of padding. 0 if no layer reads them.
    ("sums_start", np.int64),
    ("sums_rows", np.int64),
    ("output_start", np.int64),  # for an output, where it starts in `Program.output`
    ("output_pitch", np.int64),
])  # fmt: skip

SUMS = PLACES * OUTPUTS
"""Those of one block, which is what `multiply_add` works on."""
SCALE, GAIN, BIAS, MISSING = 0, 1, 2, 6
_GROUPS = OUTPUTS // 4


class Program(NamedTuple):
    layers: Array
    steps: Array
    """(count, 2): the layers and rows to make, in order. A tiled layer makes the next row too."""
    weights: Array
    """int32 words. For each `OUTPUTS` channels of a layer: (group, row, column, output).

    A tiled layer has (row, column, group, output).
    """
    terms: Array
    """(10, channels) float32: the `SCALE` and `GAIN` of every layer's channels, and a `BIAS` for each place of 2×2.

    Then, for each place, what is `MISSING` from the sums because of the `OFFSET`.
    """
    bytes: Array
    sums: Array
    tiles: Array
    """int32. Room for the transformed tiles and their products."""
    input: Array
    """(groups, rows, columns) int32."""
    output: Array
    """float32. Each output has channels × rows × columns, the last rounded up to `PLACES`."""


@inline
def bytes_row(layer: Record, row: int) -> int:
    slot = row % layer.bytes_rows if 0 <= row < layer.height else layer.bytes_rows
    return layer.bytes_start + slot * (layer.channels // 4) * layer.pitch + MARGIN


@inline
def sums_row(layer: Record, row: int) -> int:
    return layer.sums_start + row % max(layer.sums_rows, 1) * layer.channels * layer.pitch


class Destination(NamedTuple):
    """Where one row of a convolution goes, and the sums that are added to it. Each may be `NONE`."""

    skip: int
    sums: int
    bytes: int


@inline
def destination_of(program: Program, layer: Record, row: int) -> Destination:
    return Destination(
        sums_row(program.layers[layer.skip], row) if layer.skip != NONE else NONE,
        sums_row(layer, row) if layer.sums_rows else NONE,
        bytes_row(layer, row) if layer.bytes_rows else NONE,
    )


class Shape(NamedTuple):
    """What the inner loops need of a layer. Its record would be read again after every store."""

    channels: int
    pitch: int
    terms: int
    zero: np.float32


@inline
def shape_of(layer: Record) -> Shape:
    return Shape(layer.channels, layer.pitch, layer.terms, np.float32(layer.zero))


@inline
def term_at(program: Program, shape: Shape, kind: int, channel: int) -> int:
    return kind * program.terms.shape[1] + shape.terms + channel


@inline
def store_values(program: Program, shape: Shape, to: Destination, x: int, channel: int, values: Vector) -> None:
    """Those of one block, from the place `x` and that channel on."""
    at = x * shape.channels + channel * PLACES
    if to.skip != NONE:
        values += load(program.sums, to.skip + at, SUMS)
    if to.sums != NONE:
        store(program.sums, to.sums + at, values)
    if to.bytes != NONE:
        packed = as_words(values * spread(program.terms, term_at(program, shape, GAIN, channel), 2) + shape.zero)
        store_block(program.bytes, to.bytes + channel // 4 * shape.pitch + x, shape.pitch, _GROUPS, packed)
