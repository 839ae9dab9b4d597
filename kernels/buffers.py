"""Large arrays whose memory is used again once nothing refers to them."""

import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64
_SIZES = 32

_Spare = tuple[NDArray[np.uint8], int]  # memory, and where its aligned part starts


class BufferPool:
    """Hands out uninitialised arrays.

    Fresh memory costs a page fault for every 4 KB, which is more than decoding into it. Memory comes back
    here only when the last view of an array is gone, so holding an array for any time is safe. Up to `spares`
    arrays of each size wait to be used again.
    """

    def __init__(self, spares: int = 4) -> None:
        self._most_spares = spares
        self._spares: dict[int, list[_Spare]] = {}

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Like `numpy.empty`, aligned to a cache line."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size not in self._spares and len(self._spares) >= _SIZES:
            self._spares.clear()
        spares = self._spares.setdefault(size, [])
        try:
            memory, start = spares.pop()
        except IndexError:
            memory = np.zeros(size + _ALIGNMENT, np.uint8)
            start = -memory.ctypes.data % _ALIGNMENT
        # Through a memoryview, NumPy makes `owner` the base of every view, where it would else be `memory`.
        owner = np.frombuffer(memory.data[start : start + size], dtype)
        weakref.finalize(owner, _give_back, spares, self._most_spares, (memory, start)).atexit = False
        return owner.reshape(shape)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Like `numpy.zeros`, aligned to a cache line."""
        array = self.empty(shape, dtype)
        array.view(np.uint8).fill(0)
        return array


def _give_back(spares: list[_Spare], most: int, spare: _Spare) -> None:
    if len(spares) < most:
        spares.append(spare)
