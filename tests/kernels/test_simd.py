import numpy as np
import pytest

from deadzone.kernels import checked, dispatched_by, helper, kernel, simd
from deadzone.kernels.simd.narrow_lanes import held_to, mean, saturated_difference, saturated_sum
from deadzone.kernels.simd.pairs import pair_sums
from deadzone.kernels.simd.tables import look_up


@kernel
def arithmetic(a, b, out):
    x, y = simd.load(a, 0, 16), simd.load(b, 0, 16)
    rows = (x + y, x * y - 3, x >> 2, abs(-x), simd.minimum(x, y), simd.clip(x, -5, 99), simd.select(x < y, x, 7))
    for row in range(7):
        simd.store(out, 16 * row, rows[row])
    simd.store(out, 112, simd.i16(simd.saturate(x)))
    return simd.total(simd.i32(x)), simd.bitmask(x > 0), x[3]


@kernel
def transposes(source, square, tall, tiles):
    simd.store(square, 0, simd.transpose(simd.load_block(source, 0, 16, 8, 8), 8))
    simd.store_block(tall, 0, 16, 8, simd.transpose(simd.load_block(source, 0, 16, 16, 8), 16))
    simd.store(tiles, 0, simd.transpose_tiles(simd.load(source, 0, 64), 4))


@checked.kernel
def checked_sum(array, at):
    return simd.total(simd.load(array, at, 4))


def test_lanes_behave_as_numpy_arrays_of_the_same_type():
    a, b = np.random.default_rng(0).integers(-32767, 32767, (2, 16), np.int16)
    out = np.empty((8, 16), np.int16)
    assert arithmetic(a, b, out) == (a.sum(), ((a > 0) << np.arange(16)).sum(), a[3])
    wanted = [a + b, a * b - 3, a >> 2, abs(a), np.minimum(a, b), a.clip(-5, 99), np.where(a < b, a, 7), a.clip(0, 255)]
    np.testing.assert_array_equal(out, wanted)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_transposes(dtype):
    source = np.arange(256).reshape(16, 16).astype(dtype)
    square = np.empty((8, 8), dtype)
    tall = np.empty((8, 16), dtype)
    tiles = np.empty((4, 16), dtype)
    transposes(source, square, tall, tiles)
    np.testing.assert_array_equal(square, source[:8, :8].T)
    np.testing.assert_array_equal(tall, source[:, :8].T)
    np.testing.assert_array_equal(tiles, np.hstack([source[:4, x : x + 4].T for x in range(0, 16, 4)]))


@pytest.mark.parametrize("at", [-1, 5])
def test_checked_loads_refuse_both_ends(at):
    assert checked_sum(np.arange(8), 4) == 22
    with pytest.raises(IndexError):
        checked_sum(np.arange(8), at)


@checked.kernel
def checked_element(array, row):
    return array[row, 0]


def test_a_negative_subscript_does_not_wrap():
    assert checked_element(np.eye(2), 0) == 1
    with pytest.raises(IndexError):
        checked_element(np.eye(2), -1)


def test_a_helper_cannot_be_called_from_python():
    with pytest.raises(TypeError, match="compiled code"):
        helper(lambda: 0)()


@kernel
def sums_of_pairs(samples, out):
    simd.store(out, 0, pair_sums(simd.load(samples, 0, 64), 20, -5))


@kernel
def swapped_reciprocals(values, out):
    simd.store(out, 0, simd.swap(1 / simd.load(values, 0, 32), 4))


@pytest.mark.parametrize(("kind", "wider", "peak"), [(np.uint8, np.int16, 255), (np.uint16, np.int32, 1023)])
def test_pair_sums(kind, wider, peak):
    samples, out = np.random.default_rng(0).integers(0, peak + 1, 64).astype(kind), np.empty(32, wider)
    sums_of_pairs(samples, out)
    np.testing.assert_array_equal(out, samples.reshape(32, 2) @ np.array([20, -5]))


def test_reciprocal_and_swap():
    values, out = np.geomspace(1e-9, 1e9, 32, dtype=np.float32), np.empty(32, np.float32)
    swapped_reciprocals(values, out)
    np.testing.assert_array_equal(out, 1 / values[np.arange(32) ^ 4])


@kernel
def calls_a_kernel(values, out):
    swapped_reciprocals(values, out)


def test_a_kernel_cannot_be_called_from_compiled_code():
    """Its cache entry has no code to link."""
    with pytest.raises(Exception, match="only Python can call"):
        calls_a_kernel(np.ones(32, np.float32), np.ones(32, np.float32))


@kernel
def within_lanes(a, b, indices, out):
    x, y = simd.load(a, 0, 32), simd.load(b, 0, 32)
    rows = mean(x, y), saturated_sum(x, y), saturated_difference(x, y), held_to(x, 1023)
    simd.store(out, 0, simd.stack(rows))
    simd.store(out, 128, look_up((x, y), simd.load(indices, 0, 32)))
    simd.store(out, 160, simd.to_samples(simd.widen(x) * 3 - simd.widen(y), 1023))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_samples_are_worked_on_without_widening(dtype):
    top, random = np.iinfo(dtype).max, np.random.default_rng(1)
    for _ in range(20):
        both, indices = random.integers(0, top + 1, (2, 32)), random.integers(0, 64, 32, np.uint8)
        out, (a, b) = np.empty((6, 32), dtype), both
        within_lanes(*both.astype(dtype), indices, out)
        held = np.minimum(a + b, top), np.maximum(a - b, 0), np.minimum(a, 1023)
        wanted = [(a + b + 1) // 2, *held, both.ravel()[indices], np.clip(3 * a - b, 0, min(top, 1023))]
        np.testing.assert_array_equal(out, wanted)


@dispatched_by(lambda array: array.dtype)
@kernel
def last_of(array):
    return array[len(array) - 1]


def test_a_kernel_that_is_dispatched_by_a_key_has_a_version_for_each():
    arrays = np.array([1, -2], np.int32), np.array([1, 0.5], np.float32)
    assert [last_of(each) for each in arrays * 2] == [-2, 0.5, -2, 0.5]
