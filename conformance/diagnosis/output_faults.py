"""Recognises right frames that were written out wrongly: missing, repeated, out of order or in another layout."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ...decoder.frame import Frame
from ...kernels import Array
from ..reporting.text import counted
from .finding import Finding, Stage


class Digests:
    """Of both decoders' frames, in display order."""

    def __init__(self) -> None:
        self._ours: list[bytes] = []
        self._theirs: list[bytes] = []

    def differ(self, ours: Sequence[Array], theirs: Sequence[Array]) -> bool:
        """Takes the next pair. `theirs` is empty once their output has ended."""
        self._ours.append(_digest(ours))
        if theirs:
            self._theirs.append(_digest(theirs))
        return bool(theirs) and self._ours[-1] != self._theirs[-1]

    def wrong_length(self, *, has_more: bool) -> Finding | None:
        if not has_more and len(self._theirs) == len(self._ours):
            return None
        reason = f"the stream has {counted(len(self._ours), 'frame')}, and the output"
        if has_more:
            return Finding(Stage.FRAME_COUNT, f"{reason} more")
        count = len(self._theirs)
        return Finding(Stage.FRAME_COUNT, f"{reason} {count}, so it lacks those from frame {count} on", place=count)

    def wrong_sequence(self) -> Finding | None:
        """For outputs that differ. None if their first wrong frame merely stands in for ours."""
        index = next(n for n, (a, b) in enumerate(zip(self._ours, self._theirs, strict=False)) if a != b)
        wanted, given = self._ours[index], self._theirs[index]
        comes_later = wanted in self._theirs[index:]
        if given in self._ours[index:] and not comes_later:
            return Finding(Stage.FRAME_COUNT, f"the output lacks frame {index}", place=index)
        if given in self._ours[index:]:
            return Finding(
                Stage.ORDER, f"the output has frame {self._ours.index(given, index)} where frame {index} belongs"
            )
        if given in self._ours[:index] and comes_later:
            return Finding(
                Stage.FRAME_COUNT, f"the output repeats frame {self._ours.index(given)} before frame {index}"
            )
        return None


def _digest(planes: Sequence[Array]) -> bytes:
    digest = hashlib.sha1(repr([each.shape for each in planes]).encode(), usedforsecurity=False)
    for plane in planes:
        digest.update(np.ascontiguousarray(plane).data)
    return digest.digest()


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
