"""Scalar operations that numba lacks: bit counts, big-endian loads, raising, and raw addresses."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

I8, I32, I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Defines an operation for compiled code. `typer` maps argument types to a signature and an emitter."""
    return intrinsic(prefer_literal=True)(typer)


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emits a call to one of LLVM's own functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, at: Any, count: int) -> Any:
    """Emits the address of `count` elements at the flat offset `at`, checked where bounds checks are on."""
    fields = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        past_end = builder.icmp_signed(">", builder.add(at, I64(count)), fields.nitems)
        with builder.if_then(builder.or_(builder.icmp_signed("<", at, I64(0)), past_end), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))
    return builder.gep(fields.data, [at])


def _zero_counter(name: str) -> Callable[..., Any]:
    def count(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return call_llvm(builder, name, I64, args[0], cgutils.false_bit)

        return types.int64(types.int64), emit

    return primitive(count)


leading_zeros = _zero_counter("llvm.ctlz.i64")
trailing_zeros = _zero_counter("llvm.cttz.i64")


@primitive
def load_big_endian(_: Any, data: Any, at: Any) -> Any:
    """The eight bytes from `data[at]` as an int64, the first byte highest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, data, args[0], args[1], 8)
        return builder.bswap(builder.load(builder.bitcast(pointer, I64.as_pointer()), align=1))

    return types.int64(data, types.int64), emit


@primitive
def shift_right_unsigned(_: Any, value: Any, count: Any) -> Any:
    """Shifts an int64 right by 0 to 63 bits, filling with zeros."""
    return types.int64(types.int64, types.int64), lambda c, builder, s, args: builder.lshr(*args)


@primitive
def is_below_unsigned(_: Any, left: Any, right: Any) -> Any:
    """Compares two int64 as if they had no sign."""
    return types.boolean(types.int64, types.int64), lambda c, builder, s, args: builder.icmp_unsigned("<", *args)


@primitive
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """One of two integers, without a branch, for a condition that the processor cannot foresee."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@primitive
def afresh(_: Any, value: Any) -> Any:
    """The same integer, of which LLVM knows nothing. It would else keep each row's address on the stack for a loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.asm(ir.FunctionType(I64, [I64]), "", "=r,0", args, side_effect=True)

    return types.int64(types.int64), emit


@primitive
def holds_bytes(_: Any, array: Any) -> Any:
    """A constant, which `array.itemsize == 1` is not."""
    return types.boolean(array), lambda context, b, s, args: context.get_constant(
        types.boolean, array.dtype.bitwidth == 8
    )


@primitive
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Asks for `array[at]` to be brought into the cache. Any offset is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        pointer = builder.bitcast(builder.gep(data, [args[1]]), I8.as_pointer())
        for_reading, keep_close, is_data = I32(0), I32(3), I32(1)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, keep_close, is_data)

    return types.none(array, types.int64), emit


@primitive
def borrow(_: Any, address: Any, like: Any) -> Any:
    """The array at `address`, which has the type and shape of `like`. The caller keeps it alive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(like)(context, builder, args[1])
        array.data = builder.inttoptr(args[0], array.data.type)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()

    return like(types.int64, like), emit


def requirement(error: type[Exception]) -> Callable[[Any, str], None]:
    """Makes `require(condition, "message")`, which raises `error` from compiled code."""

    def require(_: Any, condition: Any, message: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            with builder.if_then(builder.not_(args[0]), likely=False):
                context.call_conv.return_user_exc(builder, error, (message.literal_value,))

        if isinstance(message, types.StringLiteral):
            return types.none(types.boolean, message), emit
        return None

    return primitive(require)
