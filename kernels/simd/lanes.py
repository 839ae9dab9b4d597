"""Rearranging lanes. A block is one long vector that holds its rows one after another."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from numba import types
from numba.core import cgutils

from ..primitives import primitive
from .vector import VectorType, pick


def join(builder: Any, parts: list[Any]) -> Any:
    """Emits the concatenation of equal vectors, a power of two of them."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [pick(builder, left, right, lanes) for left, right in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def cut(builder: Any, value: Any, count: int) -> list[Any]:
    """Emits `value` as `count` equal vectors."""
    size = value.type.count // count
    return [pick(builder, value, value, range(part * size, (part + 1) * size)) for part in range(count)]


def shuffler(lanes: Iterable[int]) -> Callable[..., Any]:
    """Makes `shuffle(left, right)`, which picks the given lanes of `left` followed by `right`."""
    order = [int(lane) for lane in lanes]

    def shuffle(_: Any, left: Any, right: Any) -> Any:
        result = VectorType(left.lane, len(order))
        return result(left, left), lambda c, builder, s, args: pick(builder, args[0], args[1], order)

    return primitive(shuffle)


@primitive
def stack(_: Any, rows: Any) -> Any:
    """One vector from a tuple of equal vectors."""
    result = VectorType(rows.dtype.lane, rows.dtype.count * rows.count)
    return result(rows), lambda c, builder, s, args: join(builder, cgutils.unpack_tuple(builder, args[0]))


@primitive
def split(_: Any, block: Any, count: Any) -> Any:
    """A tuple of `count` equal vectors, the inverse of `stack`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.UniTuple(VectorType(block.lane, block.count // count.literal_value), count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, cut(builder, args[0], result.count))

    return result(block, count), emit


def _expander(source_lane: Callable[[int, int, int], int]) -> Callable[..., Any]:
    def expand(_: Any, vector: Any, times: Any) -> Any:
        if not isinstance(times, types.IntegerLiteral):
            return None
        result = VectorType(vector.lane, vector.count * times.literal_value)
        order = [source_lane(lane, vector.count, times.literal_value) for lane in range(result.count)]
        return result(vector, times), lambda c, builder, s, args: pick(builder, args[0], args[0], order)

    return primitive(expand)


repeat = _expander(lambda lane, count, times: lane // times)
"""`repeat(v, 2)` is a a b b, as in NumPy."""
tile = _expander(lambda lane, count, times: lane % count)
"""`tile(v, 2)` is a b a b, as in NumPy."""


@primitive
def swap(_: Any, vector: Any, distance: Any) -> Any:
    """Exchanges the lanes whose numbers differ only by `distance`, a constant power of two."""
    if not isinstance(distance, types.IntegerLiteral):
        return None
    order = [lane ^ distance.literal_value for lane in range(vector.count)]
    return vector(vector, distance), lambda c, builder, s, args: pick(builder, args[0], args[0], order)


@primitive
def tile_like(_: Any, model: Any, pattern: Any) -> Any:
    """`pattern`, repeated until it has as many lanes as `model`."""
    order = [lane % pattern.count for lane in range(model.count)]
    result = VectorType(pattern.lane, model.count)
    return result(model, pattern), lambda c, builder, s, args: pick(builder, args[1], args[1], order)


@primitive
def tile_rows_like(_: Any, model: Any, square: Any) -> Any:
    """A square block, repeated side by side until it has as many lanes as `model`."""
    side = math.isqrt(square.count)
    width = model.count // side
    order = [lane // width * side + lane % side for lane in range(model.count)]
    result = VectorType(square.lane, model.count)
    return result(model, square), lambda c, builder, s, args: pick(builder, args[1], args[1], order)


def _interleave(builder: Any, rows: list[Any], span: int) -> list[Any]:
    """Emits one round of a transposition: zips each row with the one half the rows on, `span` lanes at a time."""
    count, half = rows[0].type.count, len(rows) // 2
    zipped = []
    for upper, lower in zip(rows[:half], rows[half:], strict=True):
        for start in (0, span // 2):
            lanes = [base + start + n // 2 + n % 2 * count for base in range(0, count, span) for n in range(span)]
            zipped.append(pick(builder, upper, lower, lanes))
    return zipped


def _transpose_rows(builder: Any, rows: list[Any], span: int) -> list[Any]:
    for _ in range(len(rows).bit_length() - 1):
        rows = _interleave(builder, rows, span)
    return rows


def _transpose_wide(builder: Any, rows: list[Any]) -> list[Any]:
    """Emits the transposition of 8×8 squares of 32-bit lanes by quarters, as shuffles across 128 bits are slow."""
    count = rows[0].type.count
    result = []
    for start in (0, 4):
        lanes = [base + row + n for base in range(start, count, 8) for row in (0, count) for n in range(4)]
        result += _transpose_rows(builder, [pick(builder, rows[n], rows[n + 4], lanes) for n in range(4)], 4)
    return result


def _transpose_pairs_of_tiles(builder: Any, rows: list[Any]) -> list[Any]:
    """Emits the transposition of 4×4 squares of 16-bit lanes two at a time, as processors zip 128 bits at once."""
    left_front, left_back, right_front, right_back = _transpose_rows(builder, rows, 8)
    count = rows[0].type.count
    fronts, backs = (
        [base + at + n for base in range(start, count, 8) for at in (0, count) for n in range(4)] for start in (0, 4)
    )
    halves = (left_front, right_front), (left_back, right_back)
    return [pick(builder, left, right, lanes) for left, right in halves for lanes in (fronts, backs)]


@primitive
def transpose(_: Any, block: Any, height: Any) -> Any:
    """The transpose of a block of `height` rows. Both of its sides are powers of two."""
    if not isinstance(height, types.IntegerLiteral):
        return None
    rows, width = height.literal_value, block.count // height.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if (rows, width, block.lane.bitwidth) == (8, 8, 32):
            return join(builder, _transpose_wide(builder, cut(builder, args[0], 8)))
        # Each round of zipping rotates the bits of every lane's index by one place.
        span = min(128 // block.lane.bitwidth, block.count // 2)
        parts = cut(builder, args[0], block.count // span)
        for _ in range(rows.bit_length() - 1):
            parts = _interleave(builder, parts, span)
        return join(builder, parts)

    return block(block, height), emit


@primitive
def transpose_tiles(_: Any, block: Any, size: Any) -> Any:
    """Transposes each square in a block of `size` rows, where the squares stand side by side."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cut(builder, args[0], size.literal_value)
        if (size.literal_value, block.lane.bitwidth) == (8, 32):
            return join(builder, _transpose_wide(builder, rows))
        if (size.literal_value, block.lane.bitwidth) == (4, 16) and block.count >= 32:
            return join(builder, _transpose_pairs_of_tiles(builder, rows))
        return join(builder, _transpose_rows(builder, rows, size.literal_value))

    return block(block, size), emit
