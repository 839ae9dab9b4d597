"""The kernels of a network. Each makes one row of one layer.

A tensor lives in a ring of a few rows. A row of bytes has a line of int32 words for each group of four channels. A row
of sums has, for each `PLACES` places, their float32 channel by channel. So a vector holds neighbouring places, and
weights are broadcast.
"""

from typing import NamedTuple

import numpy as np

from .. import Array, Record, by_reference, helper, inline, kernel
from ..simd import Vector, f32, load, shuffler, splat, store, store_block
from .dot import HAS_WIDE_SUMS, OUTPUTS, PLACES, as_words, multiply_add, spread, widened
from .graph import SIGNED_ZERO, Operation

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

_SUMS = PLACES * OUTPUTS
_GROUPS = OUTPUTS // 4
_Rows = tuple[int, int, int]
_RUN = 4  # the width is a multiple of this
_interleave = shuffler([place // 2 + place % 2 * PLACES for place in range(2 * PLACES)])


class Program(NamedTuple):
    layers: Array
    steps: Array
    """(count, 2): the layers and rows to make, in order."""
    weights: Array
    """int32 words. For each `OUTPUTS` channels of a layer: (group, row, column, output)."""
    terms: Array
    """(3, channels) float32: the scale, bias and gain of every layer's channels."""
    bytes: Array
    sums: Array
    input: Array
    """(groups, rows, columns) int32."""
    output: Array
    """float32. Each output has channels × rows × columns, the last rounded up to `PLACES`."""


@inline
def _bytes_row(layer: Record, row: int) -> int:
    slot = row % layer.bytes_rows if 0 <= row < layer.height else layer.bytes_rows
    return layer.bytes_start + slot * (layer.channels // 4) * layer.pitch + MARGIN


@inline
def _sums_row(layer: Record, row: int) -> int:
    return layer.sums_start + row % max(layer.sums_rows, 1) * layer.channels * layer.pitch


@inline
def _pad(program: Program, layer: Record, row_start: int) -> None:
    """Writes the zeros on both sides of a row."""
    for group in range(layer.channels // 4):
        line = row_start + group * layer.pitch
        program.bytes[line - 1] = program.bytes[line + layer.width] = np.int32(layer.zero * 0x01010101)


@helper
def _load(program: Program, layer: Record, row: int) -> None:
    start = _bytes_row(layer, row)
    for group in range(layer.channels // 4):
        source = (group * layer.height + row) * layer.width
        line, words, given, whole = start + group * layer.pitch, program.bytes, program.input, layer.width & -PLACES
        for x in range(0, whole, PLACES):
            store(words, line + x, load(given, source + x, PLACES))
        for x in range(whole, layer.width, _RUN):
            store(words, line + x, load(given, source + x, _RUN))


@inline
def _three_taps(sums: Vector, words: Array, at: int, weights: Array, first: int) -> Vector:
    sums = multiply_add(sums, load(words, at - 1, PLACES), weights, first)
    sums = multiply_add(sums, load(words, at, PLACES), weights, first + OUTPUTS)
    return multiply_add(sums, load(words, at + 1, PLACES), weights, first + 2 * OUTPUTS)


@inline
def _nine_taps(sums: Vector, words: Array, rows: _Rows, at: int, weights: Array, first: int) -> Vector:
    sums = _three_taps(sums, words, rows[0] + at, weights, first)
    sums = _three_taps(sums, words, rows[1] + at, weights, first + 3 * OUTPUTS)
    return _three_taps(sums, words, rows[2] + at, weights, first + 6 * OUTPUTS)


@inline
def _dot_products(program: Program, layer: Record, rows: _Rows, x: int, first_channel: int) -> Vector:
    """Those of `PLACES` places and `OUTPUTS` channels."""
    words, weights, pitch = program.bytes, program.weights, layer.pitch
    groups = program.layers[layer.source].channels // 4
    first = layer.weights + first_channel * groups * layer.size * layer.size
    totals = zeros = splat(np.int32(0), _SUMS)
    if layer.size == 1:
        for group in range(groups):
            taps = load(words, rows[1] + group * pitch + x, PLACES)
            if HAS_WIDE_SUMS:
                totals = multiply_add(totals, taps, weights, first + group * OUTPUTS)
            else:
                totals += widened(multiply_add(zeros, taps, weights, first + group * OUTPUTS))
        return totals
    if HAS_WIDE_SUMS:
        for group in range(groups):
            totals = _nine_taps(totals, words, rows, group * pitch + x, weights, first + 9 * OUTPUTS * group)
        return totals
    for group in range(groups):
        totals += widened(_nine_taps(zeros, words, rows, group * pitch + x, weights, first + 9 * OUTPUTS * group))
    return totals


@helper
def _convolve(program: Program, layer: Record, row: int) -> None:
    source = program.layers[layer.source]
    rows = _bytes_row(source, row - 1), _bytes_row(source, row), _bytes_row(source, row + 1)
    words, sums, terms = program.bytes, program.sums, program.terms
    has_skip, keeps_sums, keeps_bytes = layer.skip != NONE, layer.sums_rows > 0, layer.bytes_rows > 0
    skip_start = _sums_row(program.layers[layer.skip], row) if has_skip else 0
    sums_start = _sums_row(layer, row)
    bytes_start = _bytes_row(layer, row) if keeps_bytes else 0
    pitch, channels, first_term, count = layer.pitch, layer.channels, layer.terms, terms.shape[1]
    zero = np.float32(layer.zero)
    for x in range(0, layer.width, PLACES):
        for first in range(0, channels, OUTPUTS):
            at, term = x * channels + first * PLACES, first_term + first
            values = f32(_dot_products(program, layer, rows, x, first)) * spread(terms, term) + spread(
                terms, count + term
            )
            if has_skip:
                values += load(sums, skip_start + at, _SUMS)
            if keeps_sums:
                store(sums, sums_start + at, values)
            if keeps_bytes:
                packed = as_words(values * spread(terms, 2 * count + term) + zero)
                store_block(words, bytes_start + first // 4 * pitch + x, pitch, _GROUPS, packed)


@inline
def _gated_sample(program: Program, gates: Record, gates_at: int, input_at: int, sample: int) -> Vector:
    """One of the four samples of `PLACES` places. The input has the pitch of the gates."""
    value = load(program.sums, gates_at + sample * PLACES, PLACES)
    for group in range(gates.channels // 4 - 1):
        word = load(program.bytes, input_at + group * gates.pitch, PLACES)
        factor = f32(((word >> (8 * sample)) & 255) - SIGNED_ZERO)
        value += factor * load(program.sums, gates_at + (4 * group + 4 + sample) * PLACES, PLACES)
    return value


@helper
def _gate(program: Program, layer: Record, row: int) -> None:
    gates = program.layers[layer.skip]
    gates_start, input_start = _sums_row(gates, row), _bytes_row(program.layers[layer.source], row)
    for down in range(2):
        for x in range(0, layer.width, PLACES):
            left = _gated_sample(program, gates, gates_start + x * gates.channels, input_start + x, 2 * down)
            right = _gated_sample(program, gates, gates_start + x * gates.channels, input_start + x, 2 * down + 1)
            at = layer.output_start + 2 * ((2 * row + down) * layer.output_pitch + x)
            store(program.output, at, _interleave(left, right))


@helper
def _store(program: Program, layer: Record, row: int) -> None:
    sums_start = _sums_row(program.layers[layer.skip], row)
    for channel in range(layer.channels):
        start = layer.output_start + (channel * layer.height + row) * layer.output_pitch
        for x in range(0, layer.width, PLACES):
            store(
                program.output,
                start + x,
                load(program.sums, sums_start + x * layer.channels + channel * PLACES, PLACES),
            )


@inline
def _fill_padding_row(program: Program, layer: Record) -> None:
    start = _bytes_row(layer, NONE) - MARGIN
    for at in range(start, start + layer.channels // 4 * layer.pitch + MARGIN, _RUN):
        store(program.bytes, at, splat(np.int32(layer.zero * 0x01010101), _RUN))


@kernel
def run(arrays: Program) -> None:
    program = by_reference(arrays)
    for number in range(len(program.layers)):
        if program.layers[number].bytes_rows:
            _fill_padding_row(program, program.layers[number])
    for step in range(len(program.steps)):
        layer, row = program.layers[program.steps[step, 0]], program.steps[step, 1]
        if layer.operation == Operation.LOAD:
            _load(program, layer, row)
        elif layer.operation == Operation.CONVOLVE:
            _convolve(program, layer, row)
        elif layer.operation == Operation.GATE:
            _gate(program, layer, row)
        else:
            _store(program, layer, row)
        if layer.bytes_rows:
            _pad(program, layer, _bytes_row(layer, row))
