"""Copies samples and motion between a frame and its fields, each in its own layout."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....bitstream.h264.macroblock import Field
from ....kernels import Array
from ..layout import CHROMA, LUMA, MARGIN, Layout

_QUARTERS_IN_A_ROW = 4


def _regions(samples: Array, layout: Layout, planes: int) -> Iterator[tuple[Array, int]]:
    """The rows of luma and of chroma, with how many of them are margin at each end."""
    rows = samples.reshape(-1, layout.stride)
    luma_rows = len(rows) * (1 << layout.chroma_shift) // (1 + (1 << layout.chroma_shift))
    if planes & LUMA:
        yield rows[:luma_rows], MARGIN
    if planes & CHROMA:
        yield rows[luma_rows:], MARGIN >> layout.chroma_shift


def _fill_margins(rows: Array, margin: int) -> None:
    rows[:margin] = rows[margin]
    rows[-margin:] = rows[-margin - 1]


def split(frame: Array, fields: Sequence[Array], layout: Layout, planes: int) -> None:
    """Fills the top and the bottom field."""
    for parity, field in enumerate(fields):
        for (source, margin), (target, _) in zip(
            *(_regions(each, layout, planes) for each in (frame, field)), strict=True
        ):
            target[margin:-margin] = source[margin + parity : -margin : 2]
            _fill_margins(target, margin)


def weave(fields: Sequence[Array], frame: Array, layout: Layout, planes: int) -> None:
    """Fills the frame."""
    for (top, margin), (bottom, _), (target, _) in zip(
        *(_regions(each, layout, planes) for each in (*fields, frame)), strict=True
    ):
        target[margin:-margin:2] = top[margin:-margin]
        target[margin + 1 : -margin : 2] = bottom[margin:-margin]
        _fill_margins(target, margin)


def interleaved(array: Array, is_field: Array) -> Array:
    """An array that is laid out like the grid of macroblocks, with the rows of each pair of field macroblocks in turn.

    `is_field` has a value for each macroblock. Axes after the first two are kept.
    """
    rows, columns = is_field.shape
    height, width = array.shape[0] // rows, array.shape[1] // columns
    in_turn = array.reshape(rows // 2, 2, height, *array.shape[1:]).swapaxes(1, 2).reshape(array.shape)
    if is_field.all():
        return in_turn
    mask = is_field.repeat(height, 0).repeat(width, 1)
    return np.where(mask.reshape(mask.shape + (1,) * (array.ndim - 2)), in_turn, array)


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
