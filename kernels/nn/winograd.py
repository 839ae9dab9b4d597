"""A 3×3 convolution of bytes with 16 multiplications for each tile of 2×2 places, where a plain one has 36.

It is F(2×2, 3×3) of Lavin and Gray, "Fast algorithms for convolutional neural networks" (2016): y = Aᵀ[U ⊙ (Bᵀ d B)]A
for the 4×4 inputs d around a tile y. The weights U are transformed before they are rounded. Bᵀ d B has to stay in
bytes, so the transform across halves what it gives, and the transform down halves its sum and saturates its
differences. A trained network loses about 2% of its gain by that.

Tiles start at even columns. Their rows are the schedule's choice.
"""

import numpy as np

from .. import Array, Record, helper, inline
from ..simd import Vector, f32, load, load_block, reinterpret, shuffler, splat, store
from ..simd.narrow_lanes import mean, saturated_difference
from .dot import CHOSEN, OFFSET, OUTPUTS, PLACES, multiply_add, spread, widened
from .graph import SIGNED_ZERO
from .program import (
    BIAS,
    MISSING,
    SCALE,
    SUMS,
    Program,
    Shape,
    bytes_row,
    destination_of,
    shape_of,
    store_values,
    term_at,
)

_G = np.array([[2, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 2]]) / 2
OUTPUT_TRANSFORM = np.array([[1, 1, 1, 0], [0, 1, -1, -1]])
_SHRINKAGE = np.outer([1, 0.5, 1, 1], [0.5] * 4)  # what the kernel leaves in each of the 4×4 transformed inputs
TILES_WIDTH = 2 * PLACES
"""How many places across it makes at once."""
_POINTS = 16
_LANES = CHOSEN.lanes
_SIGN_BITS = -0x7F7F7F80
# Tiles are in an order that no shuffle has to leave its 128 bits for.
_EVEN_PLACES = [first + quad + place for quad in range(0, _LANES, 4) for first in (0, _LANES) for place in (0, 2)]
_TILE_OF = {place + side: (side, tile) for tile, place in enumerate(_EVEN_PLACES) for side in (0, 1)}
_evens, _odds = shuffler(_EVEN_PLACES), shuffler(place + 1 for place in _EVEN_PLACES)
_as_block = shuffler(
    (_TILE_OF[place][0] * OUTPUTS + output) * _LANES + _TILE_OF[place][1]
    for output in range(OUTPUTS)
    for place in range(PLACES)
)


def tiled_weights(weights: Array) -> Array:
    """From real (outputs, 3, 3, inputs) to the (outputs, 4, 4, inputs) that are to be rounded."""
    return np.einsum("ay,bx,oyxi->oabi", _G, _G, weights) / _SHRINKAGE[..., None]


def plain_weights(weights: Array) -> Array:
    """The inverse of `tiled_weights`, or the nearest to it."""
    inverse = np.linalg.pinv(_G)
    return np.einsum("ya,xb,oabi->oyxi", inverse, inverse, weights * _SHRINKAGE[..., None])


def sums_of_zeros(weights: Array, zero: int) -> Array:
    """(outputs, 4): what the kernel adds up for each place in a tile if every input is `zero`."""
    transformed = np.full((4, 4), SIGNED_ZERO)
    transformed[1, 1] = zero
    return sums_of(weights, transformed)


def sums_of(weights: Array, transformed: Array) -> Array:
    """The same if every channel has these 4×4 transformed inputs."""
    return (OUTPUT_TRANSFORM @ (weights.sum(axis=3) * transformed) @ OUTPUT_TRANSFORM.T).reshape(-1, 4)


