"""The vector type and its lane-wise arithmetic, on LLVM's generic vectors, so it suits every CPU.

Lanes never promote: int16 + int16 is int16, and a scalar operand is cast to the lane type. A comparison
gives a vector of booleans, for `select` and `bitmask`.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..primitives import I32, I64, call_llvm, primitive

Emitter = Callable[[Any, Any, Any, Any], Any]  # (builder, lane type, left, right) -> value


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, lane: Any, count: int) -> None:
        self.lane, self.count = lane, count
        super().__init__(f"{lane}x{count}")


def _model(manager: Any, vector: VectorType) -> Any:
    lane = manager.lookup(vector.lane).get_value_type()
    return models.PrimitiveModel(manager, vector, ir.VectorType(lane, vector.count))


register_model(VectorType)(_model)


def pick(builder: Any, left: Any, right: Any, lanes: Any) -> Any:
    """Emits a shuffle: the given lanes of `left` followed by `right`."""
    return builder.shuffle_vector(left, right, _mask(tuple(lanes)))


@functools.cache
def _mask(lanes: tuple[int, ...]) -> Any:
    return ir.Constant(ir.VectorType(I32, len(lanes)), list(lanes))


def as_vector(context: Any, builder: Any, value: Any, value_type: Any, vector: VectorType) -> Any:
    if isinstance(value_type, VectorType):
        return value
    lane = context.cast(builder, value, value_type, vector.lane)
    first = builder.insert_element(ir.VectorType(lane.type, 1)(None), lane, I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(I32, vector.count)(None))


def _common_type(left: Any, right: Any) -> VectorType | None:
    vector, other = (left, right) if isinstance(left, VectorType) else (right, left)
    fits = isinstance(vector, VectorType) and (other == vector or isinstance(other, types.Number))
    return vector if fits else None


def _is_float(lane: Any) -> bool:
    return isinstance(lane, types.Float)


def _llvm_name(vector: VectorType) -> str:
    return f"v{vector.count}{'f' if _is_float(vector.lane) else 'i'}{vector.lane.bitwidth}"


def _define_binary(function: Any, emit: Emitter, *, compares: bool = False) -> None:
    def result(left: Any, right: Any) -> VectorType | None:
        vector = _common_type(left, right)
        return VectorType(types.boolean, vector.count) if vector is not None and compares else vector

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _common_type(*signature.args)
        assert vector is not None
        left, right = (as_vector(context, builder, *arg, vector) for arg in zip(args, signature.args, strict=True))
        return emit(builder, vector.lane, left, right)

    type_callable(function)(lambda _: result)
    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(lower)


def _define_unary(function: Any, emit: Callable[[Any, VectorType, Any], Any]) -> None:
    type_callable(function)(lambda _: lambda value: value if isinstance(value, VectorType) else None)
    lower_builtin(function, VectorType)(lambda c, builder, sig, args: emit(builder, sig.args[0], args[0]))


def _arithmetic(name: str) -> Emitter:
    def emit(builder: Any, lane: Any, left: Any, right: Any) -> Any:
        if not _is_float(lane):
            return getattr(builder, name)(left, right)
        fused = _fused(builder, left, right, subtracts=name == "sub") if name in ("add", "sub") else None
        return fused or getattr(builder, "f" + name)(left, right)

    return emit


def _fused(builder: Any, left: Any, right: Any, *, subtracts: bool) -> Any:
    """A sum with a product that was just worked out, as one multiply-add. None if there is no such product.

    LLVM would choose by the processor which products to fuse, and a network magnifies the least difference in rounding.
    """
    if getattr(right, "opname", None) == "fmul":
        first, second = right.operands
        operands = builder.fneg(first) if subtracts else first, second, left
    elif getattr(left, "opname", None) == "fmul":
        operands = *left.operands, builder.fneg(right) if subtracts else right
    else:
        return None
    width = 32 if isinstance(left.type.element, ir.FloatType) else 64
    return call_llvm(builder, f"llvm.fmuladd.v{left.type.count}f{width}", left.type, *operands)


def _comparison(symbol: str) -> Emitter:
    def emit(builder: Any, lane: Any, left: Any, right: Any) -> Any:
        if _is_float(lane):
            return builder.fcmp_ordered(symbol, left, right)
        return (builder.icmp_signed if lane.signed else builder.icmp_unsigned)(symbol, left, right)

    return emit


def _extreme(symbol: str) -> Emitter:
    compare = _comparison(symbol)
    return lambda builder, lane, left, right: builder.select(compare(builder, lane, left, right), left, right)


def _absolute(builder: Any, vector: VectorType, value: Any) -> Any:
    if _is_float(vector.lane):
        return call_llvm(builder, f"llvm.fabs.{_llvm_name(vector)}", value.type, value)
    return call_llvm(builder, f"llvm.abs.{_llvm_name(vector)}", value.type, value, ir.IntType(1)(0))


def _negative(builder: Any, vector: VectorType, value: Any) -> Any:
    return builder.fneg(value) if _is_float(vector.lane) else builder.sub(value.type(None), value)


def minimum(left: Any, right: Any) -> Any:
    """The lane-wise minimum."""
    raise TypeError("minimum can only be called from compiled code")


def maximum(left: Any, right: Any) -> Any:
    """The lane-wise maximum."""
    raise TypeError("maximum can only be called from compiled code")


_OPERATORS: dict[str, Emitter] = {
    "add": _arithmetic("add"),
    "sub": _arithmetic("sub"),
    "mul": _arithmetic("mul"),
    "truediv": _arithmetic("div"),
    "and": _arithmetic("and_"),
    "or": _arithmetic("or_"),
    "xor": _arithmetic("xor"),
    "lshift": _arithmetic("shl"),
    "rshift": lambda builder, lane, left, right: (builder.ashr if lane.signed else builder.lshr)(left, right),
}
for _name, _emit in _OPERATORS.items():
    _define_binary(getattr(operator, f"__{_name}__"), _emit)
    _define_binary(getattr(operator, f"__i{_name}__"), _emit)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define_binary(getattr(operator, _name), _comparison(_symbol), compares=True)
_define_binary(minimum, _extreme("<"))
_define_binary(maximum, _extreme(">"))
_define_unary(abs, _absolute)
_define_unary(operator.neg, _negative)


def _lane_type(vector: Any, index: Any) -> Any:
    return vector.lane if isinstance(vector, VectorType) and isinstance(index, types.Integer) else None


type_callable(operator.getitem)(lambda _: _lane_type)
lower_builtin(operator.getitem, VectorType, types.Integer)(lambda c, builder, s, args: builder.extract_element(*args))


def clamp(builder: Any, vector: VectorType, value: Any, low: Any, high: Any) -> Any:
    """Emits `clip` for bounds that are vectors."""
    return _extreme("<")(builder, vector.lane, _extreme(">")(builder, vector.lane, value, low), high)


@primitive
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Each lane held between `low` and `high`, which are vectors or scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bounds = as_vector(context, builder, args[1], low, value), as_vector(context, builder, args[2], high, value)
        return clamp(builder, value, args[0], *bounds)

    return value(value, low, high), emit


@primitive
def select(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Lane by lane, one of two values. One of them may be a scalar."""
    vector = _common_type(if_true, if_false)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        assert vector is not None
        first = as_vector(context, builder, args[1], if_true, vector)
        return builder.select(args[0], first, as_vector(context, builder, args[2], if_false, vector))

    return None if vector is None else (vector(condition, if_true, if_false), emit)


