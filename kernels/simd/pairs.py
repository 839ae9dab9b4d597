"""Weighted sums of neighbouring samples, for which x86 has one instruction and ARM64 two."""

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
_UMULL, _HALVES = "llvm.aarch64.neon.umull.v8i16", ir.VectorType(ir.IntType(16), 8)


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

    def with_neon(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """umull and then umlal or umlsl multiply bytes, so nothing is widened before."""
        total = context.get_value_type(result)(None)
        for first, factor in enumerate(args[1:]):
            is_negative = builder.icmp_signed("<", factor, I64(0))
            size = builder.select(is_negative, builder.neg(factor), factor)
            sizes = as_vector(context, builder, size, types.int64, VectorType(types.uint8, 8))
            lanes = pick(builder, args[0], args[0], range(first, samples.count, 2))
            products = join(
                builder,
                [call_llvm(builder, _UMULL, _HALVES, part, sizes) for part in cut(builder, lanes, result.count // 8)],
            )
            total = builder.select(is_negative, builder.sub(total, products), builder.add(total, products))
        return total

    def portably(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        products = []
        for first, factor in enumerate(args[1:]):
            lanes = pick(builder, args[0], args[0], range(first, samples.count, 2))
            wide = builder.zext(lanes, context.get_value_type(result))
            products.append(builder.mul(wide, as_vector(context, builder, factor, types.int64, result)))
        return builder.add(*products)

    for_bytes = with_instruction if _BYTES else with_neon if "neon" in target_features() else portably
    return result(samples, types.int64, types.int64), for_bytes if samples.lane == types.uint8 else portably
