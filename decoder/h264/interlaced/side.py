"""Gives the motion of field macroblocks in the terms of their frame."""

import numpy as np

from ....bitstream.h264.macroblock import Field
from ....kernels import Array
from .weaving import interleaved

_QUARTERS_IN_A_ROW = 4


def motion_in_frame(vectors: Array, identities: Array, fields: Array) -> tuple[Array, Array, Array]:
    """Takes the motion in the order of the grid, and each macroblock's `Field`.

    Returns:
        Vectors in the frame's rows, the numbers of the frames pointed to, and by how many frames of time a block is
        later in its frame than its source is in that one, if the top fields come first.
    """
    cells = fields.repeat(4, 0).repeat(4, 1)
    points_to_field = (cells != Field.FRAME) & (identities >= 0)
    rows_down = np.where(points_to_field, (identities & 1) - (cells - Field.TOP), 0)
    vectors = vectors.copy()
    vectors[..., 1] = np.where(points_to_field, 2 * vectors[..., 1] + _QUARTERS_IN_A_ROW * rows_down, vectors[..., 1])
    numbers = np.where(points_to_field, identities >> 1, identities)
    delays = rows_down.astype(np.float32) / -2
    is_field = fields != Field.FRAME
    vectors, numbers, delays = (
        np.array([interleaved(one_list, is_field) for one_list in both]) for both in (vectors, numbers, delays)
    )
    return vectors, numbers, delays
