"""Inter macroblocks: partitions, reference indices and vector differences (clauses 7.3.5.1 and 7.3.5.2)."""

from typing import Any

import numpy as np

from ...kernels import Record, checked
from ...kernels.simd import load, splat, store
from ..bits import require
from .macroblock import (
    UNUSED,
    WHOLE_MACROBLOCK,
    MacroblockType,
    Shape,
    fill_vectors,
    geometry,
    pack,
    partition,
    quadrant_of,
)
from .neighbours import SliceParser
from .slice_header import SliceType

_DIRECT, _L0, _L1, _BI = range(4)  # a bit for each list that is used
_P_8X8_REF0 = 4
_HALVES = [(_L0, _L0), (_L1, _L1), (_L0, _L1), (_L1, _L0), (_L0, _BI), (_L1, _BI), (_BI, _L0), (_BI, _L1), (_BI, _BI)]

# Tables 7-13 and 7-14, by slice type and mb_type: the shape, and the lists of each quadrant.
_TYPES = np.zeros((2, 23, 5), np.int8)
_TYPES[SliceType.P, :5] = [(min(shape, Shape.QUARTERS), _L0, _L0, _L0, _L0) for shape in range(5)]
_TYPES[SliceType.B, 1:4] = [(Shape.WHOLE, *[lists] * 4) for lists in (_L0, _L1, _BI)]
_TYPES[SliceType.B, 4:22:2] = [(Shape.ROWS, first, first, second, second) for first, second in _HALVES]
_TYPES[SliceType.B, 5:22:2] = [(Shape.COLUMNS, first, second, first, second) for first, second in _HALVES]
_TYPES[SliceType.B, 22, 0] = Shape.QUARTERS
# Tables 7-17 and 7-18, by slice type and sub_mb_type: the shape and the lists.
_SUB_TYPES = np.zeros((2, 13, 2), np.int8)
_SUB_TYPES[SliceType.P, :4] = [(shape, _L0) for shape in Shape]
_SUB_TYPES[SliceType.B, 1:] = [
    *((Shape.WHOLE, lists) for lists in (_L0, _L1, _BI)),
    *((shape, lists) for lists in (_L0, _L1, _BI) for shape in (Shape.ROWS, Shape.COLUMNS)),
    *((Shape.QUARTERS, lists) for lists in (_L0, _L1, _BI)),
]
# The partitions of a direct macroblock, by direct_8x8_inference_flag.
_DIRECT_PARTITIONS = np.array(
    [[0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15], [0x50, 0x52, 0x58, 0x5A] * 4], np.uint8
)


@checked.inline
def make_direct(parser: SliceParser, mb: Record) -> None:
    """Marks a B_Skip or B_Direct_16x16 macroblock as direct predicted, and gives it its partitions."""
    is_inferred = parser.state.direct_8x8_inference
    mb.direct = 15
    mb.partition_count = 4 if is_inferred else 16
    store(mb.partitions, 0, load(_DIRECT_PARTITIONS, 16 * is_inferred, 16))


@checked.helper
def parse_inter_prediction(entropy: Any, parser: SliceParser, mb: Record, mb_type: int) -> None:
    kind = parser.state.slice_type
    if kind == SliceType.B and mb_type == 0:
        mb.type = MacroblockType.B_DIRECT
        make_direct(parser, mb)
        return
    motion = parser.motion[parser.state.index]
    store(motion.indices, 0, splat(np.int8(UNUSED), 8))
    store(motion.vectors, 0, splat(np.int32(0), 32))
    if mb_type == 0:
        _parse_p_16x16(entropy, parser, mb, motion)
        return
    shape = _TYPES[kind, mb_type, 0]
    lists = 0
    mb.type = shape + (MacroblockType.B_16X16.value if kind == SliceType.B else MacroblockType.P_16X16.value)
    if shape == Shape.QUARTERS:
        lists = _parse_sub_types(entropy, parser, mb)
    else:
        _divide(mb, 0, 0, 4, shape)
        for quadrant in range(4):
            lists |= _TYPES[kind, mb_type, 1 + quadrant] << (2 * quadrant)
    has_one_reference = kind == SliceType.P and mb_type == _P_8X8_REF0
    _parse_indices(entropy, parser, motion, shape, lists, 0 if has_one_reference else parser.state.list0_size)
    _parse_differences(entropy, parser, mb, motion)


