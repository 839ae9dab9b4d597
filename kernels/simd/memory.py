"""Moving vectors to and from C-contiguous arrays. Offsets are flat, in elements, whatever the shape."""

from typing import Any

from llvmlite import ir
from numba import types

from ..primitives import I32, I64, call_llvm, element_pointer, primitive
from .lanes import cut, join
from .vector import VectorType, as_vector

RUN = 16


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any, count: int) -> Any:
    pointer = element_pointer(context, builder, array_type, array, at, count)
    return builder.bitcast(pointer, context.get_value_type(VectorType(array_type.dtype, count)).as_pointer())


def _row_offsets(builder: Any, at: Any, stride: Any, height: int) -> list[Any]:
    return [builder.add(at, builder.mul(stride, I64(row))) for row in range(height)]


def _can_load(array: Any, *sizes: Any) -> bool:
    return array.layout == "C" and all(isinstance(size, types.IntegerLiteral) for size in sizes)


def _can_store(array: Any, vector: Any, *sizes: Any) -> bool:
    return _can_load(array, *sizes) and array.mutable and vector.lane == array.dtype


@primitive
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """`count` neighbouring elements as a vector. `count` is a constant."""
    if not _can_load(array, count):
        return None
    vector = VectorType(array.dtype, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, args[0], args[1], vector.count), align=1)

    return vector(array, types.int64, count), emit


@primitive
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """Writes all lanes from `at` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, array, args[0], args[1], vector.count), align=1)

    return (types.none(array, types.int64, vector), emit) if _can_store(array, vector) else None


def _within(context: Any, builder: Any, array_type: Any, array: Any, at: Any, count: int) -> tuple[Any, Any]:
    """Emits the address of `count` elements, and a mask of those that lie before the array's end."""
    fields = context.make_array(array_type)(context, builder, array)
    offsets = VectorType(types.int64, count)
    left = as_vector(context, builder, builder.sub(fields.nitems, at), types.int64, offsets)
    return builder.gep(fields.data, [at]), builder.icmp_signed("<", left.type(list(range(count))), left)


@primitive
def load_run(_: Any, array: Any, at: Any) -> Any:
    """`RUN` float32 from `at` on, for a loop over an array of any length. Those past its end are 1."""
    vector = VectorType(types.float32, RUN)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, mask = _within(context, builder, array, args[0], args[1], RUN)
        ones = context.get_value_type(vector)([1.0] * RUN)
        return call_llvm(builder, f"llvm.masked.load.v{RUN}f32.p0", ones.type, pointer, I32(4), mask, ones)

    return (vector(array, types.int64), emit) if _can_load(array) and array.dtype == types.float32 else None


@primitive
def store_run(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """The counterpart of `load_run`. It writes nothing past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, mask = _within(context, builder, array, args[0], args[1], RUN)
        call_llvm(builder, f"llvm.masked.store.v{RUN}f32.p0", ir.VoidType(), args[2], pointer, I32(4), mask)

    return (types.none(array, types.int64, vector), emit) if _can_store(array, vector) else None


@primitive
def load_block(_: Any, array: Any, at: Any, stride: Any, height: Any, width: Any) -> Any:
    """`height` rows of `width` elements, `stride` apart, as one vector. Both sizes are constants."""
    if not _can_load(array, height, width):
        return None
    rows, count = height.literal_value, width.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        offsets = _row_offsets(builder, args[1], args[2], rows)
        pointers = [_pointer(context, builder, array, args[0], offset, count) for offset in offsets]
        return join(builder, [builder.load(pointer, align=1) for pointer in pointers])

    return VectorType(array.dtype, rows * count)(array, types.int64, types.int64, height, width), emit


@primitive
def store_block(_: Any, array: Any, at: Any, stride: Any, height: Any, block: Any) -> Any:
    """Writes a block as `height` rows, `stride` apart."""
    if not _can_store(array, block, height):
        return None
    rows = height.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        offsets = _row_offsets(builder, args[1], args[2], rows)
        for offset, row in zip(offsets, cut(builder, args[4], rows), strict=True):
            builder.store(row, _pointer(context, builder, array, args[0], offset, row.type.count), align=1)

    return types.none(array, types.int64, types.int64, height, block), emit


@primitive
def gather(_: Any, array: Any, offsets: Any) -> Any:
    """The elements at a vector of offsets, none of them negative."""
    vector = VectorType(array.dtype, offsets.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = context.get_value_type(vector)(None)
        for lane in map(I32, range(vector.count)):
            at = builder.zext(builder.extract_element(args[1], lane), I64)
            element = builder.load(element_pointer(context, builder, array, args[0], at, 1))
            result = builder.insert_element(result, element, lane)
        return result

    return (vector(array, offsets), emit) if _can_load(array) else None
