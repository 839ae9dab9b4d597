"""Large arrays whose memory is used again once nothing refers to them."""

import ctypes
import math
import weakref
from collections import deque
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .pages import fresh_zeros, zeros_in_huge_pages

_SIZES = 64


class _Loan(weakref.ref):  # type: ignore[type-arg]
    """Watches an array. It takes a third of the time of `weakref.finalize`."""

    __slots__ = "memory", "spares"
    memory: memoryview
    spares: deque[memoryview]


_loans: dict[int, _Loan] = {}


def _give_back(loan: _Loan, loans: dict[int, _Loan] = _loans) -> None:
    del loans[id(loan)]
    loan.spares.append(loan.memory)


class BufferPool:
    """Hands out uninitialised arrays.

    Fresh memory costs a page fault for every 4 KB, which is more than decoding into it. Memory comes back
    here only when the last view of an array is gone, so holding an array for any time is safe. Up to `spares`
    arrays of each size wait to be used again.
    """

    _allocate = staticmethod(fresh_zeros)

    def __init__(self, spares: int = 4) -> None:
        self._most_spares = spares
        self._spares: dict[Hashable, deque[memoryview]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_most_spares": self._most_spares}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._most_spares, self._spares = state["_most_spares"], {}

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Like `numpy.empty`, aligned to a cache line."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        room = size + -size % (1 << max(size.bit_length() - 3, 0))  # so that sizes which vary can share memory
        return np.ndarray(shape, dtype, self.lend(room, room))

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Like `numpy.zeros`, aligned to a cache line."""
        array = self.empty(shape, dtype)
        array.view(np.uint8).fill(0)
        return array

    def lend(self, kind: Hashable, size: int, dtype: DTypeLike = np.uint8) -> NDArray[Any]:
        """A flat array of `size` bytes. It holds zeros, or else what an earlier array of its kind was left with."""
        try:
            spares = self._spares[kind]
            memory = spares.pop()
        except LookupError:
            if kind not in self._spares and len(self._spares) >= _SIZES:
                self._spares.clear()
            spares = self._spares.setdefault(kind, deque(maxlen=self._most_spares))
            memory = self._allocate(size)
        # Through a memoryview, NumPy makes `owner` the base of every view, and not the memory behind it.
        owner = np.frombuffer(memory, dtype)
        loan = _Loan(owner, _give_back)
        loan.memory, loan.spares = memory, spares
        _loans[id(loan)] = loan
        return owner


class SharedPool(BufferPool):
    """All of these have their spares in common, so that opening many short files seldom needs fresh memory.

    When one is no longer used, the spares are cut down to 128 MB, those of the oldest kinds first.
    """

    _common: ClassVar[dict[Hashable, deque[memoryview]]] = {}
    _most_kept = 128 << 20  # not a global, as those may be gone when Python exits
    _allocate = staticmethod(zeros_in_huge_pages)

    def __init__(self) -> None:
        super().__init__(spares=24)
        self._spares = self._common

    def __del__(self) -> None:
        room = self._most_kept
        for spares in reversed(self._spares.copy().values()):
            room -= sum(map(len, spares.copy()))
            if room < 0:
                spares.clear()


def address_of(array: NDArray[Any]) -> int:
    """Where a contiguous array starts. For a writable one, this is far quicker than `array.ctypes.data`."""
    try:
        plain = array if array.dtype.names is None else array.view(np.uint8)  # records take long to describe
        return ctypes.addressof(ctypes.c_char.from_buffer(plain))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data
