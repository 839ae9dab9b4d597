"""Dot products of four unsigned bytes with four signed ones, by the fastest instructions that the processor has.

VNNI and sdot add such products to 32-bit sums. Other processors are fastest with 16-bit sums, one for each pair of
input channels, which are widened once the pair has had all its taps. `fits_16_bits` is the rule for weights that keeps
those sums from overflowing. So every path is exact, and all give the same result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from .. import Array
from ..cpu_features import target_features
from ..primitives import I32, I64, element_pointer, primitive
from ..simd.lanes import cut, join
from ..simd.vector import VectorType
from .instruction_sets import INSTRUCTION_SETS

WEIGHT_BUDGET = 128
"""What the positive weights of one pair of channels may add up to, and the negative ones. 128 × 255 < 2¹⁵."""


def fits_16_bits(weights: Array) -> bool:
    """Whether (outputs, size, size, inputs) weights keep to the `WEIGHT_BUDGET`."""
    by_pair = weights.astype(int).reshape(len(weights), -1, weights.shape[3] // 2, 2)
    return all(np.maximum(sign * by_pair, 0).sum(axis=(1, 3)).max() <= WEIGHT_BUDGET for sign in (1, -1))


CHOSEN = next(each for each in INSTRUCTION_SETS if each.features <= target_features())
HAS_WIDE_SUMS = CHOSEN.widen is None
PLACES = 2 * CHOSEN.lanes
"""How many neighbouring places `multiply_add` works on: two registers' worth."""
OUTPUTS = CHOSEN.outputs
"""For how many output channels it does so."""
OFFSET = 128 if CHOSEN.is_neon else 0
"""What it takes from each activation."""


def _broadcast(builder: Any, pointer: Any, index: int) -> Any:
    value = builder.load(builder.gep(pointer, [I64(index)]))
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, CHOSEN.lanes)(None))


def _weights_of(builder: Any, pointer: Any, output: int) -> tuple[Any, ...]:
    if not CHOSEN.is_neon:
        return (_broadcast(builder, pointer, output),)
    four = builder.bitcast(builder.gep(pointer, [I64(output & -4)]), ir.VectorType(I32, 4).as_pointer())
    return builder.load(four, align=4), output % 4


@primitive
def multiply_add(_: Any, sums: Any, activations: Any, weights: Any, at: Any) -> Any:
    """Adds to `sums[output × PLACES + place]` the dot product of `activations[place]` and `weights[at + output]`.

    All are int32, and each activation and weight holds four bytes. Without `HAS_WIDE_SUMS`, each sum holds two halves.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first_weight = element_pointer(context, builder, weights, args[2], args[3], OUTPUTS)
        registers, halves = cut(builder, args[0], 2 * OUTPUTS), cut(builder, args[1], 2)
        for output in range(OUTPUTS):
            factors = _weights_of(builder, first_weight, output)
            for index, half in enumerate(halves, 2 * output):
                registers[index] = CHOSEN.multiply_add(builder, registers[index], half, *factors)
        return join(builder, registers)

    return sums(sums, activations, weights, types.int64), emit


@primitive
def widened(_: Any, sums: Any) -> Any:
    """What `multiply_add` gave, as plain int32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if CHOSEN.widen is None:
            return args[0]
        return join(builder, [CHOSEN.widen(builder, each) for each in cut(builder, args[0], 2 * OUTPUTS)])

    return sums(sums), emit


@primitive
def spread(_: Any, terms: Any, at: Any, registers: Any) -> Any:
    """`terms[at + output]` for each of the sums, of which an output has so many registers. That is a constant."""
    if not isinstance(registers, types.IntegerLiteral):
        return None
    count = registers.literal_value

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = element_pointer(context, builder, terms, args[0], args[1], OUTPUTS)
        return join(builder, [each for n in range(OUTPUTS) for each in [_broadcast(builder, first, n)] * count])

    return VectorType(terms.dtype, OUTPUTS * count * CHOSEN.lanes)(terms, types.int64, registers), emit


@primitive
def as_words(_: Any, values: Any) -> Any:
    """Rounds float32, laid out as the sums are, to bytes. Gives a word for each four outputs and each place."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        registers = cut(builder, args[0], 2 * OUTPUTS)
        fours = [registers[8 * group + half :: 2][:4] for group in range(OUTPUTS // 4) for half in range(2)]
        return join(builder, [CHOSEN.pack(builder, four) for four in fours])

    return VectorType(types.int32, values.count // 4)(values), emit
