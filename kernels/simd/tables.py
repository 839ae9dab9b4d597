"""Looks lanes up in a vector, for which x86 and ARM64 have an instruction if the lanes are bytes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..cpu_features import target_features
from ..primitives import I8, I32, call_llvm, primitive
from .lanes import cut, join
from .vector import VectorType

_BYTES = ir.VectorType(I8, 16)
_TOP_BIT_FROM_16 = 0x70


def _with_pshufb(builder: Any, table: Any, indices: Any) -> Any:
    held = call_llvm(builder, "llvm.uadd.sat.v16i8", _BYTES, indices, _BYTES([_TOP_BIT_FROM_16] * 16))
    return call_llvm(builder, "llvm.x86.ssse3.pshuf.b.128", _BYTES, table, held)


def _with_tbl(builder: Any, table: Any, indices: Any) -> Any:
    return call_llvm(builder, "llvm.aarch64.neon.tbl1.v16i8", _BYTES, table, indices)


_INSTRUCTIONS = {"ssse3": _with_pshufb, "neon": _with_tbl}  # both give 0 for an index from 16 on
_FROM_16 = next((emit for name, emit in _INSTRUCTIONS.items() if name in target_features()), None)


@primitive
def look_up(_: Any, table: Any, indices: Any) -> Any:
    """The lanes that uint8 `indices` name, counted through a tuple of vectors. All have a multiple of 16 lanes."""
    lane = table.dtype.lane
    result = VectorType(lane, indices.count)

    def with_instruction(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        assert _FROM_16 is not None
        rows = cgutils.unpack_tuple(builder, args[0])
        tables = [part for row in rows for part in cut(builder, row, table.dtype.count // 16)]
        found = []
        for wanted in cut(builder, args[1], indices.count // 16):
            value = _BYTES(None)
            for number, each in enumerate(tables):
                own = builder.sub(wanted, _BYTES([16 * number] * 16))
                value = builder.or_(value, _FROM_16(builder, each, own))
            found.append(value)
        return join(builder, found)

    def portably(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = cgutils.alloca_once_value(builder, args[0])
        lanes = builder.bitcast(memory, context.get_value_type(lane).as_pointer())
        value = context.get_value_type(result)(None)
        for place in map(I32, range(indices.count)):
            index = builder.zext(builder.extract_element(args[1], place), I32)
            value = builder.insert_element(value, builder.load(builder.gep(lanes, [index])), place)
        return value

    return result(table, indices), with_instruction if _FROM_16 and lane == types.uint8 else portably
