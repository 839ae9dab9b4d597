"""Walks a picture's edges in the order of the deblocking filter (clause 8.7)."""

import numpy as np

from ...bitstream.h264.macroblock import is_intra
from ...kernels import Array, Record, helper, inline
from ...kernels.simd import Vector, i16, load, load_block, select, splat, split, stack, store, store_block, transpose
from .dsp.edge_filters import filter_chroma, filter_luma, filter_luma_strongly
from .layout import CHROMA, LUMA, fetch_ahead
from .recon_context import ReconContext
from .strengths import FIRST_EDGE, HORIZONTAL, VERTICAL

# Tables 8-16 and 8-17, from index 16. Below it they are zero.
_ALPHA_FROM_16 = [
    4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36,
    40, 45, 50, 56, 63, 71, 80, 90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255,
]  # fmt: skip
_BETA_FROM_16 = [
    2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9,
    10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15, 16, 16, 17, 17, 18, 18,
]  # fmt: skip
_TC0_FROM_16 = [
    [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2,
     2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13],
    [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2,
     2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 8, 10, 11, 12, 13, 15, 17],
    [0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3,
     4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13, 14, 16, 18, 20, 23, 25],
]  # fmt: skip
_LARGEST_OFFSET = 12


def _by_unclipped_index(from_16: list[int]) -> Array:
    """A table for QP + offset + `_LARGEST_OFFSET`, which needs no clipping."""
    return np.pad(np.pad(np.array(from_16, np.int16), (16, 0)), _LARGEST_OFFSET, mode="edge")


_ALPHA = _by_unclipped_index(_ALPHA_FROM_16)
_BETA = _by_unclipped_index(_BETA_FROM_16)
_TC0_BS1, _TC0_BS2, _TC0_BS3 = map(_by_unclipped_index, _TC0_FROM_16)

