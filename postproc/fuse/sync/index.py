"""The coarse search: finds where in a whole copy some frames are, at a cost that does not grow with its length."""

import array
import tempfile
import weakref
from collections.abc import Iterable, Sequence

import numpy as np

from ....kernels import Array
from .thumbnails import SIGNATURE_SIDE

_SIZE = SIGNATURE_SIDE**2
_BYTES = 4 * _SIZE
_CANDIDATES, _FINALISTS = 1024, 24
# A fixed mix of brightness and its slopes, by which frames are sorted so that look-alikes lie close together.
_SLOPE = np.linspace(-1, 1, SIGNATURE_SIDE)
_KEY = (1 + np.add.outer(1.3 * _SLOPE, 2.1 * _SLOPE)).ravel().astype(np.float32)


class SignatureIndex:
    """The signatures stay in a temporary file. Memory holds 12 bytes for each frame."""

    def __init__(self, signatures: Iterable[Array]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        keys = array.array("f")
        for signature in signatures:
            self._file.write(signature.astype(np.float32).tobytes())
            keys.append(float(signature @ _KEY))
        self._order = np.argsort(keys, kind="stable")
        self._keys = np.asarray(keys)[self._order]

    def _read(self, place: int, count: int = 1) -> Array:
        self._file.seek(place * _BYTES)
        return np.frombuffer(self._file.read(count * _BYTES), np.float32).reshape(-1, _SIZE)

    def find(self, signatures: Sequence[Array], near: int) -> tuple[int, float] | None:
        """The place at which this run of frames fits best, and its mean square miss. Of equals, the one nearest."""
        middle = int(np.searchsorted(self._keys, signatures[0] @ _KEY))
        places = self._order[max(middle - _CANDIDATES // 2, 0) : middle + _CANDIDATES // 2].tolist()
        if not places:
            return None
        misses = np.square(np.concatenate([self._read(place) for place in places]) - signatures[0]).mean(axis=1)
        finalists = [places[n] for n in np.lexsort((np.abs(np.subtract(places, near)), misses))[:_FINALISTS]]

        def miss(place: int) -> float:
            """The frame rates may differ, so each later frame may match any of those that follow."""
            run = self._read(place, 3 * len(signatures))
            return float(
                np.mean([np.square(run[: 1 + 3 * n] - each).mean(axis=1).min() for n, each in enumerate(signatures)])
            )

        best, _, place = min((miss(place), abs(place - near), place) for place in finalists)
        return place, best
