"""Arithmetic that stays within its lanes, so that bytes need not be widened."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from ..primitives import call_llvm, primitive
from .vector import as_vector, clamp


def _saturating(operation: str) -> Callable[..., Any]:
    def apply(_: Any, left: Any, right: Any) -> Any:
        name = f"llvm.{'s' if left.lane.signed else 'u'}{operation}.sat.v{left.count}i{left.lane.bitwidth}"
        return left(left, left), lambda c, builder, s, args: call_llvm(builder, name, args[0].type, *args)

    return primitive(apply)


saturated_sum, saturated_difference = _saturating("add"), _saturating("sub")


@primitive
def mean(_: Any, left: Any, right: Any) -> Any:
    """Of unsigned lanes, rounded up."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(2 * left.lane.bitwidth), left.count)
        ones = wide([1] * wide.count)
        total = builder.add(builder.add(builder.zext(args[0], wide), builder.zext(args[1], wide)), ones)
        return builder.trunc(builder.lshr(total, ones), args[0].type)

    return left(left, left), emit


@primitive
def held_to(_: Any, samples: Any, peak: Any) -> Any:
    """Samples that are `peak` at most, which bytes are anyway."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if samples.lane == types.uint8:
            return args[0]
        return clamp(
            builder, samples, args[0], args[0].type(None), as_vector(context, builder, args[1], types.int64, samples)
        )

    return samples(samples, types.int64), emit
