"""Lets one source serve samples of any depth.

8-bit samples are stored as uint8 and worked on as int16. Deeper ones are stored as uint16 and worked on as int32.
"""

from typing import Any

from llvmlite import ir
from numba import types

from ..cpu_features import target_features
from ..primitives import I8, call_llvm, primitive
from .lanes import cut, join
from .vector import VectorType, as_vector, clamp, conversion, pick

_PACKS = "avx2" in target_features()
_WIDER = {types.uint8: types.int16, types.uint16: types.int32}
_NARROWER = {wide: narrow for narrow, wide in _WIDER.items()}


def _lane_of(model: Any) -> Any:
    return model.lane if isinstance(model, VectorType) else model.dtype


@primitive
def widen(_: Any, samples: Any) -> Any:
    """Stored samples in their working type."""
    return conversion(samples, _WIDER[samples.lane])


@primitive
def narrow(_: Any, values: Any) -> Any:
    """Working values that are in range, as stored samples."""
    return conversion(values, _NARROWER[values.lane])


@primitive
def to_samples(_: Any, values: Any, peak: Any) -> Any:
    """Working values as stored samples, held to 0..`peak`. For 8 bits that is known to be 255."""
    signature, narrowed = conversion(values, _NARROWER[values.lane])

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if _PACKS and values.lane == types.int16 and values.count % 32 == 0:
            return join(builder, [_pack(builder, part) for part in cut(builder, args[0], values.count // 32)])
        zero, byte = (context.get_constant(types.int64, value) for value in (0, 255))
        bounds = zero, byte if values.lane == types.int16 else args[1]
        held = clamp(builder, values, args[0], *(as_vector(context, builder, b, types.int64, values) for b in bounds))
        return narrowed(context, builder, signature, [held])

    return signature.return_type(values, types.int64), emit


def _pack(builder: Any, values: Any) -> Any:
    """LLVM finds this instruction by itself, but not where a branch lies between the clipping and the store."""
    packed = call_llvm(builder, "llvm.x86.avx2.packuswb", ir.VectorType(I8, 32), *cut(builder, values, 2))
    return pick(builder, packed, packed, [8 * quarter + lane for quarter in (0, 2, 1, 3) for lane in range(8)])


@primitive
def convert_like(_: Any, model: Any, vector: Any) -> Any:
    """A vector in the lane type of another, or of an array."""
    signature, emit = conversion(vector, _lane_of(model))
    return signature.return_type(model, vector), lambda c, builder, s, args: emit(c, builder, s, args[1:])


@primitive
def splat_like(_: Any, model: Any, value: Any, count: Any) -> Any:
    """`count` lanes that hold a scalar, in the lane type of another vector or of an array."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    vector = VectorType(_lane_of(model), count.literal_value)
    return vector(model, value, count), lambda c, builder, s, args: as_vector(c, builder, args[1], value, vector)
