"""Dot products of four unsigned bytes with four signed ones, by the fastest instructions that the processor has.

VNNI adds such products to 32-bit sums. Other processors are fastest with 16-bit sums, one for each pair of input
channels, which are widened once the pair has had all its taps. `fits_16_bits` is the rule for weights that keeps those
sums from overflowing. So every path is exact, and all give the same result.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from .. import Array
from ..cpu_features import target_features
from ..primitives import I8, I32, I64, call_llvm, element_pointer, primitive
from ..simd.lanes import cut, join
from ..simd.vector import VectorType, clamp, pick

WEIGHT_BUDGET = 128
"""What the positive weights of one pair of channels may add up to, and the negative ones. 128 × 255 < 2¹⁵."""
_I16 = ir.IntType(16)


def fits_16_bits(weights: Array) -> bool:
    """Whether (outputs, size, size, inputs) weights keep to the `WEIGHT_BUDGET`."""
    by_pair = weights.astype(int).reshape(len(weights), -1, weights.shape[3] // 2, 2)
    return all(np.maximum(sign * by_pair, 0).sum(axis=(1, 3)).max() <= WEIGHT_BUDGET for sign in (1, -1))


# The emitters take and give registers of int32 lanes, whatever those hold.
_MultiplyAdd = Callable[[Any, Any, Any, Any], Any]  # (builder, sums, activations, weights) -> sums
_Pack = Callable[[Any, list[Any]], Any]  # (builder, four registers of float32) -> words of a byte from each
_Widen = Callable[[Any, Any], Any]  # (builder, pairs of 16-bit sums) -> the total of each pair


def _as(builder: Any, lane: Any, register: Any) -> Any:
    return builder.bitcast(register, ir.VectorType(lane, register.type.count * 32 // lane.width))


def _constant(like: Any, value: int) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _vnni(name: str) -> _MultiplyAdd:
    return lambda builder, sums, activations, weights: call_llvm(builder, name, sums.type, sums, activations, weights)


def _pinned(builder: Any, register: Any) -> Any:
    """Empty assembly, without which LLVM turns chains of sums into trees that need more registers than there are."""
    return builder.asm(ir.FunctionType(register.type, [register.type]), "", "=v,0", [register], side_effect=True)


def _pmaddubsw(name: str) -> _MultiplyAdd:
    def emit(builder: Any, sums: Any, activations: Any, weights: Any) -> Any:
        narrow = _as(builder, _I16, sums)
        products = call_llvm(builder, name, narrow.type, _as(builder, I8, activations), _as(builder, I8, weights))
        return builder.bitcast(_pinned(builder, builder.add(narrow, products)), sums.type)

    return emit


def _pmaddwd(name: str) -> _Widen:
    def emit(builder: Any, sums: Any) -> Any:
        narrow = _as(builder, _I16, sums)
        return call_llvm(builder, name, sums.type, narrow, _constant(narrow, 1))

    return emit


def _packs(family: str, suffix: str = "") -> _Pack:
    def emit(builder: Any, four: list[Any]) -> Any:
        count = four[0].type.count
        words, halves, whole = (ir.VectorType(lane, count * 32 // lane.width) for lane in (I32, _I16, I8))
        a, b, c, d = (call_llvm(builder, f"llvm.lrint.v{count}i32.v{count}f32", words, each) for each in four)
        pairs = (call_llvm(builder, f"llvm.x86.{family}.packssdw{suffix}", halves, *pair) for pair in ((a, b), (c, d)))
        packed = call_llvm(builder, f"llvm.x86.{family}.packuswb{suffix}", whole, *pairs)
        order = [16 * (byte // 16) + 4 * (byte % 4) + byte % 16 // 4 for byte in range(whole.count)]
        return builder.bitcast(pick(builder, packed, packed, order), words)

    return emit


def _portable_pack(builder: Any, four: list[Any]) -> Any:
    floats = VectorType(types.float32, four[0].type.count)
    word = words = ir.VectorType(I32, floats.count)(None)
    for byte, each in enumerate(four):
        held = clamp(builder, floats, each, _constant(each, 0), _constant(each, 255))
        rounded = builder.fptosi(call_llvm(builder, f"llvm.rint.v{floats.count}f32", held.type, held), words.type)
        word = builder.or_(word, builder.shl(rounded, _constant(word, 8 * byte)))
    return word


def _portable_multiply_add(builder: Any, sums: Any, activations: Any, weights: Any) -> Any:
    narrow, activations, weights = (_as(builder, _I16, each) for each in (sums, activations, weights))
    eight = _constant(narrow, 8)
    low_weights = builder.ashr(builder.shl(weights, eight), eight)
    low = builder.mul(builder.and_(activations, _constant(narrow, 255)), low_weights)
    high = builder.mul(builder.lshr(activations, eight), builder.ashr(weights, eight))
    return builder.bitcast(builder.add(narrow, builder.add(low, high)), sums.type)


def _portable_widen(builder: Any, sums: Any) -> Any:
    sixteen = _constant(sums, 16)
    return builder.add(builder.ashr(builder.shl(sums, sixteen), sixteen), builder.ashr(sums, sixteen))


class InstructionSet(NamedTuple):
    name: str
    features: set[str]
    """What it needs, by LLVM's names."""
    lanes: int
    """How many int32 a register holds."""
    pack: _Pack
    multiply_add: _MultiplyAdd
    widen: _Widen | None = None
    """None where the sums have 32 bits already."""


