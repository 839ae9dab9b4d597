"""The deblocking of a frame with MBAFF, where frame and field macroblocks meet (clause 8.7)."""

from ....bitstream.h264.macroblock import is_intra
from ....bitstream.h264.neighbours import owner_in_pairs
from ....bitstream.h264.slice_header import Deblocking
from ....kernels import Array, Record, helper, inline, kernel
from ....kernels.simd import load, select, split
from ..deblock import (
    filter_horizontal_edge,
    filter_horizontal_edges,
    filter_vertical_edges,
    load_band,
    load_chroma_columns,
    store_band,
    store_chroma_columns,
)
from ..dsp.edge_filters import filter_chroma, filter_luma, filter_luma_strongly
from ..layout import CHROMA, LUMA
from ..recon_context import ReconContext
from ..strengths import FIRST_EDGE, HORIZONTAL, VERTICAL, derive_edges, is_cut_off, thresholds
from .motion import PairMotion

# Where the 16 lanes of each threshold of a mixed edge stand in `ReconContext.residual`.
_ALPHA, _BETA, _LIMIT, _STRONG_ALPHA = 0, 16, 32, 48


@kernel
def derive_pair_strengths(field: PairMotion, edges: Array, is_422: bool) -> None:
    """Fills the grid of `EDGES` records."""
    macroblocks = field.macroblocks
    stride = field.grid_stride
    for row in range(stride, len(macroblocks), stride):
        for index in range(row + 1, row + stride):
            mb = macroblocks[index]
            result = edges[index]
            mode = field.slices[0, mb.slice].deblocking
            for direction in VERTICAL, HORIZONTAL:
                other = owner_in_pairs(macroblocks, stride, index, 0, -1, 16)[0] if direction else index - 1
                derive_edges(field, result, index, other, direction, mode, is_422)
                is_open = mode != Deblocking.OFF and not is_cut_off(mb, macroblocks[other], mode)
                is_mixed = is_open and (mb.field != 0) != (macroblocks[other].field != 0)
                result.is_apart[direction] = is_mixed and (direction == VERTICAL or not mb.field)
                if result.is_apart[direction]:
                    result.filtered[direction] &= ~FIRST_EDGE[direction]
                elif is_mixed:
                    result.filtered[direction] |= FIRST_EDGE[direction]


@helper
def deblock_pairs(context: ReconContext, planes: int) -> None:
    layout = context.layout
    grid_stride = layout.width // 16 + 1
    for y in range(0, layout.height, 32):
        for x in range(0, layout.width, 16):
            for is_bottom in range(2):
                index = ((y >> 4) + is_bottom + 1) * grid_stride + (x >> 4) + 1
                _deblock_macroblock(context, index, grid_stride, x, y, planes)


@inline
def _deblock_macroblock(context: ReconContext, index: int, grid_stride: int, x: int, y: int, planes: int) -> None:
    """(`x`, `y`) is its pair's corner."""
    layout = context.layout
    macroblocks = context.macroblocks
    mb = macroblocks[index]
    edges = context.edges[index]
    stride = 2 * layout.stride if mb.field else layout.stride
    luma_row = y + (1 if mb.field else 16) * mb.is_bottom
    chroma_row = (y >> layout.chroma_shift) + (1 if mb.field else 16 >> layout.chroma_shift) * mb.is_bottom
    luma = layout.luma + luma_row * layout.stride + x
    chroma = layout.chroma + chroma_row * layout.stride + (x >> 1)
    if edges.is_apart[VERTICAL]:
        _filter_mixed_left_edge(context, index, grid_stride, luma, chroma, stride, planes)
    if edges.filtered[VERTICAL]:
        filter_vertical_edges(context, mb, macroblocks[index - 1], edges, luma, chroma, stride, planes)
    for parity in range(2 if edges.is_apart[HORIZONTAL] else 0):  # each field of the rows against its own macroblock
        other = macroblocks[index - (2 - parity) * grid_stride]
        edge = FIRST_EDGE[HORIZONTAL], _bs2_of_mixed_top(mb, other), False
        down = parity * stride
        filter_horizontal_edge(context, mb, other, edge, luma + down, chroma + down, 2 * stride, planes)
    if edges.filtered[HORIZONTAL]:
        above = macroblocks[owner_in_pairs(macroblocks, grid_stride, index, 0, -1, 16)[0]]
        filter_horizontal_edges(context, mb, above, edges, luma, chroma, stride, planes)


