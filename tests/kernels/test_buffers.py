import multiprocessing

import numpy as np
import pytest

from deadzone.kernels.buffers import BufferPool, SharedPool
from deadzone.kernels.pages import zeros_in_huge_pages


def test_memory_returns_only_with_the_last_view():
    pool = BufferPool()
    array = pool.zeros((8, 8), np.int16)
    address = array.ctypes.data
    view = array[2:, 1:].T
    del array
    other = pool.empty((8, 8), np.int16)
    assert other.ctypes.data != address
    view[:] = 7
    del view
    again = pool.zeros((8, 8), np.int16)
    assert again.ctypes.data == address
    assert not again.any()


def test_shared_pools_pass_memory_on():
    first, second = SharedPool(), SharedPool()
    address = first.empty((12345,), np.uint8).ctypes.data
    assert second.empty((12345,), np.uint8).ctypes.data == address


@pytest.mark.parametrize("size", [0, 1, 40_001, 3_000_000, 9_000_000])
def test_fresh_blocks_are_aligned_zeros_that_do_not_overlap(size):
    blocks = [np.frombuffer(zeros_in_huge_pages(size), np.uint8) for _ in range(4)]
    for block in blocks:
        assert len(block) == size and not block.any() and (not size or block.ctypes.data % 64 == 0)
        block[:] = 1


def test_a_forked_child_writes_to_its_own_memory():
    block = np.frombuffer(zeros_in_huge_pages(100_000), np.uint8)
    child = multiprocessing.get_context("fork").Process(target=block.fill, args=(1,))
    child.start()
    child.join()
    assert child.exitcode == 0 and not block.any()