@checked.inline
def _parse_p_16x16(entropy: Any, parser: SliceParser, mb: Record, motion: Record) -> None:
    """The commonest type needs none of the loops."""
    mb.type = MacroblockType.P_16X16
    mb.partition_count = 1
    mb.partitions[0] = WHOLE_MACROBLOCK
    store(motion.indices, 0, splat(np.int8(_read_index(entropy, parser, 0, parser.state.list0_size, 0)), 4))
    across, down = entropy.mvd(parser, 0, 0, 0)
    store(motion.vectors, 0, splat(np.int32(pack(across, down)), 16))


@checked.inline
def _read_index(entropy: Any, parser: SliceParser, list_index: int, list_size: int, quadrant: int) -> int:
    size = max(list_size << parser.state.is_field_pair, 1)  # each frame gives two fields
    index = entropy.ref_idx(parser, list_index, size, 2 * (quadrant & 1), quadrant & 2) if size > 1 else 0
    require(index < size, "ref_idx is out of range")
    return index


@checked.inline
def _parse_sub_types(entropy: Any, parser: SliceParser, mb: Record) -> int:
    """Reads the four sub_mb_type values. Returns the lists that they use, two bits for each quadrant."""
    kind = parser.state.slice_type
    lists = 0
    for quadrant in range(4):
        sub_mb_type = entropy.sub_mb_type(parser)
        require(sub_mb_type < (13 if kind == SliceType.B else 4), "sub_mb_type is out of range")
        shape = _SUB_TYPES[kind, sub_mb_type, 0]
        used = _SUB_TYPES[kind, sub_mb_type, 1]
        if used == _DIRECT:
            mb.direct |= 1 << quadrant
            shape = Shape.WHOLE.value if parser.state.direct_8x8_inference else Shape.QUARTERS.value
        lists |= used << (2 * quadrant)
        _divide(mb, 2 * (quadrant & 1), quadrant & 2, 2, shape)
    return lists


@checked.inline
def _divide(mb: Record, left: int, top: int, size: int, shape: int) -> None:
    """Appends the partitions of a square of `size` blocks."""
    width = size >> (shape >> 1)
    height = size >> (shape & 1)
    count = int(mb.partition_count)
    for row in range(1 + (shape & 1)):
        for column in range(1 + (shape >> 1)):
            mb.partitions[count] = partition(left + column * width, top + row * height, width, height)
            count += 1
    mb.partition_count = count


@checked.inline
def _parse_indices(entropy: Any, parser: SliceParser, motion: Record, shape: int, lists: int, list0_size: int) -> None:
    for list_index in range(2 if parser.state.list1_size else 1):
        size = parser.state.list1_size if list_index else list0_size
        for quadrant in range(4):
            leader = quadrant & ((shape >> 1) | ((shape & 1) << 1))  # the first quadrant of the same partition
            if leader != quadrant:
                motion.indices[list_index, quadrant] = motion.indices[list_index, leader]
            elif (lists >> (2 * quadrant + list_index)) & 1:
                motion.indices[list_index, quadrant] = _read_index(entropy, parser, list_index, size, quadrant)


@checked.inline
def _parse_differences(entropy: Any, parser: SliceParser, mb: Record, motion: Record) -> None:
    for list_index in range(2 if parser.state.list1_size else 1):
        for number in range(mb.partition_count):
            code = mb.partitions[number]
            x, y, _, _ = geometry(code)
            if motion.indices[list_index, quadrant_of(x, y)] != UNUSED:
                across, down = entropy.mvd(parser, list_index, x, y)
                fill_vectors(motion.vectors, list_index, code, pack(across, down))
