import numpy as np

from deadzone.kernels.buffers import BufferPool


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