_PACK_512, _PACK_256 = _packs("avx512", ".512"), _packs("avx2")
_PAIRS_512 = _pmaddubsw("llvm.x86.avx512.pmaddubs.w.512"), _pmaddwd("llvm.x86.avx512.pmaddw.d.512")
_PAIRS_256 = _pmaddubsw("llvm.x86.avx2.pmadd.ub.sw"), _pmaddwd("llvm.x86.avx2.pmadd.wd")
INSTRUCTION_SETS = (
    InstructionSet("AVX-512 VNNI", {"avx512vnni", "avx512bw"}, 16, _PACK_512, _vnni("llvm.x86.avx512.vpdpbusd.512")),
    InstructionSet("AVX-512", {"avx512bw"}, 16, _PACK_512, *_PAIRS_512),
    InstructionSet("AVX VNNI", {"avxvnni", "avx2"}, 8, _PACK_256, _vnni("llvm.x86.avx512.vpdpbusd.256")),
    InstructionSet("AVX2", {"avx2"}, 8, _PACK_256, *_PAIRS_256),
    InstructionSet("portable", set(), 4, _portable_pack, _portable_multiply_add, _portable_widen),
)
"""The fastest first."""


CHOSEN = next(each for each in INSTRUCTION_SETS if each.features <= target_features())
HAS_WIDE_SUMS = CHOSEN.widen is None
PLACES = 2 * CHOSEN.lanes
"""How many neighbouring places `multiply_add` works on: two registers' worth."""
OUTPUTS = 8 if CHOSEN.lanes == 16 else 4
"""For how many output channels it does so. Their sums take half of the processor's registers."""


def _broadcast(builder: Any, pointer: Any, index: int) -> Any:
    value = builder.load(builder.gep(pointer, [I64(index)]))
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, CHOSEN.lanes)(None))


@primitive
def multiply_add(_: Any, sums: Any, activations: Any, weights: Any, at: Any) -> Any:
    """Adds to `sums[output × PLACES + place]` the dot product of `activations[place]` and `weights[at + output]`.

    All are int32, and each activation and weight holds four bytes. Without `HAS_WIDE_SUMS`, each sum holds two halves.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first_weight = element_pointer(context, builder, weights, args[2], args[3], OUTPUTS)
        registers, halves = cut(builder, args[0], 2 * OUTPUTS), cut(builder, args[1], 2)
        for output in range(OUTPUTS):
            repeated = _broadcast(builder, first_weight, output)
            for index, half in enumerate(halves, 2 * output):
                registers[index] = CHOSEN.multiply_add(builder, registers[index], half, repeated)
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