@primitive
def splat(_: Any, value: Any, count: Any) -> Any:
    """A vector of `count` lanes that all hold the scalar `value`, in its type."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    vector = VectorType(types.unliteral(value), count.literal_value)
    return vector(value, count), lambda c, builder, s, args: as_vector(c, builder, args[0], value, vector)


@primitive
def bitmask(_: Any, condition: Any) -> Any:
    """An integer whose bit n is lane n of a comparison."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(condition.count)), I64)

    return types.int64(condition), emit


@primitive
def total(_: Any, vector: Any) -> Any:
    """The sum of all lanes, in the lane type, added pairwise in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, count = args[0], vector.count
        if not _is_float(vector.lane):
            return call_llvm(builder, f"llvm.vector.reduce.add.{_llvm_name(vector)}", value.type.element, value)
        while count > 1:
            count //= 2
            halves = (pick(builder, value, value, range(start, start + count)) for start in (0, count))
            value = builder.fadd(*halves)
        return builder.extract_element(value, I32(0))

    return vector.lane(vector), emit


def _float_function(name: str) -> Callable[..., Any]:
    def apply(_: Any, vector: Any) -> Any:
        full_name = f"llvm.{name}.{_llvm_name(vector)}"
        return vector(vector), lambda c, builder, s, args: call_llvm(builder, full_name, args[0].type, args[0])

    return primitive(apply)


def conversion(vector: VectorType, lane: Any) -> tuple[Any, Callable[..., Any]]:
    """The signature and emitter that give a vector lanes of another type."""
    source, result = vector.lane, VectorType(lane, vector.count)
    if _is_float(source):
        how = "fptosi"
    elif source == types.boolean:
        how = "uitofp" if _is_float(lane) else "zext"
    elif _is_float(lane):
        how = "sitofp" if source.signed else "uitofp"
    elif lane.bitwidth < source.bitwidth:
        how = "trunc"
    else:
        how = "sext" if source.signed else "zext"

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0] if source == lane else getattr(builder, how)(args[0], context.get_value_type(result))

    return result(vector), emit


def _converter(lane: Any) -> Callable[..., Any]:
    def convert(_: Any, vector: Any) -> Any:
        return conversion(vector, lane)

    return primitive(convert)


@primitive
def reinterpret(_: Any, vector: Any, dtype: Any) -> Any:
    """The same bits as lanes of another NumPy scalar type."""
    lane = dtype.instance_type
    result = VectorType(lane, vector.count * vector.lane.bitwidth // lane.bitwidth)
    return result(vector, dtype), lambda c, builder, s, args: builder.bitcast(args[0], c.get_value_type(result))


sqrt, rint = _float_function("sqrt"), _float_function("rint")
u8, i16, i32, f32 = map(_converter, (types.uint8, types.int16, types.int32, types.float32))
