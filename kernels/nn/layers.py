"""The kernels of a network. Each makes one row of one layer."""

import numpy as np

from .. import Array, Record, by_reference, helper, inline, kernel
from ..simd import Vector, f32, load, shuffler, splat, store
from .dot import HAS_WIDE_SUMS, OFFSET, OUTPUTS, PLACES, multiply_add, spread, widened
from .graph import SIGNED_ZERO, TILED, Operation
from .program import (
    BIAS,
    MARGIN,
    MISSING,
    NONE,
    SCALE,
    SUMS,
    Program,
    bytes_row,
    destination_of,
    shape_of,
    store_values,
    sums_row,
    term_at,
)
from .winograd import convolve_tiles

_Rows = tuple[int, int, int]
_RUN = 4  # the width is a multiple of this
_interleave = shuffler([place // 2 + place % 2 * PLACES for place in range(2 * PLACES)])


@inline
def _pad(program: Program, layer: Record, row_start: int) -> None:
    """Writes the zeros on both sides of a row."""
    for group in range(layer.channels // 4):
        line = row_start + group * layer.pitch
        program.bytes[line - 1] = program.bytes[line + layer.width] = np.int32(layer.zero * 0x01010101)


@helper
def _load(program: Program, layer: Record, row: int) -> None:
    start = bytes_row(layer, row)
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
    totals = zeros = splat(np.int32(0), SUMS)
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
    rows = bytes_row(source, row - 1), bytes_row(source, row), bytes_row(source, row + 1)
    shape, to = shape_of(layer), destination_of(program, layer, row)
    for x in range(0, layer.width, PLACES):
        for channel in range(0, shape.channels, OUTPUTS):
            totals = f32(_dot_products(program, layer, rows, x, channel))
            if OFFSET:
                totals += spread(program.terms, term_at(program, shape, MISSING, channel), 2)
            scale, bias = term_at(program, shape, SCALE, channel), term_at(program, shape, BIAS, channel)
            values = totals * spread(program.terms, scale, 2) + spread(program.terms, bias, 2)
            store_values(program, shape, to, x, channel, values)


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
    gates_start, input_start = sums_row(gates, row), bytes_row(program.layers[layer.source], row)
    for down in range(2):
        for x in range(0, layer.width, PLACES):
            left = _gated_sample(program, gates, gates_start + x * gates.channels, input_start + x, 2 * down)
            right = _gated_sample(program, gates, gates_start + x * gates.channels, input_start + x, 2 * down + 1)
            at = layer.output_start + 2 * ((2 * row + down) * layer.output_pitch + x)
            store(program.output, at, _interleave(left, right))


@helper
def _store(program: Program, layer: Record, row: int) -> None:
    sums_start = sums_row(program.layers[layer.skip], row)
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
    start = bytes_row(layer, NONE) - MARGIN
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
        elif layer.size == TILED:
            convolve_tiles(program, layer, row)
        elif layer.operation == Operation.CONVOLVE:
            _convolve(program, layer, row)
        elif layer.operation == Operation.GATE:
            _gate(program, layer, row)
        else:
            _store(program, layer, row)
        if layer.bytes_rows:
            for made in range(row, row + 1 + (layer.size == TILED)):
                _pad(program, layer, bytes_row(layer, made))
