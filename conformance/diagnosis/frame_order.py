"""Recognises right frames that are missing, repeated or out of order."""

import hashlib
from collections.abc import Sequence

import numpy as np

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
        theirs = "more" if has_more else len(self._theirs)
        return Finding(
            Stage.FRAME_COUNT, f"the stream has {counted(len(self._ours), 'frame')}, and the output {theirs}"
        )

    def wrong_sequence(self) -> Finding | None:
        """For outputs that differ. None if their first wrong frame merely stands in for ours."""
        index = next(n for n, (a, b) in enumerate(zip(self._ours, self._theirs, strict=False)) if a != b)
        wanted, given = self._ours[index], self._theirs[index]
        comes_later = wanted in self._theirs[index:]
        if given in self._ours[index:] and not comes_later:
            return Finding(Stage.FRAME_COUNT, f"the output lacks frame {index}")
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
