"""The strengths and thresholds of the deblocking filter (clauses 8.7.2.1 and 8.7.2.2)."""

import numpy as np

from ...bitstream.h264.macroblock import NO_SLICE, is_intra, is_skipped_whole
from ...bitstream.h264.slice_header import Deblocking
from ...kernels import Array, Record, by_reference, inline, kernel
from ...kernels.primitives import holds_bytes
from ...kernels.simd import Vector, bitmask, load, reinterpret, shuffler
from .motion_field import MotionField, of_blocks
from .recon_context import ReconContext

VERTICAL, HORIZONTAL = 0, 1
FIRST_EDGE = (0x1111, 0x000F)
"""For each direction, the blocks on the macroblock's own edge."""
ODD_EDGES = (0xAAAA, 0xF0F0)
# The bits of a packed distance between vectors that make bS 1. A field's rows are twice as far apart.
_FAR_IN_FRAME, _FAR_IN_FIELD = ~0x0003_0003, ~0x0001_0003

EDGES = np.dtype(
    [
        ("filtered", "i4", (2,)),  # bS is 1 or more
        ("bs2", "i4", (2,)),  # bS is 2 or more; more where either macroblock is intra
        ("is_strong", "i2", (2,)),  # the macroblock's own edge has bS 4
        ("is_apart", "i2", (2,)),  # with MBAFF: that edge is not in the masks, as it borders on two macroblocks
    ]
)

_left_of = shuffler(16 + block - 1 if block & 3 else block + 3 for block in range(16))
_above = shuffler(range(12, 28))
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
_ROOM = 24  # for a slice's offset, and for QpBdOffset


@kernel
def derive_strengths(field: MotionField, edges: Array, is_422: bool) -> None:
    """Fills the grid of `EDGES` records."""
    for row in range(field.grid_stride, len(field.macroblocks), field.grid_stride):
        derive_row_strengths(by_reference(field), edges, row, is_422)


@inline
def derive_row_strengths(field: MotionField, edges: Array, row: int, is_422: bool) -> None:
    """`row` is the index at which a row of the grid starts."""
    stride = field.grid_stride
    for index in range(row + 1, row + stride):
        if _is_like(field, index, index - 1) and _is_like(field, index, index - stride):
            edges[index].filtered[VERTICAL] = edges[index].filtered[HORIZONTAL] = 0
            continue
        mode = field.slice_of(field.macroblocks[index]).deblocking
        derive_edges(field, edges[index], index, index - 1, VERTICAL, mode, is_422)
        derive_edges(field, edges[index], index, index - stride, HORIZONTAL, mode, is_422)


@inline
def _is_like(field: MotionField, index: int, other: int) -> bool:
    """Whether two macroblocks are skipped whole, from the same place. Still areas have nothing else."""
    mb, neighbour = field.macroblocks[index], field.macroblocks[other]
    if not (is_skipped_whole(mb) & is_skipped_whole(neighbour)):
        return False
    own, its = field.motion[index], field.motion[other]
    moves = (own.vectors[0, 0] ^ its.vectors[0, 0]) | (own.vectors[1, 0] ^ its.vectors[1, 0])
    return (moves | (own.references[0, 0] ^ its.references[0, 0]) | (own.references[1, 0] ^ its.references[1, 0])) == 0


@inline
def derive_edges(
    field: MotionField, result: Record, index: int, other: int, direction: int, mode: int, is_422: bool
) -> None:
    """Fills in one direction for the macroblock at `index`, whose neighbour on that side is at `other`."""
    mb, neighbour = field.macroblocks[index], field.macroblocks[other]
    far = _FAR_IN_FIELD if mb.field else _FAR_IN_FRAME
    bs2 = _bs2_edges(mb, neighbour, direction)
    bs1 = _bs1_edges(field.motion[index], field.motion[other], direction, field.has_two_lists, far)
    has_odd_edges = not mb.transform_8x8 or (is_422 and direction == HORIZONTAL)  # there, chroma alone has them
    closed = (FIRST_EDGE[direction] * is_cut_off(mb, neighbour, mode)) | (0 if has_odd_edges else ODD_EDGES[direction])
    is_between_fields = direction == HORIZONTAL and mb.field != 0
    result.bs2[direction] = bs2
    result.filtered[direction] = 0 if mode == Deblocking.OFF else (bs2 | bs1) & ~closed
    result.is_strong[direction] = (is_intra(mb.type) or is_intra(neighbour.type)) and not is_between_fields


