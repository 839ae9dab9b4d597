"""Arithmetic that trades its last digits for speed."""

from typing import Any

from llvmlite import ir

from ..cpu_features import target_features
from ..primitives import call_llvm, primitive
from .lanes import cut, join

_HAS_ESTIMATE = "avx512f" in target_features()


@primitive
def reciprocal(_: Any, vector: Any) -> Any:
    """1 over each float32 lane, to 14 bits or more. There are a multiple of 16 lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not _HAS_ESTIMATE:
            return builder.fdiv(args[0].type([1.0] * vector.count), args[0])
        parts = cut(builder, args[0], vector.count // 16)
        name, every_lane = "llvm.x86.avx512.rcp14.ps.512", ir.IntType(16)(-1)
        return join(builder, [call_llvm(builder, name, part.type, part, part, every_lane) for part in parts])

    return vector(vector), emit
