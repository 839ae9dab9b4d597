"""The thresholds of the deblocking filter (clause 8.7.2.2)."""

import numpy as np

from ...bitstream.h264.macroblock import is_intra
from ...kernels import Array, Record, inline
from .recon_context import ReconContext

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
    scale = 1 if context.samples.itemsize == 1 else (context.layout.peak + 1) >> 8
    return scale * _ALPHA[index_a], scale * _BETA[index_b], scale * _TC0_BS1[index_a], scale * tc0_bs2
