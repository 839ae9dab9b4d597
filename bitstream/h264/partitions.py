"""Inter macroblocks: their partitions, reference indices and vector differences (clauses 7.3.5.1 and 7.3.5.2)."""

from typing import Any

import numpy as np

from ...kernels import Record, checked
from ...kernels.simd import splat, store
from ..bits import require
from .macroblock import UNUSED, MacroblockType, Shape, fill_vectors, geometry, pack, partition, quadrant_of
from .parser_state import SliceParser

_LIST_0, _LIST_1 = 1, 2
_P_8X8_REF0 = 4


@checked.helper
def parse_inter_prediction(entropy: Any, parser: SliceParser, mb: Record, mb_type: int) -> None:
    shape = min(mb_type, Shape.QUARTERS.value)
    mb.type = MacroblockType.P_16X16 + shape
    lists = _LIST_0 * 0b01010101  # two bits for each quadrant
    if shape == Shape.QUARTERS:
        for quadrant in range(4):
            sub_mb_type = entropy.sub_mb_type(parser)
            require(sub_mb_type <= Shape.QUARTERS, "sub_mb_type is out of range")
            _divide(mb, 2 * (quadrant & 1), quadrant & 2, 2, sub_mb_type)
    else:
        _divide(mb, 0, 0, 4, shape)
    motion = parser.motion[parser.state.index]
    store(motion.indices, 0, splat(np.int8(UNUSED), 8))
    store(motion.vectors, 0, splat(np.int32(0), 32))
    _parse_indices(entropy, parser, motion, shape, lists, 1 if mb_type == _P_8X8_REF0 else parser.state.list0_size)
    _parse_differences(entropy, parser, mb, motion)


@checked.inline
def _divide(mb: Record, left: int, top: int, size: int, shape: int) -> None:
    """Appends the partitions of a square of `size` blocks."""
    width, height = size >> (shape >> 1), size >> (shape & 1)
    for y in range(top, top + size, height):
        for x in range(left, left + size, width):
            mb.partitions[mb.partition_count] = partition(x, y, width, height)
            mb.partition_count += 1


@checked.inline
def _parse_indices(entropy: Any, parser: SliceParser, motion: Record, shape: int, lists: int, list0_size: int) -> None:
    for which in range(2 if parser.state.list1_size else 1):
        size = parser.state.list1_size if which else list0_size
        for quadrant in range(4):
            # The first quadrant of the same partition.
            leader = quadrant & (shape >> 1 | (shape & 1) << 1)
            if leader != quadrant:
                motion.indices[which, quadrant] = motion.indices[which, leader]
            elif lists >> 2 * quadrant + which & 1:
                index = entropy.ref_idx(parser, which, size, quadrant & 1, quadrant >> 1) if size > 1 else 0
                require(index < size, "ref_idx is out of range")
                motion.indices[which, quadrant] = index


@checked.inline
def _parse_differences(entropy: Any, parser: SliceParser, mb: Record, motion: Record) -> None:
    for which in range(2 if parser.state.list1_size else 1):
        for number in range(mb.partition_count):
            code = mb.partitions[number]
            x, y, _, _ = geometry(code)
            if motion.indices[which, quadrant_of(x, y)] != UNUSED:
                across, down = entropy.mvd(parser, which, x, y)
                fill_vectors(motion.vectors, which, code, pack(across, down))
