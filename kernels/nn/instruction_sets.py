"""How each kind of processor multiplies bytes, adds their products up, and rounds floats to bytes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding, ir
from numba import types

from ..primitives import I8, I32, call_llvm
from ..simd.lanes import cut, join
from ..simd.vector import VectorType, clamp, pick

_I16 = ir.IntType(16)
_FCVTNS = "llvm.aarch64.neon.fcvtns.v4i32.v4f32"

# The emitters take and give registers of int32 lanes, whatever those hold.
_MultiplyAdd = Callable[..., Any]  # (builder, sums, activations, weights), and with NEON the weights' lane -> sums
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


def _signed(builder: Any, activations: Any) -> Any:
    """NEON multiplies only bytes of one signedness, so 128 is taken from each."""
    unsigned = _as(builder, I8, activations)
    return builder.xor(unsigned, _constant(unsigned, -128))


def _pure_assembly(builder: Any, text: str, constraints: str, *operands: Any) -> Any:
    """Its result is like its first operand, and LLVM may share it between equal uses."""
    signature = ir.FunctionType(operands[0].type, [each.type for each in operands])
    call = builder.asm(signature, text, constraints, operands, side_effect=False)
    call.attributes.add("readnone")
    call.attributes.add("nounwind")
    return call


def _sdot(builder: Any, sums: Any, activations: Any, weights: Any, lane: int) -> Any:
    """In assembly, since LLVM refuses its own form of the instruction unless it has found the extension itself."""
    binding.initialize_native_asmparser()
    operands = sums, _signed(builder, activations), weights
    return _pure_assembly(builder, f".arch_extension dotprod\nsdot $0.4s, $2.16b, $3.4b[{lane}]", "=w,0,w,w", *operands)


def _smlal(builder: Any, sums: Any, activations: Any, weights: Any, lane: int) -> Any:
    """The even bytes of both go to the lower half of a register, and the odd ones to the upper."""
    signed, factors = _signed(builder, activations), _as(builder, I8, weights)
    order = [*range(0, 16, 2), *range(1, 16, 2)]
    left = pick(builder, signed, signed, order)
    right = pick(builder, factors, factors, [4 * lane + byte % 4 for byte in order])
    narrow = _as(builder, _I16, sums)
    for halves in zip(cut(builder, _whole(builder, left), 2), cut(builder, _whole(builder, right), 2), strict=True):
        narrow = builder.add(narrow, call_llvm(builder, "llvm.aarch64.neon.smull.v8i16", narrow.type, *halves))
        narrow = _whole(builder, narrow)
    return builder.bitcast(narrow, sums.type)


def _whole(builder: Any, register: Any) -> Any:
    """Empty assembly, through which LLVM neither splits a shuffle nor regroups a sum."""
    return _pure_assembly(builder, "", "=w,0", register)


def _saddlp(builder: Any, sums: Any) -> Any:
    return call_llvm(builder, "llvm.aarch64.neon.saddlp.v4i32.v8i16", sums.type, _as(builder, _I16, sums))


def _neon_pack(builder: Any, four: list[Any]) -> Any:
    def narrowed(name: str, lane: Any, wide: Any) -> Any:
        count = wide.type.count
        return call_llvm(builder, f"llvm.aarch64.neon.{name}.v{count}i{lane.width}", ir.VectorType(lane, count), wide)

    words = ir.VectorType(I32, 4)
    a, b, c, d = (narrowed("sqxtn", _I16, call_llvm(builder, _FCVTNS, words, each)) for each in four)
    first, second = (narrowed("sqxtun", I8, join(builder, pair)) for pair in ([a, b], [c, d]))
    return builder.bitcast(pick(builder, first, second, [4 * (byte % 4) + byte // 4 for byte in range(16)]), words)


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
    outputs: int = 4
    """For how many channels it has sums at once. They take half of the processor's registers."""

    @property
    def is_neon(self) -> bool:
        """It takes activations less 128, and a register of four outputs' weights in place of one that repeats."""
        return "neon" in self.features


_PACK_512, _PACK_256 = _packs("avx512", ".512"), _packs("avx2")
_PAIRS_512 = _pmaddubsw("llvm.x86.avx512.pmaddubs.w.512"), _pmaddwd("llvm.x86.avx512.pmaddw.d.512")
_PAIRS_256 = _pmaddubsw("llvm.x86.avx2.pmadd.ub.sw"), _pmaddwd("llvm.x86.avx2.pmadd.wd")
INSTRUCTION_SETS = (
    InstructionSet(
        "AVX-512 VNNI", {"avx512vnni", "avx512bw"}, 16, _PACK_512, _vnni("llvm.x86.avx512.vpdpbusd.512"), outputs=8
    ),
    InstructionSet("AVX-512", {"avx512bw"}, 16, _PACK_512, *_PAIRS_512, outputs=8),
    InstructionSet("AVX VNNI", {"avxvnni", "avx2"}, 8, _PACK_256, _vnni("llvm.x86.avx512.vpdpbusd.256")),
    InstructionSet("AVX2", {"avx2"}, 8, _PACK_256, *_PAIRS_256),
    InstructionSet("NEON with sdot", {"neon", "dotprod"}, 4, _neon_pack, _sdot, outputs=8),
    InstructionSet("NEON", {"neon"}, 4, _neon_pack, _smlal, _saddlp),
    InstructionSet("portable", set(), 4, _portable_pack, _portable_multiply_add, _portable_widen),
)
"""The fastest first."""