def room_for_tiles(channels: int) -> int:
    return _POINTS * (SUMS + channels // 4 * PLACES)


@inline
def _mean(first: Vector, second: Vector) -> Vector:
    """Of the unsigned bytes in two vectors of words, rounded up."""
    return reinterpret(mean(reinterpret(first, np.uint8), reinterpret(second, np.uint8)), np.int32)


@inline
def _difference(first: Vector, second: Vector) -> Vector:
    """Of unsigned bytes, saturated. `SIGNED_ZERO` stands for 0."""
    left, right = reinterpret(first ^ _SIGN_BITS, np.int8), reinterpret(second ^ _SIGN_BITS, np.int8)
    return reinterpret(saturated_difference(left, right), np.int32) ^ _SIGN_BITS


@inline
def _across(words: Array, at: int) -> tuple[Vector, Vector, Vector, Vector]:
    """Half the transform of one row, for a register of tiles. A byte's complement stands for its negative."""
    left = load(words, at - 1, _LANES), load(words, at - 1 + _LANES, _LANES)
    right = load(words, at + 1, _LANES), load(words, at + 1 + _LANES, _LANES)
    a, b = _evens(left[0], left[1]), _odds(left[0], left[1])
    c, d = _evens(right[0], right[1]), _odds(right[0], right[1])
    return _mean(a, c ^ -1), _mean(b, c), _mean(c, b ^ -1), _mean(b, d ^ -1)


@inline
def _down(tiles: Array, at: int, stride: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(tiles, at, _difference(a, c))
    store(tiles, at + stride, _mean(b, c))
    store(tiles, at + 2 * stride, _difference(c, b))
    store(tiles, at + 3 * stride, _difference(b, d))


@inline
def _transform(program: Program, rows: tuple[int, int, int, int], groups: int, pitch: int, x: int) -> None:
    """Writes (point, group, tile) after the room for the products."""
    words, tiles, point = program.bytes, program.tiles, groups * PLACES
    for register in range(2 * groups):
        at, to = (register >> 1) * pitch + x + (register & 1) * PLACES, _POINTS * SUMS + register * _LANES
        b, c = _across(words, rows[1] + at), _across(words, rows[2] + at)
        a, d = _across(words, rows[0] + at), _across(words, rows[3] + at)
        _down(tiles, to, 4 * point, a[0], b[0], c[0], d[0])
        _down(tiles, to + point, 4 * point, a[1], b[1], c[1], d[1])
        _down(tiles, to + 2 * point, 4 * point, a[2], b[2], c[2], d[2])
        _down(tiles, to + 3 * point, 4 * point, a[3], b[3], c[3], d[3])


@inline
def _two_groups(sums: Vector, tiles: Array, at: int, weights: Array, first: int) -> Vector:
    sums = multiply_add(sums, load(tiles, at, PLACES), weights, first)
    return multiply_add(sums, load(tiles, at + PLACES, PLACES), weights, first + OUTPUTS)


@inline
def _multiply(tiles: Array, groups: int, weights: Array, first: int) -> None:
    """Writes a block of sums for each point."""
    at = _POINTS * SUMS
    for point in range(_POINTS):
        sums = _two_groups(splat(np.int32(0), SUMS), tiles, at, weights, first)
        for group in range(2, groups, 2):
            sums = _two_groups(sums, tiles, at + group * PLACES, weights, first + group * OUTPUTS)
        store(tiles, point * SUMS, widened(sums))
        at += groups * PLACES
        first += groups * OUTPUTS


@inline
def _three_down(tiles: Array, at: int, sign: int) -> Vector:
    first = load_block(tiles, at, PLACES, OUTPUTS, _LANES)
    rest = load_block(tiles, at + 4 * SUMS, PLACES, OUTPUTS, _LANES)
    rest += load_block(tiles, at + 8 * SUMS, PLACES, OUTPUTS, _LANES)
    return first + rest if sign > 0 else first - rest


@inline
def _sides(tiles: Array, at: int, sign: int) -> tuple[Vector, Vector]:
    """The left and right places in one row of a register of tiles."""
    b, c = _three_down(tiles, at + SUMS, sign), _three_down(tiles, at + 2 * SUMS, sign)
    return _three_down(tiles, at, sign) + b + c, b - c - _three_down(tiles, at + 3 * SUMS, sign)


@inline
def _terms(program: Program, shape: Shape, kind: int, channel: int) -> Vector:
    return spread(program.terms, term_at(program, shape, kind, channel), 1)


@inline
def _scaled(program: Program, shape: Shape, sums: Vector, place: int, channel: int) -> Vector:
    totals = f32(sums) + _terms(program, shape, MISSING + place, channel) if OFFSET else f32(sums)
    return totals * _terms(program, shape, SCALE, channel) + _terms(program, shape, BIAS + place, channel)


@inline
def _values(program: Program, shape: Shape, down: int, register: int, channel: int) -> Vector:
    at = register * _LANES
    left, right = _sides(program.tiles, at + 4 * SUMS, -1) if down else _sides(program.tiles, at, 1)
    return _as_block(
        _scaled(program, shape, left, 2 * down, channel), _scaled(program, shape, right, 2 * down + 1, channel)
    )


@helper
def convolve_tiles(program: Program, layer: Record, row: int) -> None:
    """Makes that row and the next, as far as they are within the tensor."""
    source = program.layers[layer.source]
    rows = bytes_row(source, row - 1), bytes_row(source, row), bytes_row(source, row + 1), bytes_row(source, row + 2)
    shape, groups, weights = shape_of(layer), source.channels // 4, layer.weights
    upper, lower = destination_of(program, layer, row), destination_of(program, layer, row + 1)
    first, last = 2 * (row < 0), 4 - 2 * (row + 1 == layer.height)
    for x in range(0, layer.width, TILES_WIDTH):
        _transform(program, rows, groups, shape.pitch, x)
        for channel in range(0, shape.channels, OUTPUTS):
            _multiply(program.tiles, groups, program.weights, weights + _POINTS * groups * channel)
            for block in range(first, last):
                down, register = block >> 1, block & 1
                values = _values(program, shape, down, register, channel)
                store_values(program, shape, lower if down else upper, x + register * PLACES, channel, values)
