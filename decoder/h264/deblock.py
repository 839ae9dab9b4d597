"""Walks a picture's edges in the order of the deblocking filter (clause 8.7).

Each function takes the offset `at` of a macroblock's first sample and the `stride` of its rows.
"""

import numpy as np

from ...kernels import Array, Record, helper, inline
from ...kernels.primitives import afresh
from ...kernels.simd import Vector, load, load_block, select, splat_like, split, stack, store, store_block, transpose
from .dsp.edge_filters import filter_chroma, filter_luma, filter_luma_strongly
from .layout import CHROMA, LUMA
from .recon_context import ReconContext
from .strengths import FIRST_EDGE, HORIZONTAL, VERTICAL, thresholds

Edge = tuple[int, int, bool]
"""One edge's `filtered` and `bs2` masks, shifted to the place of the first edge, and whether its bS is 4."""

# For each lane of an edge: its block's bit. Chroma has 8 lanes of Cb and then 8 of Cr.
_LANES = np.arange(16)
_LUMA_BITS = np.array([1 << (_LANES // 4 * 4), 1 << (_LANES // 4)], np.int16)
_CHROMA_BITS = np.array([1 << (_LANES % 8 // 2 * 4), 1 << (_LANES % 8 // 2), 1 << (_LANES % 8 // 4 * 4)], np.int16)
_EVEN_COLUMNS = 0x5555  # the blocks whose left edge chroma has too
_VERTICAL_IN_422 = 2  # after the rows for the two directions


@helper
def deblock_row(context: ReconContext, y: int, planes: int) -> None:
    """Filters the edges of the macroblocks that start at row `y` in place, in the planes that `planes` flags."""
    layout = context.layout
    stride = layout.stride
    grid_stride = layout.width // 16 + 1
    index = (y // 16 + 1) * grid_stride
    for x in range(0, layout.width, 16):
        index += 1
        edges = context.edges[index]
        mb = context.macroblocks[index]
        luma = layout.luma + y * stride + x
        chroma = layout.chroma + (y >> layout.chroma_shift) * stride + (x >> 1)
        if edges.filtered[VERTICAL]:
            filter_vertical_edges(context, mb, context.macroblocks[index - 1], edges, luma, chroma, stride, planes)
        if edges.filtered[HORIZONTAL]:
            above = context.macroblocks[index - grid_stride]
            filter_horizontal_edges(context, mb, above, edges, luma, chroma, stride, planes)


@helper
def filter_vertical_edges(
    context: ReconContext, mb: Record, left: Record, edges: Record, luma: int, chroma: int, stride: int, planes: int
) -> None:
    if planes & LUMA:
        _filter_luma_columns(context, mb, left, edges, luma, stride)
    if planes & CHROMA:
        is_422 = context.layout.chroma_shift == 0
        for half in range(1 + is_422):
            filtered, bs2 = edges.filtered[VERTICAL] >> (8 * half), edges.bs2[VERTICAL] >> (8 * half)
            if filtered & _EVEN_COLUMNS:
                at = chroma + 8 * half * stride
                edge = filtered, bs2, (edges.is_strong[VERTICAL] != 0) & ((filtered & FIRST_EDGE[VERTICAL]) != 0)
                _filter_chroma_columns(context, mb, left, edge, _VERTICAL_IN_422 if is_422 else VERTICAL, at, stride)


@helper
def filter_horizontal_edges(
    context: ReconContext, mb: Record, above: Record, edges: Record, luma: int, chroma: int, stride: int, planes: int
) -> None:
    shift = context.layout.chroma_shift
    for number in range(4):
        edge = _edge(edges, HORIZONTAL, number)
        if edge[0]:
            wanted = planes & ~(LUMA * mb.transform_8x8 | CHROMA * shift) if number & 1 else planes
            down = 4 * number * stride
            other = mb if number else above
            filter_horizontal_edge(context, mb, other, edge, luma + down, chroma + (down >> shift), stride, wanted)


@inline
def filter_horizontal_edge(
    context: ReconContext, mb: Record, other: Record, edge: Edge, luma: int, chroma: int, stride: int, planes: int
) -> None:
    samples = context.samples
    luma, chroma, stride = afresh(luma), afresh(chroma), afresh(stride)
    if planes & LUMA:
        _filter_luma_edge(context, mb, other, edge, HORIZONTAL, samples, luma, stride)
    if planes & CHROMA:
        to_cr = context.layout.stride >> 1
        rows = stack((
            load_block(samples, chroma - 2 * stride, to_cr, 2, 8),
            load_block(samples, chroma - stride, to_cr, 2, 8),
            load_block(samples, chroma, to_cr, 2, 8),
            load_block(samples, chroma + stride, to_cr, 2, 8),
        ))  # fmt: skip
        p0, q0 = _filter_chroma_edge(context, mb, other, edge, HORIZONTAL, rows)
        store_block(samples, chroma - stride, to_cr, 2, p0)
        store_block(samples, chroma, to_cr, 2, q0)


@inline
def _edge(edges: Record, direction: int, number: int) -> Edge:
    shift = 4 * number if direction else number
    is_strong = number == 0 and edges.is_strong[direction] != 0
    return (edges.filtered[direction] >> shift) & FIRST_EDGE[direction], edges.bs2[direction] >> shift, is_strong


@inline
def _limits(edge: Edge, bits: Vector, tc0_bs1: Vector, tc0_bs2: Vector) -> Vector:
    """Returns tC0 for each lane, or −1 where bS is 0."""
    filtered, bs2, _ = edge
    return select((bits & filtered) != 0, select((bits & bs2) != 0, tc0_bs2, tc0_bs1), -1)


@inline
def _filter_luma_edge(
    context: ReconContext, mb: Record, other: Record, edge: Edge, direction: int, samples: Array, at: int, stride: int
) -> None:
    alpha, beta, tc0_bs1, tc0_bs2 = thresholds(context, mb, other, 0)
    if edge[2]:
        filter_luma_strongly(samples, at, stride, alpha, beta, context.layout.peak)
    else:
        bits = load(_LUMA_BITS, 16 * direction, 16)
        limit = _limits(edge, bits, splat_like(context.residual, tc0_bs1, 16), tc0_bs2)
        alphas, betas = splat_like(limit, alpha, 16), splat_like(limit, beta, 16)
        filter_luma(samples, at, stride, alphas, betas, limit, context.layout.peak)


@inline
def _filter_luma_columns(context: ReconContext, mb: Record, left: Record, edges: Record, at: int, stride: int) -> None:
    """Vertical edges are filtered on a transposed copy, made in bands of 8 columns around edges 0, 2 and 4."""
    vertical = edges.filtered[VERTICAL]
    needed = ((vertical & 0x3333) != 0, (vertical & 0xEEEE) != 0, (vertical & 0x8888) != 0)
    for band in range(3):
        if needed[band]:
            load_band(context, band, at, stride)
    for number in range(4):
        edge = _edge(edges, VERTICAL, number)
        if edge[0]:
            _filter_luma_edge(
                context, mb, mb if number else left, edge, VERTICAL, context.scratch, 64 * number + 64, 16
            )
    for band in range(3):
        if needed[band]:
            store_band(context, band, at, stride)


@inline
def _filter_chroma_columns(
    context: ReconContext, mb: Record, left: Record, edge: Edge, lanes: int, at: int, stride: int
) -> None:
    """Filters both vertical edges of 8 rows of Cb and Cr, with one transposition each way. The masks are for both."""
    samples, to_cr = context.samples, context.layout.stride >> 1
    at, stride = afresh(at), afresh(stride)
    rows = stack((load_block(samples, at - 2, stride, 8, 8), load_block(samples, at - 2 + to_cr, stride, 8, 8)))
    outer, inner = split(transpose(rows, 16), 2)
    p1, _, _, q1 = split(outer, 4)
    p0, q0 = _filter_chroma_edge(context, mb, left, edge, lanes, outer)
    inner_p1, inner_p0, inner_q0, inner_q1 = split(inner, 4)
    filtered, bs2, _is_strong = edge
    if (filtered >> 2) & FIRST_EDGE[VERTICAL]:
        inner_p0, inner_q0 = _filter_chroma_edge(context, mb, mb, (filtered >> 2, bs2 >> 2, False), lanes, inner)
    cb, cr = split(transpose(stack((p1, p0, q0, q1, inner_p1, inner_p0, inner_q0, inner_q1)), 8), 2)
    at, stride = afresh(at), afresh(stride)
    store_block(samples, at - 2, stride, 8, cb)
    store_block(samples, at - 2 + to_cr, stride, 8, cr)


@inline
def load_band(context: ReconContext, band: int, at: int, stride: int) -> None:
    rows = load_block(context.samples, afresh(at - 4 + 8 * band), afresh(stride), 16, 8)
    store(context.scratch, 128 * band, transpose(rows, 16))


@inline
def store_band(context: ReconContext, band: int, at: int, stride: int) -> None:
    rows = transpose(load_block(context.scratch, 128 * band, 16, 8, 16), 8)
    store_block(context.samples, afresh(at - 4 + 8 * band), afresh(stride), 16, rows)


@inline
def load_chroma_columns(context: ReconContext, at: int, stride: int) -> Vector:
    """p1, p0, q0 and q1 of 8 rows of Cb and Cr, where `at` is the first q0."""
    cb = load_block(context.samples, at - 2, stride, 8, 4)
    cr = load_block(context.samples, at - 2 + (context.layout.stride >> 1), stride, 8, 4)
    return transpose(stack((cb, cr)), 16)


@inline
def store_chroma_columns(context: ReconContext, at: int, stride: int, p0_and_q0: tuple[Vector, Vector]) -> None:
    cb, cr = split(transpose(stack(p0_and_q0), 2), 2)
    store_block(context.samples, at - 1, stride, 8, cb)
    store_block(context.samples, at - 1 + (context.layout.stride >> 1), stride, 8, cr)


@inline
def _by_plane(context: ReconContext, cb: int, cr: int) -> Vector:
    return stack((splat_like(context.residual, cb, 8), splat_like(context.residual, cr, 8)))


@inline
def _filter_chroma_edge(
    context: ReconContext, mb: Record, other: Record, edge: Edge, lanes: int, rows: Vector
) -> tuple[Vector, Vector]:
    """The new p0 and q0, given p1, p0, q0 and q1. `lanes` is a row of `_CHROMA_BITS`."""
    bits = load(_CHROMA_BITS, 16 * lanes, 16)
    cb_alpha, cb_beta, cb_bs1, cb_bs2 = thresholds(context, mb, other, 1)
    if mb.qp[1] + other.qp[1] == mb.qp[2] + other.qp[2]:  # as in nearly all streams
        alpha, beta = splat_like(context.residual, cb_alpha, 16), splat_like(context.residual, cb_beta, 16)
        limit = _limits(edge, bits, splat_like(context.residual, cb_bs1, 16), cb_bs2)
    else:
        cr_alpha, cr_beta, cr_bs1, cr_bs2 = thresholds(context, mb, other, 2)
        alpha, beta = _by_plane(context, cb_alpha, cr_alpha), _by_plane(context, cb_beta, cr_beta)
        limit = _limits(edge, bits, _by_plane(context, cb_bs1, cr_bs1), _by_plane(context, cb_bs2, cr_bs2))
    p1, p0, q0, q1 = split(rows, 4)
    return filter_chroma(p1, p0, q0, q1, alpha, beta, limit, edge[2], context.layout.peak)
