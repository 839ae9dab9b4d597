"""Fresh memory, in ordinary pages or in huge ones.

Walking down a picture misses the TLB less often in huge pages. But in a virtual machine their first use can be slow, so
they suit only memory that is used over and over.
"""

import contextlib
import mmap
import os
import sys
import threading

import numpy as np

ALIGNMENT = 64
_HUGE_PAGE = 2 << 20
_LEAST_BYTES = 32 << 10
_ARENA_BYTES = 4 * _HUGE_PAGE


def _aligned(memory: memoryview, alignment: int) -> memoryview:
    return memory[-np.frombuffer(memory, np.uint8).ctypes.data % alignment :]


def fresh_zeros(size: int) -> memoryview:
    """So many bytes, aligned to a cache line."""
    return _aligned(np.zeros(size + ALIGNMENT, np.uint8).data, ALIGNMENT)[:size]


def _huge_pages(size: int) -> memoryview:
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            pages = mmap.mmap(-1, size + _HUGE_PAGE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
            pages.madvise(mmap.MADV_HUGEPAGE)
            return _aligned(memoryview(pages), _HUGE_PAGE)[:size]
    return fresh_zeros(size)


class _Arena:
    """Cuts blocks off a few pages, which go back to the system when all their blocks are gone."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rest = memoryview(b"")

    def take(self, size: int) -> memoryview:
        with self._lock:
            if size > len(self._rest):
                self._rest = _huge_pages(_ARENA_BYTES)
            block, self._rest = self._rest[:size], self._rest[size + -size % ALIGNMENT :]
            return block


_arena = _Arena()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_arena.__init__)  # type: ignore[misc]  # another thread may have had the lock


def zeros_in_huge_pages(size: int) -> memoryview:
    """As `fresh_zeros`. A small block would gain nothing, and for a large one NumPy asks for huge pages itself."""
    return _arena.take(size) if _LEAST_BYTES <= size <= _ARENA_BYTES // 2 else fresh_zeros(size)
