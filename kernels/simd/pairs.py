"""Weighted sums of neighbouring samples, for which x86 has one instruction."""

from typing import Any

from llvmlite import ir
from numba import types

from ..cpu_features import target_features
from ..primitives import I8, I64, call_llvm, primitive
from .lanes import cut, join
from .vector import VectorType, as_vector, pick

_INSTRUCTIONS = {
    "avx512bw": (64, "llvm.x86.avx512.pmaddubs.w.512"),
    "avx2": (32, "llvm.x86.avx2.pmadd.ub.sw"),
    "ssse3": (16, "llvm.x86.ssse3.pmadd.ub.sw.128"),
}
_BYTES, _INSTRUCTION = next((each for name, each in _INSTRUCTIONS.items() if name in target_features()), (0, ""))


@primitive
def pair_sums(_: Any, samples: Any, even: Any, odd: Any) -> Any:
    """Each even lane times `even` plus the next lane times `odd`, in the samples' working type, which must hold that.

    There are a multiple of 64 lanes, and the factors fit in 8 bits.
    """
    result = VectorType(types.int16 if samples.lane == types.uint8 else types.int32, samples.count // 2)

    def with_instruction(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = builder.or_(builder.and_(args[1], I64(255)), builder.shl(args[2], I64(8)))
        pairs = as_vector(context, builder, pair, types.int64, VectorType(types.int16, _BYTES // 2))
        factors = builder.bitcast(pairs, ir.VectorType(I8, _BYTES))
        sums = ir.VectorType(ir.IntType(16), _BYTES // 2)
        parts = cut(builder, args[0], samples.count // _BYTES)
        return join(builder, [call_llvm(builder, _INSTRUCTION, sums, part, factors) for part in parts])

    def portably(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = []
        for first, factor in enumerate(args[1:]):
            lanes = pick(builder, args[0], args[0], range(first, samples.count, 2))
            wide = builder.zext(lanes, context.get_value_type(result))
            products.append(builder.mul(wide, as_vector(context, builder, factor, types.int64, result)))
        return builder.add(*products)

    has_instruction = _BYTES and samples.lane == types.uint8
    return result(samples, types.int64, types.int64), with_instruction if has_instruction else portably
