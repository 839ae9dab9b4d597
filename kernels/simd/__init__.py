"""A portable SIMD vector type for compiled code. LLVM does little for small blocks without one."""

from typing import Any, TypeAlias

from ..decorators import inline
from .lanes import repeat, shuffler, split, stack, swap, tile, tile_like, transpose, transpose_tiles
from .memory import gather, load, load_block, store, store_block
from .samples import convert_like, narrow, splat_like, to_samples, widen
from .vector import bitmask, clip, f32, i16, i32, maximum, minimum, reinterpret, rint, select, splat, sqrt, total, u8

__all__ = [
    "Vector", "bitmask", "clip", "convert_like", "f32", "gather", "i16", "i32", "load", "load_block",
    "maximum", "minimum", "narrow", "reinterpret", "repeat", "rint", "saturate", "select", "shuffler", "splat",
    "splat_like", "split", "sqrt", "stack", "store", "store_block", "swap", "tile", "tile_like", "to_samples",
    "total", "transpose", "transpose_tiles", "u8", "widen",
]  # fmt: skip

Vector: TypeAlias = Any
"""A vector in compiled code. It has no Python counterpart."""


@inline
def saturate(vector: Vector) -> Vector:
    """Integer lanes as uint8, held to 0..255."""
    return u8(clip(vector, 0, 255))