# For each direction and lane of an edge: its block's bit, in a mask that is shifted to the first edge.
# Across a vertical chroma edge, the lanes take turns between Cb and Cr; along a horizontal one, Cr follows Cb.
_LANES = np.arange(16)
_LUMA_BITS = np.array([1 << (_LANES // 4 * 4), 1 << (_LANES // 4)], np.int16)
_CHROMA_BITS = np.array([1 << (_LANES // 4 * 4), 1 << (_LANES % 8 // 2)], np.int16)
_IS_CR = np.array([_LANES % 2, _LANES // 8], np.int16)


@helper
def deblock(context: ReconContext, planes: int) -> None:
    """Filters the edges of `context.samples` in place, in the planes that `planes` flags."""
    layout = context.layout
    index = grid_stride = layout.width // 16 + 1
    for y in range(0, layout.height, 16):
        index += 1
        for x in range(0, layout.width, 16):
            edges = context.edges[index]
            fetch_ahead(context.samples, layout, x, y, x >> 4, planes)
            if edges.filtered[VERTICAL] | edges.filtered[HORIZONTAL]:
                mb = context.macroblocks[index]
                left = context.macroblocks[index - 1]
                above = context.macroblocks[index - grid_stride]
                if planes & LUMA:
                    _deblock_luma(context, mb, left, above, edges, layout.luma + y * layout.stride + x)
                if planes & CHROMA:
                    _deblock_chroma(context, mb, left, above, edges, layout.chroma + y // 2 * layout.stride + x // 2)
            index += 1


@inline
def _thresholds(context: ReconContext, mb: Record, other: Record, plane: int) -> tuple[int, int, int, int]:
    """Returns α, β, tC0 for bS 1, and tC0 for bS 2, or for bS 3 in an intra macroblock."""
    slice_ = context.slices[mb.slice]
    qp = ((mb.qp[plane] + other.qp[plane] + 1) >> 1) + _LARGEST_OFFSET
    index_a, index_b = qp + slice_.alpha_offset, qp + slice_.beta_offset
    tc0_bs2 = _TC0_BS3[index_a] if is_intra(mb.type) else _TC0_BS2[index_a]
    return _ALPHA[index_a], _BETA[index_b], _TC0_BS1[index_a], tc0_bs2


@inline
def _limits(edges: Record, direction: int, edge: int, bits: Vector, tc0_bs1: Vector, tc0_bs2: Vector) -> Vector:
    """Returns tC0 for each lane, or −1 where bS is 0."""
    shift = 4 * edge if direction else edge
    limit = select((bits & (edges.bs2[direction] >> shift)) != 0, tc0_bs2, tc0_bs1)
    return select((bits & (edges.filtered[direction] >> shift)) != 0, limit, -1)


@inline
def _has_edge(edges: Record, direction: int, edge: int) -> bool:
    shift = 4 * edge if direction else edge
    return (edges.filtered[direction] & (FIRST_EDGE[direction] << shift)) != 0


@inline
def _filter_luma_edges(
    context: ReconContext,
    mb: Record,
    neighbour: Record,
    edges: Record,
    direction: int,
    samples: Array,
    at: int,
    stride: int,
) -> None:
    for edge in range(4):
        if _has_edge(edges, direction, edge):
            alpha, beta, tc0_bs1, tc0_bs2 = _thresholds(context, mb, mb if edge else neighbour, 0)
            if edge == 0 and (is_intra(mb.type) or is_intra(neighbour.type)):
                filter_luma_strongly(samples, at, stride, alpha, beta)
            else:
                bits = load(_LUMA_BITS, 16 * direction, 16)
                limit = _limits(edges, direction, edge, bits, splat(tc0_bs1, 16), splat(tc0_bs2, 16))
                filter_luma(samples, at + 4 * edge * stride, stride, alpha, beta, limit)


@helper
def _deblock_luma(context: ReconContext, mb: Record, left: Record, above: Record, edges: Record, at: int) -> None:
    samples = context.samples
    stride = context.layout.stride
    vertical = edges.filtered[VERTICAL]
    if vertical:
        # Vertical edges are filtered on a transposed copy, made in bands of 8 columns around edges 0, 2 and 4.
        needed = ((vertical & 0x3333) != 0, (vertical & 0xEEEE) != 0, (vertical & 0x8888) != 0)
        for band in range(3):
            if needed[band]:
                columns = transpose(load_block(samples, at - 4 + 8 * band, stride, 16, 8), 16)
                store(context.scratch, 128 * band, columns)
        _filter_luma_edges(context, mb, left, edges, VERTICAL, context.scratch, 64, 16)
        for band in range(3):
            if needed[band]:
                rows = transpose(load_block(context.scratch, 128 * band, 16, 8, 16), 8)
                store_block(samples, at - 4 + 8 * band, stride, 16, rows)
    _filter_luma_edges(context, mb, above, edges, HORIZONTAL, samples, at, stride)


@inline
def _filter_chroma_edge(
    context: ReconContext, mb: Record, neighbour: Record, edges: Record, direction: int, edge: int, rows: Vector
) -> tuple[Vector, Vector]:
    """The new p0 and q0, given p1, p0, q0 and q1. `edge` counts luma edges."""
    other = mb if edge else neighbour
    is_cr = load(_IS_CR, 16 * direction, 16) != 0
    cb_alpha, cb_beta, cb_bs1, cb_bs2 = _thresholds(context, mb, other, 1)
    cr_alpha, cr_beta, cr_bs1, cr_bs2 = _thresholds(context, mb, other, 2)
    alpha = select(is_cr, splat(cr_alpha, 16), cb_alpha)
    beta = select(is_cr, splat(cr_beta, 16), cb_beta)
    tc0_bs1 = select(is_cr, splat(cr_bs1, 16), cb_bs1)
    tc0_bs2 = select(is_cr, splat(cr_bs2, 16), cb_bs2)
    limit = _limits(edges, direction, edge, load(_CHROMA_BITS, 16 * direction, 16), tc0_bs1, tc0_bs2)
    p1, p0, q0, q1 = split(i16(rows), 4)
    is_strong = edge == 0 and (is_intra(mb.type) or is_intra(other.type))
    return filter_chroma(p1, p0, q0, q1, alpha, beta, limit, is_strong)


@helper
def _deblock_chroma(context: ReconContext, mb: Record, left: Record, above: Record, edges: Record, at: int) -> None:
    samples = context.samples
    stride = context.layout.stride
    for edge in range(0, 4, 2):
        if _has_edge(edges, VERTICAL, edge):
            rows = transpose(load_block(samples, at + 2 * edge - 2, stride >> 1, 16, 4), 16)
            inner = stack(_filter_chroma_edge(context, mb, left, edges, VERTICAL, edge, rows))
            store_block(samples, at + 2 * edge - 1, stride >> 1, 16, transpose(inner, 2))
    for edge in range(0, 4, 2):
        if _has_edge(edges, HORIZONTAL, edge):
            rows = load_block(samples, at + (2 * edge - 2) * stride, stride >> 1, 8, 8)
            inner = stack(_filter_chroma_edge(context, mb, above, edges, HORIZONTAL, edge, rows))
            store_block(samples, at + (2 * edge - 1) * stride, stride >> 1, 4, inner)
