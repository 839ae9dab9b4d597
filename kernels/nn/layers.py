"""The kernels of a network. Each makes one row of one layer.

A tensor lives in a ring of a few rows. A row of bytes has a line of int32 words for each group of four channels, and a
row of sums has a line of float32 for each channel. So a vector holds neighbouring places, and weights are broadcast.
"""

from typing import NamedTuple

import numpy as np

from .. import Array, Record, by_reference, helper, inline, kernel
from ..simd import Vector, clip, f32, i32, load, shuffler, splat, store
from .dot import HAS_WIDE_SUMS, OUTPUTS, PLACES, multiply_add, widened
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
_RUN = 4  # the width is a multiple of this
_interleave = shuffler([place // 2 + place % 2 * PLACES for place in range(2 * PLACES)])


class Program(NamedTuple):
    layers: Array
    steps: Array
    """(count, 2): the layers and rows to make, in order."""
    weights: Array
    """int32 words. For each `OUTPUTS` channels of a layer: (group, row, column, output)."""
    terms: Array
    """(channels, 3) float32: the scale, bias and gain of every layer's channels."""
    bytes: Array
    sums: Array
    offsets: Array
    """Scratch: where the line of each tap and group starts."""
    totals: Array
    """Scratch: the dot products of `PLACES` places and `OUTPUTS` channels."""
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
        for x in range(0, layer.width, _RUN):
            store(program.bytes, start + group * layer.pitch + x, load(program.input, source + x, _RUN))


@inline
def _find_taps(program: Program, layer: Record, row: int) -> int:
    """Fills `offsets` in the order of the weights, and returns how many there are."""
    source, reach = program.layers[layer.source], layer.size // 2
    groups = source.channels // 4
    for down in range(layer.size):
        start = _bytes_row(source, row + down - reach) - reach
        for group in range(groups):
            for across in range(layer.size):
                program.offsets[(group * layer.size + down) * layer.size + across] = (
                    start + group * source.pitch + across
                )
    return groups * layer.size * layer.size


@inline
def _sum_taps(words: Array, offsets: Array, x: int, weights: Array, at: int, first: int, count: int) -> Vector:
    sums = splat(np.int32(0), _SUMS)
    for tap in range(first, first + count):
        sums = multiply_add(sums, load(words, offsets[tap] + x, PLACES), weights, at + tap * OUTPUTS)
    return widened(sums)


@helper
def _convolve(program: Program, layer: Record, row: int) -> None:
    taps = _find_taps(program, layer, row)
    words, sums, weights, terms = program.bytes, program.sums, program.weights, program.terms
    offsets, totals = program.offsets, program.totals
    has_skip, keeps_sums, keeps_bytes = layer.skip != NONE, layer.sums_rows > 0, layer.bytes_rows > 0
    skip_start = _sums_row(program.layers[layer.skip], row) if has_skip else 0
    sums_start = _sums_row(layer, row)
    bytes_start = _bytes_row(layer, row) if keeps_bytes else 0
    pitch, first_weight, first_term = layer.pitch, layer.weights, layer.terms
    taps_per_group = layer.size * layer.size
    rounded_zero = np.float32(layer.zero + 0.5)
    for x in range(0, layer.width, PLACES):
        for first in range(0, layer.channels, OUTPUTS):
            at = first_weight + first * taps
            if HAS_WIDE_SUMS:
                store(totals, 0, _sum_taps(words, offsets, x, weights, at, 0, taps))
            else:
                store(totals, 0, splat(np.int32(0), _SUMS))
                for tap in range(0, taps, taps_per_group):
                    sums_of_group = _sum_taps(words, offsets, x, weights, at, tap, taps_per_group)
                    store(totals, 0, load(totals, 0, _SUMS) + sums_of_group)
            for group in range(first // 4, (first + OUTPUTS) // 4):
                word = splat(np.int32(0), PLACES)
                for byte in range(4):
                    channel = 4 * group + byte
                    term = first_term + channel
                    value = f32(load(totals, (channel - first) * PLACES, PLACES)) * terms[term, 0] + terms[term, 1]
                    if has_skip:
                        value += load(sums, skip_start + channel * pitch + x, PLACES)
                    if keeps_sums:
                        store(sums, sums_start + channel * pitch + x, value)
                    word |= i32(clip(value * terms[term, 2] + rounded_zero, 0, 255)) << (8 * byte)
                if keeps_bytes:
                    store(words, bytes_start + group * pitch + x, word)


@inline
def _gated_sample(program: Program, gates: Record, gates_at: int, input_at: int, sample: int) -> Vector:
    """One of the four samples of `PLACES` places. The input has the pitch of the gates."""
    value = load(program.sums, gates_at + sample * gates.pitch, PLACES)
    for group in range(gates.channels // 4 - 1):
        word = load(program.bytes, input_at + group * gates.pitch, PLACES)
        factor = f32(((word >> (8 * sample)) & 255) - SIGNED_ZERO)
        value += factor * load(program.sums, gates_at + (4 * group + 4 + sample) * gates.pitch, PLACES)
    return value


@helper
def _gate(program: Program, layer: Record, row: int) -> None:
    gates = program.layers[layer.skip]
    gates_start, input_start = _sums_row(gates, row), _bytes_row(program.layers[layer.source], row)
    for down in range(2):
        for x in range(0, layer.width, PLACES):
            left = _gated_sample(program, gates, gates_start + x, input_start + x, 2 * down)
            right = _gated_sample(program, gates, gates_start + x, input_start + x, 2 * down + 1)
            at = layer.output_start + 2 * ((2 * row + down) * layer.output_pitch + x)
            store(program.output, at, _interleave(left, right))


@helper
def _store(program: Program, layer: Record, row: int) -> None:
    sums_start = _sums_row(program.layers[layer.skip], row)
    for channel in range(layer.channels):
        start = layer.output_start + (channel * layer.height + row) * layer.output_pitch
        for x in range(0, layer.width, PLACES):
            store(program.output, start + x, load(program.sums, sums_start + channel * layer.pitch + x, PLACES))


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