@helper
def _filter_mixed_left_edge(
    context: ReconContext, index: int, grid_stride: int, luma: int, chroma: int, stride: int, planes: int
) -> None:
    """Each row has thresholds of its own. Both filters run, and each leaves the other's rows alone."""
    lanes = context.residual
    peak = context.layout.peak
    if planes & LUMA:
        for y in range(16):
            _set_lane(context, y, index, grid_stride, 0, y, 0)
        load_band(context, 0, luma, stride)
        beta = load(lanes, _BETA, 16)
        filter_luma(context.scratch, 64, 16, load(lanes, _ALPHA, 16), beta, load(lanes, _LIMIT, 16), peak)
        filter_luma_strongly(context.scratch, 64, 16, load(lanes, _STRONG_ALPHA, 16), beta, peak)
        store_band(context, 0, luma, stride)
    shift = context.layout.chroma_shift
    for top in range(0, 16 >> shift if planes & CHROMA else 0, 8):
        for lane in range(16):
            _set_lane(context, lane, index, grid_stride, 1 + (lane >> 3), top + (lane & 7), shift)
        p1, p0, q0, q1 = split(load_chroma_columns(context, chroma + top * stride, stride), 4)
        beta, limit, strong_alpha = load(lanes, _BETA, 16), load(lanes, _LIMIT, 16), load(lanes, _STRONG_ALPHA, 16)
        mild = filter_chroma(p1, p0, q0, q1, load(lanes, _ALPHA, 16), beta, limit, False, peak)
        strong = filter_chroma(p1, p0, q0, q1, strong_alpha, beta, limit, True, peak)
        chosen = select(limit < 0, strong[0], mild[0]), select(limit < 0, strong[1], mild[1])
        store_chroma_columns(context, chroma + top * stride, stride, chosen)


@inline
def _set_lane(context: ReconContext, lane: int, index: int, grid_stride: int, plane: int, y: int, shift: int) -> None:
    """Sets the thresholds for row `y` of a plane, whose rows are `shift` times halved."""
    mb = context.macroblocks[index]
    other_index, other_y = owner_in_pairs(context.macroblocks, grid_stride, index, -1, y, 16 >> shift)
    other = context.macroblocks[other_index]
    alpha, beta, tc0_bs1, tc0_bs2 = thresholds(context, mb, other, plane)
    strength = _mixed_left_strength(mb, other, y << shift, other_y << shift)
    is_strong = strength == 4
    lanes = context.residual
    lanes[_ALPHA + lane] = alpha
    lanes[_BETA + lane] = beta
    lanes[_LIMIT + lane] = -1 if is_strong else tc0_bs2 if strength == 2 else tc0_bs1
    lanes[_STRONG_ALPHA + lane] = alpha if is_strong else 0


@inline
def _is_coded(mb: Record, column: int, luma_row: int) -> bool:
    return ((mb.coded >> ((luma_row & 12) + column)) & 1) != 0


@inline
def _mixed_left_strength(mb: Record, other: Record, y: int, other_y: int) -> int:
    if is_intra(mb.type) or is_intra(other.type):
        return 4
    return 2 if _is_coded(mb, 0, y) or _is_coded(other, 3, other_y) else 1


@inline
def _bs2_of_mixed_top(mb: Record, other: Record) -> int:
    return int(15 if is_intra(mb.type) or is_intra(other.type) else mb.coded | (other.coded >> 12))


@kernel
def list_mixed_strengths(macroblocks: Array, edges: Array, strengths: Array) -> None:
    """Fills in `Anatomy.mixed_strengths`."""
    stride = strengths.shape[1] + 1
    for row in range(len(strengths)):
        for column in range(stride - 1):
            index = (row + 1) * stride + column + 1
            mb = macroblocks[index]
            for y in range(16 if edges[index].is_apart[VERTICAL] else 0):
                left, left_y = owner_in_pairs(macroblocks, stride, index, -1, y, 16)
                strengths[row, column, VERTICAL, y] = _mixed_left_strength(mb, macroblocks[left], y, left_y)
            for place in range(8 if edges[index].is_apart[HORIZONTAL] else 0):
                above = macroblocks[index - (2 - (place >> 2)) * stride]
                is_bs2 = (_bs2_of_mixed_top(mb, above) >> (place & 3)) & 1
                strengths[row, column, HORIZONTAL, place] = 1 + is_bs2 + (is_intra(mb.type) or is_intra(above.type))
