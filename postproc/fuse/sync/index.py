"""The coarse search: finds where in a whole copy some frames are, at a cost that does not grow with its length."""

import array
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ....decoder.frame import Frame
from ....kernels import Array
from ..registration.geometry import IDENTITY, Geometry, averaging_matrix
from ..registration.search import PREVIEW, SIDE, preview_of

SIGNATURE_SIDE = 12
_SIZE = SIGNATURE_SIDE**2
_BYTES = 4 * _SIZE
_CANDIDATES, _FINALISTS = 1024, 24
# A fixed mix of brightness and its slopes, by which frames are sorted so that look-alikes lie close together.
_SLOPE = np.linspace(-1, 1, SIGNATURE_SIDE)
_KEY = (1 + np.add.outer(1.3 * _SLOPE, 2.1 * _SLOPE)).ravel().astype(np.float32)
_OVERLAID = 30.0**2  # no cell's miss counts for more


def signature(preview: np.void, area: Array, geometry: Geometry = IDENTITY) -> Array:
    """144 float32 means over a grid that covers an area of the first copy."""
    own = preview["area"][::-1] if geometry.is_transposed else preview["area"]
    down, across = (
        averaging_matrix(
            SIDE * (axis(np.linspace(span[0], span[1], SIGNATURE_SIDE + 1)) - start) / (stop - start), SIDE
        )
        for axis, span, (start, stop) in zip(geometry.axes, area, own, strict=True)
    )
    return (down @ geometry.turned(preview["picture"]) @ across.T).ravel()


class Previews:
    """Those of a whole copy, in a temporary file, so that it is decoded only once for any number of searches."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        for frame in frames:
            self._file.write(preview_of(frame).tobytes())

    def __iter__(self) -> Iterator[np.void]:
        self._file.seek(0)
        while data := self._file.read(PREVIEW.itemsize):
            yield np.frombuffer(data, PREVIEW)[0]


def _misses(signatures: Array, wanted: Array) -> Array:
    return np.minimum(np.square(signatures - wanted), _OVERLAID).mean(axis=1)


class SignatureIndex:
    """The signatures stay in a temporary file. Memory holds 12 bytes for each frame."""

    def __init__(self, signatures: Iterable[Array]) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        keys = array.array("f")
        for each in signatures:
            self._file.write(each.astype(np.float32).tobytes())
            keys.append(float(each @ _KEY))
        self._order = np.argsort(keys, kind="stable")
        self._keys = np.asarray(keys)[self._order]

    def _read(self, index: int, count: int = 1) -> Array:
        self._file.seek(index * _BYTES)
        return np.frombuffer(self._file.read(count * _BYTES), np.float32).reshape(-1, _SIZE)

    def find(self, signatures: Sequence[Array], near: int) -> tuple[int, float] | None:
        """The index at which this run of frames fits best, and its mean square miss. Of equals, the one nearest."""
        middle = int(np.searchsorted(self._keys, signatures[0] @ _KEY))
        indices = self._order[max(middle - _CANDIDATES // 2, 0) : middle + _CANDIDATES // 2].tolist()
        if not indices:
            return None
        misses = _misses(np.concatenate([self._read(index) for index in indices]), signatures[0])
        finalists = [indices[n] for n in np.lexsort((np.abs(np.subtract(indices, near)), misses))[:_FINALISTS]]

        def miss(index: int) -> float:
            """The frame rates may differ, so each later frame may match any of those that follow."""
            run = self._read(index, 3 * len(signatures))
            return float(np.mean([_misses(run[: 1 + 3 * n], each).min() for n, each in enumerate(signatures)]))

        best, _, index = min((miss(index), abs(index - near), index) for index in finalists)
        return index, best
