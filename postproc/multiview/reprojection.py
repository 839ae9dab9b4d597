"""Where each pixel of the low view lies in a neighbour, and whether the neighbour sees it there.

The move from one view to another is projective in inverse depth. Disparity is proportional to it, and serves as it.
"""

from typing import NamedTuple

import numpy as np

from ...kernels import Array

_OUTSIDE = -1e4  # stands for a position behind the camera


class Projection(NamedTuple):
    shift: Array
    """(height, width, 2) float32: from each pixel to its position in the neighbour, as (x, y)."""
    is_seen: Array
    """(height, width) bool."""


def sideways(direction: int) -> Array:
    """The transfer to a rectified view, in which everything lies `direction` times its disparity further right."""
    transfer = np.eye(4)
    transfer[0, 3] = direction
    return transfer


def _moved(transfer: Array, columns: Array, rows: Array, inverse_depth: Array) -> tuple[Array, Array, Array]:
    """The columns, rows and inverse depth in the other view."""
    x, y, w, near = (a * columns + b * rows + c + d * inverse_depth for a, b, c, d in transfer.astype(np.float32))
    is_ahead = w > np.finfo(np.float32).eps
    w = np.where(is_ahead, w, 1)
    return np.where(is_ahead, x / w, _OUTSIDE), np.where(is_ahead, y / w, _OUTSIDE), near / w


def project(transfer: Array, inverse_depth: Array, their_inverse_depth: Array | None, tolerance: float) -> Projection:
    """Goes to the neighbour's nearest pixel and back, and accepts what returns to within `tolerance` pixels.

    Args:
        transfer: (4, 4), from (column, row, 1, inverse depth) in the low view to the same in the neighbour.
        inverse_depth: (height, width) float32, for the low view.
        their_inverse_depth: The same for the neighbour. Where it is 0 or None, the nearest of the points that land on
            a pixel stands in for it.
    """
    height, width = inverse_depth.shape
    rows, columns = np.arange(height, dtype=np.float32)[:, None], np.arange(width, dtype=np.float32)
    x, y, arriving = _moved(transfer, columns, rows, inverse_depth)
    whole_x, whole_y = np.floor(x + 0.5), np.floor(y + 0.5)
    is_inside = (whole_x >= 0) & (whole_x < width) & (whole_y >= 0) & (whole_y < height)
    positions = whole_y.clip(0, height - 1).astype(np.intp) * width + whole_x.clip(0, width - 1).astype(np.intp)
    z_buffer = np.zeros(inverse_depth.size, np.float32)
    np.maximum.at(z_buffer, positions[is_inside], arriving[is_inside])
    if their_inverse_depth is not None:
        z_buffer = np.where(their_inverse_depth.ravel() > 0, their_inverse_depth.ravel(), z_buffer)
    back_x, back_y, _ = _moved(np.linalg.inv(transfer), whole_x, whole_y, z_buffer[positions])
    is_consistent = np.hypot(back_x - columns, back_y - rows) < tolerance
    return Projection(np.stack([x - columns, y - rows], axis=-1), is_inside & is_consistent)


def filled(inverse_depth: Array) -> Array:
    """Gives each unknown pixel the farther of the known ones beside it: most gaps in a map are hidden background."""
    for _ in "rows", "columns":
        if not inverse_depth.all():
            before, after = _last_known(inverse_depth), _last_known(inverse_depth[:, ::-1])[:, ::-1]
            inverse_depth = np.where((before > 0) & (after > 0), np.minimum(before, after), np.maximum(before, after))
        inverse_depth = inverse_depth.T
    return np.ascontiguousarray(inverse_depth)


def _last_known(inverse_depth: Array) -> Array:
    columns = np.maximum.accumulate((inverse_depth > 0) * np.arange(inverse_depth.shape[1]), axis=1)
    return np.take_along_axis(inverse_depth, columns, axis=1)