@inline
def is_cut_off(mb: Record, neighbour: Record, mode: int) -> bool:
    """Whether the edge between two macroblocks stays as it is, in a slice whose other edges are filtered."""
    return neighbour.slice == NO_SLICE or (mode == Deblocking.WITHIN_SLICE and neighbour.slice != mb.slice)


@inline
def _bs2_edges(mb: Record, neighbour: Record, direction: int) -> int:
    """Returns the edges with levels or an intra macroblock on either side, whose bS is 2 or more."""
    own = 0xFFFF if is_intra(mb.type) else mb.coded
    theirs = 0xFFFF if is_intra(neighbour.type) else neighbour.coded
    if direction == HORIZONTAL:
        return (own | (own << 4) | (theirs >> 12)) & 0xFFFF
    return own | ((own << 1) & 0xEEEE) | ((theirs >> 3) & 0x1111)


@inline
def _both_sides(
    own: Record, neighbour: Record, list_index: int, direction: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """For each block in one list: its frame and vector, and those of the block across its edge."""
    frames = load(own.references, 4 * list_index, 4)
    vectors = load(own.vectors, 16 * list_index, 16)
    other_frames = load(neighbour.references, 4 * list_index, 4)
    other_vectors = load(neighbour.vectors, 16 * list_index, 16)
    frames = of_blocks(frames, frames)
    other_frames = of_blocks(other_frames, other_frames)
    if direction == HORIZONTAL:
        return frames, vectors, _above(other_frames, frames), _above(other_vectors, vectors)
    return frames, vectors, _left_of(other_frames, frames), _left_of(other_vectors, vectors)


@inline
def _differ(frames: Vector, vectors: Vector, other_frames: Vector, other_vectors: Vector, far: int) -> int:
    """The blocks that point to another frame, or a whole sample or more apart."""
    distance = abs(reinterpret(vectors, np.int16) - reinterpret(other_vectors, np.int16))
    whole_samples = reinterpret(distance, np.int32) & far
    return bitmask((whole_samples | (frames ^ other_frames)) != 0)


@inline
def _bs1_edges(own: Record, neighbour: Record, direction: int, has_two_lists: bool, far: int) -> int:
    """Returns the edges across which the motion differs, whose bS is 1 or more."""
    frames0, vectors0, across_frames0, across_vectors0 = _both_sides(own, neighbour, 0, direction)
    bs1 = _differ(frames0, vectors0, across_frames0, across_vectors0, far)
    if not has_two_lists:
        return bs1
    frames1, vectors1, across_frames1, across_vectors1 = _both_sides(own, neighbour, 1, direction)
    bs1 |= _differ(frames1, vectors1, across_frames1, across_vectors1, far)
    # Which list a frame is in does not matter.
    crossed = _differ(frames0, vectors0, across_frames1, across_vectors1, far)
    crossed |= _differ(frames1, vectors1, across_frames0, across_vectors0, far)
    return bs1 & crossed


def _by_unclipped_index(from_16: list[int]) -> Array:
    """A table for QP + offset + `_ROOM`, which needs no clipping."""
    return np.pad(np.pad(np.array(from_16, np.int16), (16, 0)), _ROOM, mode="edge")


_ALPHA = _by_unclipped_index(_ALPHA_FROM_16)
_BETA = _by_unclipped_index(_BETA_FROM_16)
_TC0_BS1, _TC0_BS2, _TC0_BS3 = map(_by_unclipped_index, _TC0_FROM_16)


@inline
def thresholds(context: ReconContext, mb: Record, other: Record, plane: int) -> tuple[int, int, int, int]:
    """Returns α, β, tC0 for bS 1, and tC0 for bS 2, or for bS 3 where either macroblock is intra."""
    slice_ = context.slices[mb.slice]
    qp = ((mb.qp[plane] + other.qp[plane] + 1) >> 1) + _ROOM
    index_a, index_b = qp + slice_.alpha_offset, qp + slice_.beta_offset
    tc0_bs2 = _TC0_BS3[index_a] if is_intra(mb.type) or is_intra(other.type) else _TC0_BS2[index_a]
    scale = 1 if holds_bytes(context.samples) else (context.layout.peak + 1) >> 8
    return scale * _ALPHA[index_a], scale * _BETA[index_b], scale * _TC0_BS1[index_a], scale * tc0_bs2
