"""Recognises right samples that were written out in the wrong way."""

from collections.abc import Sequence

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array


def wrong_layout(frame: Frame, ours: Sequence[Array], theirs: Sequence[Array], *, is_new_size: bool) -> str | None:
    """What is wrong with their frame, if it is only that."""
    if [each.shape for each in theirs] != [each.shape for each in ours] or theirs[0].dtype != ours[0].dtype:
        given, wanted = (", ".join(f"{p.shape[1]}×{p.shape[0]}" for p in planes) for planes in (theirs, ours))
        return f"has planes of {given} with {8 * theirs[0].itemsize} bits, and not of {wanted} with 8"
    if not np.array_equal(ours[0], theirs[0]):
        turns = (np.rot90(ours[0], count)[:, ::step] for count in range(4) for step in (1, -1))
        if any(np.array_equal(each.ravel(), theirs[0].ravel()) for each in turns):
            return "is turned or mirrored, and should be as coded"
        if _is_uncropped(frame, ours[0], theirs[0]):
            return "is not cropped"
        is_lost = is_new_size and (ours[0] != theirs[0]).mean() > 0.5
        return "has a new size, which the output seems not to follow" if is_lost else None
    if len(ours) != 3 or ours[1].shape != ours[2].shape:
        return None
    their_chroma = np.ravel(theirs[1:])
    if np.array_equal(their_chroma, np.ravel(ours[:0:-1])):
        return "has Cb and Cr swapped"
    if np.array_equal(their_chroma, np.stack(ours[1:], axis=-1).ravel()):
        return "has Cb and Cr interleaved, as in NV12"
    return "has chroma other than 128, though it is monochrome" if len(frame.planes) == 1 else None


def _is_uncropped(frame: Frame, ours: Array, theirs: Array) -> bool:
    """Whether their first rows fit at the coded width."""
    assert frame.side is not None
    top, left = frame.side.origin
    stride = frame.side.planes[0].levels.shape[1]
    rows = theirs.ravel()[: theirs.size // stride * stride].reshape(-1, stride)[top:, left : left + frame.width]
    return (stride, top) != (frame.width, 0) and len(rows) > 1 and np.array_equal(rows, ours[: len(rows)])
